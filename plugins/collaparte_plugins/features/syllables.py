"""What shows a new syllable, or a new stroke of the bow, when the pitch does not."""

import math

import numpy as np

from collaparte import ANALYSIS_RATE, Samples, kernel
from collaparte_plugins.conventions import ramp
from collaparte_plugins.features.fourier import Plan, add_power, plan
from collaparte_plugins.loops import total_of
from collaparte_plugins.prepared import prepared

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
        self._plan = prepared(plan(np.pad(np.hanning(_WINDOW), (_SIZE - _WINDOW, 0)).astype(np.float32)))
        self._levels = np.zeros((channels, _TICKS, _BANDS + 1), np.float32)  # newest first; the last band is the sum
        self._peaks = np.zeros(channels)
        self.signs = np.zeros((channels, 4), np.float32)

    def reset(self) -> None:
        self._levels.fill(-200)
        self._peaks.fill(1e-15)

    def hear(self, recent: Samples) -> None:
        _hear(recent, self._plan, self._peaks, self._levels, self.signs)


@kernel(allocates=True)
def _hear(recent: Samples, transform: Plan, peaks: np.ndarray, history: Samples, signs: Samples) -> None:
    for channel in range(len(recent)):
        power, levels = np.empty(_SIZE // 2 + 1, np.float32), history[channel]
        for k in range(len(power)):
            power[k] = 0
        add_power(recent[channel, recent.shape[1] - _SIZE :], transform, power)
        for age in range(_TICKS - 1, 0, -1):
            for band in range(_BANDS + 1):
                levels[age, band] = levels[age - 1, band]
        total = total_of(power[_EDGES[0] : _EDGES[-1]])
        peaks[channel] = max(peaks[channel] * _PEAK_FALL, total, 1e-15)
        for band in range(_BANDS + 1):
            share = total if band == _BANDS else total_of(power[_EDGES[band] : _EDGES[band + 1]])
            levels[0, band] = 10 * math.log10(share + _FLOOR * peaks[channel])
        _read_signs(levels, signs[channel])


@kernel(inner=True, allocates=True)
def _read_signs(levels: Samples, signs: Samples) -> None:
    swell = louder = vowel = 0.0
    changes = np.empty(_BANDS - 1)
    for band in range(_BANDS - 1):
        changes[band] = _span(levels, band, _NOW)[1] - _span(levels, band, _LAST_VOWEL)[1]
        louder += changes[band] / 4 * (band < 4)
        swell += ramp(levels[0, band] - _span(levels, band, _SWELLING)[0], 0.0, _FULL_SWELL) / 5 * (band < 5)
    for change in changes:
        vowel += ramp(abs(change - louder), 0.0, _FULL_VOWEL) / len(changes)
    valley = _span(levels, _BANDS, _VALLEY)[0]
    signs[SWELL], signs[VOWEL] = swell, vowel
    signs[DIP] = ramp(min(levels[0, _BANDS], _span(levels, _BANDS, _BEFORE_VALLEY)[2]) - valley, 0.0, _FULL_DIP)
    signs[HISS] = ramp(_span(levels, _BANDS - 1, _CONSONANT)[2] - levels[0, _BANDS - 1], 0.0, _FULL_HISS)


@kernel(inner=True)
def _span(levels: Samples, band: int, ages: tuple[int, int]) -> tuple[float, float, float]:
    """The least, mean and greatest level between two ages."""
    first, stop = ages
    least, total, most = 1e3, 0.0, -1e3
    for age in range(first, stop):
        least, total, most = min(least, levels[age, band]), total + levels[age, band], max(most, levels[age, band])
    return least, total / (stop - first), most
