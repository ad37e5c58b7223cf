"""What shows a new syllable, or a new stroke of the bow, when the pitch does not."""

import math

import numpy as np

from collaparte import ANALYSIS_RATE, Samples, kernel
from collaparte_plugins.conventions import ramp
from collaparte_plugins.features.fourier import measure_power, plan
from collaparte_plugins.loops import total_of

SWELL, DIP, VOWEL, HISS = range(4)
_SIZE, _WINDOW = 512, 384  # samples
# The fundamental, four bands of formants, the singer's formant, and sibilants.
_EDGES = tuple(hertz * _SIZE // ANALYSIS_RATE for hertz in (100, 450, 800, 1300, 2000, 3000, 4500, 7600))
_BANDS = len(_EDGES) - 1
_TICKS = 25  # of history
# Spans of it, in ticks ago.
_NOW, _SWELLING, _LAST_VOWEL, _CONSONANT = (0, 2), (0, 7), (6, 14), (2, 12)
_VALLEY, _BEFORE_VALLEY = (0, 10), (8, _TICKS)
_FLOOR, _PEAK_FALL = 1e-5, 0.998  # of the loudest power lately, and what is kept of that each tick
_FULL_SWELL, _FULL_DIP, _FULL_VOWEL, _FULL_HISS = 15.0, 10.0, 10.0, 15.0  # decibels


class Syllables:
    """Four signs for each channel, from 0 to 1.

    The formants have just grown; the level is back from a dip; the spectrum's shape is new; a hiss has just ended.
    """

    def __init__(self, channels: int) -> None:
        self._plan = plan(np.pad(np.hanning(_WINDOW), (_SIZE - _WINDOW, 0)).astype(np.float32))
        self._levels = np.zeros((channels, _TICKS, _BANDS + 1), np.float32)  # newest first; the last band is the sum
        self._peaks = np.zeros(channels)
        self.signs = np.zeros((channels, 4), np.float32)

    def reset(self) -> None:
        self._levels.fill(-200)
        self._peaks.fill(1e-15)

    def hear(self, recent: Samples) -> None:
        for channel, levels in enumerate(self._levels):
            measure_power(recent[channel : channel + 1], self._plan)
            self._peaks[channel] = _hear(self._plan.power, self._peaks[channel], levels, self.signs[channel])


@kernel
def _hear(power: Samples, peak: float, levels: Samples, signs: Samples) -> float:
    """Returns the new peak."""
    for age in range(_TICKS - 1, 0, -1):
        for band in range(_BANDS + 1):
            levels[age, band] = levels[age - 1, band]
    total = total_of(power[_EDGES[0] : _EDGES[-1]])
    peak = max(peak * _PEAK_FALL, total, 1e-15)
    for band in range(_BANDS + 1):
        share = total if band == _BANDS else total_of(power[_EDGES[band] : _EDGES[band + 1]])
        levels[0, band] = 10 * math.log10(share + _FLOOR * peak)
    _read_signs(levels, signs)
    return peak


@kernel(inner=True)
def _read_signs(levels: Samples, signs: Samples) -> None:
    swell = louder = vowel = 0.0
    for band in range(_BANDS - 1):
        louder += _change(levels, band) / 4 * (band < 4)
        swell += ramp(levels[0, band] - _span(levels, band, _SWELLING)[0], 0.0, _FULL_SWELL) / 5 * (band < 5)
    for band in range(_BANDS - 1):
        vowel += ramp(abs(_change(levels, band) - louder), 0.0, _FULL_VOWEL) / (_BANDS - 1)
    valley = _span(levels, _BANDS, _VALLEY)[0]
    signs[SWELL], signs[VOWEL] = swell, vowel
    signs[DIP] = ramp(min(levels[0, _BANDS], _span(levels, _BANDS, _BEFORE_VALLEY)[2]) - valley, 0.0, _FULL_DIP)
    signs[HISS] = ramp(_span(levels, _BANDS - 1, _CONSONANT)[2] - levels[0, _BANDS - 1], 0.0, _FULL_HISS)


@kernel(inner=True)
def _change(levels: Samples, band: int) -> float:
    return _span(levels, band, _NOW)[1] - _span(levels, band, _LAST_VOWEL)[1]


@kernel(inner=True)
def _span(levels: Samples, band: int, ages: tuple[int, int]) -> tuple[float, float, float]:
    """The least, mean and greatest level between two ages."""
    first, stop = ages
    least, total, most = 1e3, 0.0, -1e3
    for age in range(first, stop):
        least, total, most = min(least, levels[age, band]), total + levels[age, band], max(most, levels[age, band])
    return least, total / (stop - first), most
