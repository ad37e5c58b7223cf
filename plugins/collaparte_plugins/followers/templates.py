"""The spectrum that each pitch is expected to have (Yamamoto et al., eq. 3)."""

from functools import cache

import numpy as np
from numba import njit

from collaparte import Samples
from collaparte_plugins.features.axis import BINS, FREQUENCIES
from collaparte_plugins.followers.chords import Records

MIDI_PITCHES = 128
_PARTIALS = 12
_WINDOW_WIDTH = 7.0  # hertz: how far the analysis window spreads a partial
_PITCH_WIDTH = 0.016  # as a share of the frequency: 28 cents of intonation and vibrato
_SURROUNDINGS = 12  # bins on each side over which `whiten` finds the floor


@cache
def harmonic_templates() -> Samples:
    """(MIDI_PITCHES, BINS): Gaussian partials on the scale of root magnitudes, each row of unit length."""
    ranks = np.arange(1, _PARTIALS + 1)
    hertz = (440 * 2 ** ((np.arange(MIDI_PITCHES) - 69) / 12))[:, None, None] * ranks[:, None]
    heights = ranks[:, None] ** -0.6 * hertz / np.hypot(hertz, 100)  # few instruments radiate a low fundamental
    peaks = heights * np.exp(-0.5 * (FREQUENCIES - hertz) ** 2 / (_WINDOW_WIDTH**2 + (_PITCH_WIDTH * hertz) ** 2))
    return unit_rows(peaks.sum(axis=1))


def fundamental_templates() -> Samples:
    """For a spectrum whose overtones have been mostly taken out."""
    above = 1.4 * 440 * 2 ** ((np.arange(MIDI_PITCHES)[:, None] - 69) / 12) < FREQUENCIES
    return unit_rows(harmonic_templates() * np.where(above, 0.3, 1))


def unit_rows(rows: np.ndarray) -> Samples:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9), np.float32)


def chord_lengths(table: Records, members: Records, templates: Samples) -> Samples:
    """The length of each chord's summed template, so that a cosine needs only one product for each note."""
    return _lengths(table, members, templates @ templates.T)


@njit(cache=True, nogil=True)
def _lengths(table: Records, members: Records, overlaps: Samples) -> Samples:
    lengths = np.zeros(len(table), np.float32)
    for i, chord in enumerate(table):
        notes = members[chord["first"] : chord["stop"]]
        for a in notes:
            for b in notes:
                lengths[i] += a["weight"] * b["weight"] * overlaps[min(a["pitch"], 127), min(b["pitch"], 127)]
    return np.sqrt(lengths) + np.float32(1e-3)


@njit(cache=True, nogil=True, fastmath=True)
def whiten(magnitudes: Samples, bins_off: int, peaks: Samples) -> None:
    """Root magnitudes above their surroundings, moved onto the tuning's grid, and scaled so that noise stays short."""
    roots = np.sqrt(magnitudes)
    sums = np.cumsum(roots)
    energy = np.float32(1e-20)
    for k in range(BINS):
        source = min(max(k + bins_off, 0), BINS - 1)
        low, high = max(source - _SURROUNDINGS - 1, 0), min(source + _SURROUNDINGS, BINS - 1)
        floor = (sums[high] - sums[low]) / (high - low)
        peaks[k] = max(roots[source] - floor, 0)
        energy += peaks[k] ** 2 + np.float32(0.05) * floor**2
    peaks *= 1 / np.sqrt(energy)


@njit(cache=True, nogil=True, fastmath=True)
def match_pitches(templates: Samples, peaks: Samples, matches: Samples) -> None:
    for pitch in range(len(templates)):
        total = np.float32(0)
        for k in range(BINS):
            total += templates[pitch, k] * peaks[k]
        matches[pitch] = total
