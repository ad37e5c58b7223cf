"""A streaming log-frequency spectrum."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import ANALYSIS_RATE, HOP, FeatureExtractor, Samples, Setup, Tick, direct, kernel, prepared
from collaparte_plugins.features.axis import BINS, FREQUENCIES
from collaparte_plugins.features.fourier import Plan, measure_power, plan

# Window lengths in samples: (whole, falling edge). The weight lies near the newest samples, so a window long enough
# to resolve low notes still answers within 20 ms.
LONG, SHORT = (2048, 320), (512, 128)
RISE_LAG = 2  # ticks


class Wavelet(FeatureExtractor):
    """A log-frequency magnitude spectrum, its rise, and a quicker, coarser spectrum for attacks.

    Each has three bins to a semitone from A0 up. Channels are summed as powers, so opposed phases do not cancel.
    """

    name = "wavelet"
    side_effect_free = True
    provides = ("spectrum", "rise", "transient")

    def __init__(self, setup: Setup, options: None) -> None:
        super().__init__(setup, options)
        self._recent = np.zeros((setup.channels, LONG[0]), np.float32)
        self._blocker = np.zeros((setup.channels, 2))
        self._long, self._short = Band(*LONG), Band(*SHORT)
        self._past = np.zeros((RISE_LAG, BINS), np.float32)
        self._rise = np.zeros(BINS, np.float32)
        self._features = {"spectrum": self._long.magnitudes, "rise": self._rise, "transient": self._short.magnitudes}

    def reset(self) -> None:
        for state in (self._recent, self._past, self._blocker):
            state.fill(0)

    def extract(self, tick: Tick) -> Mapping[str, Samples]:
        append_hop(tick.samples, self._blocker, self._recent)
        self._long.analyse(self._recent)
        self._short.analyse(self._recent)
        _rise(self._long.magnitudes, self._past, self._rise)
        return self._features


class _Gathering(NamedTuple):
    """Which of the transform's bins make up each of ours, and by what weights."""

    plan: Plan
    bins: NDArray[np.uint16]  # each pair of one of theirs and one of ours, and its weight
    bands: NDArray[np.uint16]
    weights: Samples
    magnitudes: Samples


class Band:
    """One windowed Fourier transform, gathered onto the shared axis."""

    def __init__(self, length: int, fall: int) -> None:
        rising, falling = np.hanning(2 * (length - fall) + 1)[: length - fall], np.hanning(2 * fall + 1)[fall:-1]
        window = np.concatenate([rising, falling])
        transform = Plan(*plan((2 * window / window.sum()).astype(np.float32)))
        self.magnitudes = np.zeros(BINS, np.float32)

        # Triangles between neighbouring bins. Where the transform is coarser than the axis, they interpolate.
        centres = FREQUENCIES * length / ANALYSIS_RATE
        widths = np.maximum(centres * (FREQUENCIES[1] / FREQUENCIES[0] - 1), 1.0)
        first = np.ceil(centres - widths).astype(np.int64).clip(0)
        reach = first[:, None] + np.arange(int(2 * widths.max()) + 1)
        weights = np.maximum(1 - np.abs(reach - centres[:, None]) / widths[:, None], 0)
        weights = (weights / np.sqrt(weights.sum(axis=1, keepdims=True))).astype(np.float32)
        taps, bands = weights.T.nonzero()  # in this order, no sum waits for the one before
        theirs, ours = np.array([reach[bands, taps], bands], np.uint16)
        self._gathering = prepared(_Gathering(transform, theirs, ours, weights[bands, taps], self.magnitudes))
        self._analyse = direct(_analyse, np.zeros((1, length), np.float32), self._gathering)

    def analyse(self, recent: Samples) -> None:
        """`recent` is (channels, samples), and contiguous."""
        self._analyse(recent, self._gathering)


@kernel
def append_hop(hop: Samples, blocker: NDArray[np.float64], recent: Samples) -> None:
    """Shift a hop in through a 12 Hz high-pass, which removes a recorder's offset."""
    for channel in range(len(recent)):
        line = recent[channel]
        kept = len(line) - HOP
        older, newer = line[:kept], line[HOP:]
        for i in range(kept):
            older[i] = newer[i]
        last_in, last_out = blocker[channel, 0], blocker[channel, 1]
        for i in range(HOP):
            last_out = hop[channel, i] - last_in + 0.995 * last_out
            last_in = hop[channel, i]
            line[kept + i] = last_out
        blocker[channel, 0] = last_in
        blocker[channel, 1] = last_out if abs(last_out) > 1e-15 else 0.0  # denormal numbers are slow


@kernel
def _analyse(recent: Samples, gathering: _Gathering) -> None:
    transform, bins, bands, weights, magnitudes = gathering
    measure_power(recent, transform)
    linear = transform.power
    for k in range(len(linear)):
        linear[k] = np.sqrt(linear[k])
    for band in range(BINS):
        magnitudes[band] = 0
    for pair in range(len(weights)):
        magnitudes[bands[pair]] += weights[pair] * linear[bins[pair]]


@kernel
def _rise(spectrum: Samples, past: Samples, rise: Samples) -> None:
    """The growth of each bin over the largest of its neighbours a moment ago, so that vibrato does not count."""
    oldest = past[0]
    for k in range(BINS):
        rise[k] = max(spectrum[k] - max(oldest[max(k - 1, 0)], oldest[k], oldest[min(k + 1, BINS - 1)]), 0)
    for k in range(BINS):
        for lag in range(RISE_LAG - 1):
            past[lag, k] = past[lag + 1, k]
        past[RISE_LAG - 1, k] = spectrum[k]
