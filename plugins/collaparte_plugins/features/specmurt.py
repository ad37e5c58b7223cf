"""Specmurt analysis, after Kameoka, Saito, Nishimoto and Sagayama."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from collaparte import FeatureExtractor, Samples, Setup, Tick, kernel, option
from collaparte_plugins.features.axis import BINS, BINS_PER_SEMITONE

_SIZE = 512  # of the transform: room for the spectrum and the pattern, so that nothing wraps round
_RANKS = np.arange(2, 11)
_OFFSETS = np.round(12 * BINS_PER_SEMITONE * np.log2(_RANKS)).astype(np.int64)
_STRETCHED = 5  # from this partial up, a stiff string's may lie one bin higher
_REGULARISER = 0.05
_THRESHOLD, _STEEPNESS = 0.18, 60.0  # β and α of eq. 5, for a spectrum whose peak is 1
_MEMORY = 0.9  # of the normal equations, from one fit to the next
_PRIOR = 0.3  # the pull toward the opening pattern, in frames of one clear note


@dataclass(frozen=True)
class SpecmurtOptions:
    iterations: int = option(1, "fits of the harmonic pattern on each tick; 0 keeps it fixed", minimum=0, maximum=10)
    slope: float = option(1.0, "the opening pattern's partial n has the height n ** -slope", minimum=0, maximum=4)


class Specmurt(FeatureExtractor):
    """The spectrum without its overtones, by deconvolution with a harmonic pattern that is fitted as it goes.

    `specmurt` is on the spectrum's axis. `pattern` holds the heights of partials 2 to 10, the first being 1.
    """

    name = "specmurt"
    side_effect_free = True
    needs = ("spectrum",)
    provides = ("specmurt", "pattern")
    Options = SpecmurtOptions

    def __init__(self, setup: Setup, options: SpecmurtOptions) -> None:
        super().__init__(setup, options)
        stretched = _RANKS >= _STRETCHED
        self._offsets = np.concatenate([_OFFSETS, _OFFSETS[stretched] + 1])
        self._opening = np.concatenate([_RANKS**-options.slope, np.zeros(stretched.sum())])
        self._by_rank = np.concatenate([np.eye(len(_RANKS)), np.eye(len(_RANKS))[stretched]])
        self._shifts = np.exp(-2j * np.pi * self._offsets[:, None] * np.fft.rfftfreq(_SIZE))

    def reset(self) -> None:
        self._heights = self._opening.copy()
        self._equations = np.zeros((len(self._offsets), len(self._offsets) + 1))

    def extract(self, tick: Tick) -> Mapping[str, Samples]:
        spectrum = tick.features["spectrum"]
        transform = np.fft.rfft(spectrum, _SIZE)
        for _ in range(max(self.options.iterations, 1)):
            fundamentals = np.fft.irfft(_divide(transform, self._heights, self._shifts))[:BINS]
            if self.options.iterations:
                _fit(spectrum, fundamentals, self._offsets, self._opening, self._equations, self._heights)
        return {
            "specmurt": np.maximum(fundamentals, 0).astype(np.float32),
            "pattern": (self._heights @ self._by_rank).astype(np.float32),
        }


@kernel(allocates=True)
def _divide(
    transform: NDArray[np.complexfloating], heights: NDArray[np.float64], shifts: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    """Eq. 3, regularised, since the pattern's transform comes near zero."""
    pattern = np.ones(len(transform), np.complex128)
    for partial, height in enumerate(heights):
        for k in range(len(pattern)):
            pattern[k] += height * shifts[partial, k]
    for k, value in enumerate(pattern):
        pattern[k] = (
            transform[k] * value.conjugate() * ((1 + _REGULARISER) / (value.real**2 + value.imag**2 + _REGULARISER))
        )
    return pattern


@kernel(allocates=True)
def _fit(
    spectrum: Samples, fundamentals: NDArray[np.float64], offsets: NDArray[np.int64], opening: NDArray[np.float64],
    equations: NDArray[np.float64], heights: NDArray[np.float64],
) -> None:  # fmt: skip
    """Eq. 5 and 9 to 11. Gauss-Seidel steps take the place of the LU decomposition, and keep the heights in range."""
    scale, reach = 1 / (spectrum.max() + 1e-12), offsets.max()
    clean, rest = np.zeros(reach + BINS), np.empty(BINS)
    for k in range(BINS):
        value = fundamentals[k] * scale
        clean[reach + k] = value / (1 + np.exp(min(_STEEPNESS * (_THRESHOLD - value), 30.0)))
        rest[k] = spectrum[k] * scale - clean[reach + k]
    for j in range(len(offsets)):
        one = clean[reach - offsets[j] :]
        for k in range(j, len(offsets) + 1):
            other, total = clean[reach - offsets[k] :] if k < len(offsets) else rest, 0.0
            for i in range(BINS):
                total += one[i] * other[i]
            equations[j, k] = _MEMORY * equations[j, k] + total + 1e-30
            if k < len(offsets):
                equations[k, j] = equations[j, k]
    for _ in range(3):
        for j in range(len(offsets)):
            pull = equations[j, -1] + _PRIOR * (opening[j] - heights[j])
            for k in range(len(offsets)):
                pull -= equations[j, k] * heights[k]
            heights[j] = min(max(heights[j] + pull / (equations[j, j] + _PRIOR), 0.0), 1.0)
