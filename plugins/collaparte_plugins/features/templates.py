"""The spectrum that each pitch is expected to have (Yamamoto et al., eq. 3)."""

from functools import cache

import numpy as np

from collaparte import Samples, kernel
from collaparte_plugins.features.axis import BINS, FREQUENCIES, hertz
from collaparte_plugins.loops import scale

MIDI_PITCHES = 128
_PARTIALS = 12
_WINDOW_WIDTH = 7.0  # hertz: how far the analysis window spreads a partial
_PITCH_WIDTH = 0.016  # as a share of the frequency: 28 cents of intonation and vibrato
_REACH = 7.0  # widths of a partial. Its tails would end in denormal numbers, which are slow.
_SURROUNDINGS = 12  # bins on each side over which `whiten` finds the floor
_WINDOW = 2 * _SURROUNDINGS + 1
_SHARES = (1 / np.convolve(np.arange(BINS) > 0, np.ones(_WINDOW), "same")).astype(np.float32)  # of each bin in it


@cache
def harmonic_templates() -> Samples:
    """(MIDI_PITCHES, BINS): Gaussian partials on the scale of root magnitudes, each row of unit length."""
    templates = np.zeros((MIDI_PITCHES, BINS))
    for rank in range(1, _PARTIALS + 1):
        centres = rank * hertz(np.arange(MIDI_PITCHES))[:, None]
        heights = rank**-0.6 * centres / np.hypot(centres, 100)  # few instruments radiate a low fundamental
        distances = (FREQUENCIES - centres) / np.hypot(_WINDOW_WIDTH, _PITCH_WIDTH * centres)
        near = np.nonzero(abs(distances) < _REACH)
        templates[near] += heights[near[0], 0] * np.exp(-0.5 * distances[near] ** 2)
    return unit_rows(templates)


def fundamental_templates() -> Samples:
    """For a spectrum whose overtones have been mostly taken out."""
    above = 1.4 * hertz(np.arange(MIDI_PITCHES)[:, None]) < FREQUENCIES
    return unit_rows(harmonic_templates() * np.where(above, 0.3, 1))


def unit_rows(rows: np.ndarray) -> Samples:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9), np.float32)


def whitening_scratch() -> Samples:
    return np.zeros((3, BINS + _WINDOW), np.float32)


@kernel
def whiten(magnitudes: Samples, bins_off: int, peaks: Samples, scratch: Samples) -> None:
    """Root magnitudes above their surroundings, moved onto the tuning's grid, and scaled so that noise stays short."""
    roots, sums, floors = scratch[0], scratch[1], scratch[2]  # the sums reach beyond both ends
    running, energy = np.float32(0), np.float32(1e-20)
    for k in range(BINS):
        roots[k] = np.sqrt(magnitudes[k])
    for k in range(1, BINS + _SURROUNDINGS):
        sums[k + _SURROUNDINGS + 1] = running = running + roots[k]
    for k in range(BINS):
        floors[k] = (sums[k + _WINDOW] - sums[k]) * _SHARES[k]
    for k in range(BINS):
        source = np.uint32(min(max(k + bins_off, 0), BINS - 1))
        peaks[k] = max(roots[source] - floors[source], np.float32(0))
        energy += peaks[k] * peaks[k] + np.float32(0.05) * floors[source] * floors[source]
    scale(peaks, np.float32(1) / np.sqrt(energy))
