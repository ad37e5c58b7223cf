"""Learning a metronome before the start, and leaving it out of what is heard from then on."""

import math
from collections import deque

import numpy as np

from collaparte import TICK, Samples
from collaparte_plugins.features.axis import BINS_PER_SEMITONE, LOWEST_PITCH
from collaparte_plugins.features.notes.network import PITCHES, SILENT, STAGES

_RISE, _FALL = 4.0, 0.25  # ratios of amplitude: from what came before a click, and from its peak to what is left
_CLICK_TICKS = 20  # by which it has fallen
_LEARNT_AFTER = 3  # clicks
_PERIODS = (0.22, 2.2)  # seconds
_EARLY_TICKS, _TAIL = 2, 0.88  # of slack; and what the room keeps of a click after each tick
_UNEVEN = 0.025  # seconds by which two periods may differ
_NOTHING = np.float32(1e-12)
_MISSED = 6  # clicks in a row, after which it has been switched off
_MARGIN = 1.3  # by which a click may be louder than it was
_LOWEST_BEEP, _PURE = 68, 0.03  # a pitch; and the ratio of its octave's amplitude to its own


class Metronome:
    """It hears amplitudes: a spectrum, or one level. Clicks are short, evenly spaced, and begin nothing."""

    def __init__(self, size: int) -> None:
        # By age: the loudest of all clicks, and the present one.
        self._clicks, self._heard = np.zeros((2, _CLICK_TICKS, size), np.float32)

    def reset(self) -> None:
        self._clicks.fill(0)
        self._click = self._clicks[0]  # at its loudest
        self._times: deque[int] = deque(maxlen=_LEARNT_AFTER)
        self._levels = deque([0.0] * 5, maxlen=5)
        self._ticks = self._began = self._missed = 0
        self._period = self._due = 0.0  # in ticks; 0 while there is no metronome
        self._before = math.inf

    @property
    def is_ticking(self) -> bool:
        return bool(self._period)

    def hear(self, amplitudes: Samples, *, is_waiting: bool) -> bool:
        """True when what was heard so far has proved to be one."""
        self._ticks += 1
        if self._period:
            self._keep_time(amplitudes)
        return is_waiting and self._learn(amplitudes)

    def without(self, amplitudes: Samples) -> Samples | None:
        """The share of each that is not the metronome's, while a click may be sounding."""
        if not self._period:
            return None
        age = round((self._ticks - self._due + _EARLY_TICKS) % self._period) - _EARLY_TICKS
        last = min(age, _CLICK_TICKS - 1)
        around = self._clicks[max(last - _EARLY_TICKS, 0) : max(last, 0) + _EARLY_TICKS].max(axis=0)
        return np.clip(1 - around * np.float32(_MARGIN * _TAIL ** (age - last)) / (amplitudes + _NOTHING), 0, 1)

    def _learn(self, amplitudes: Samples) -> bool:
        level, before = float(amplitudes.max()), self._levels[0]
        self._levels.append(level)
        self._began *= self._ticks - self._began < _CLICK_TICKS
        self._began = self._began or self._ticks * (level > _RISE * before + 1e-7)
        if not self._began:
            return False
        self._heard[self._ticks - self._began] = amplitudes
        if self._ticks - self._began < _CLICK_TICKS - 1:
            return False
        began, self._began = self._began, 0
        if level > _FALL * self._heard.max():
            self._times.clear()
            return False
        self._clicks[:] = np.maximum(self._heard, self._clicks * bool(self._times or self._period))
        self._click = self._clicks.max(axis=0)
        self._times.append(began)
        periods = np.diff(self._times) * TICK
        if len(self._times) < _LEARNT_AFTER or np.ptp(periods) > _UNEVEN or not _PERIODS[0] < periods[0] < _PERIODS[1]:
            return False
        self._period, self._missed = float(periods.mean()) / TICK, 0
        self._due, self._before = began + self._period, math.inf
        return True

    def _keep_time(self, amplitudes: Samples) -> None:
        level = float(amplitudes @ self._click)
        off, rose, self._before = self._ticks - self._due, level - self._before, level
        if abs(off) <= _EARLY_TICKS and rose > 0.05 * float(self._click @ self._click):
            self._period += 0.1 * off
            self._due, self._missed = self._due + off / 2 + self._period, 0
        elif off > _EARLY_TICKS:
            self._due, self._missed = self._due + self._period, self._missed + 1
            self._period *= self._missed < _MISSED


def silenced(notes: Samples, share: Samples, bins_off: int) -> Samples:
    """The network's notes, without those at the metronome's pitches."""
    bins = (BINS_PER_SEMITONE * np.arange(PITCHES) + bins_off).clip(0, len(share) - 1)
    kept = np.minimum(2 * share[bins, None], 1)
    return np.asarray(kept * notes + (1 - kept) * (np.arange(STAGES) == SILENT), np.float32)


def is_beep(spectrum: Samples) -> bool:
    """Whether it is a high sine or square wave, which has nothing at its octave."""
    peak = int(spectrum.argmax())
    octave = spectrum[peak + 12 * BINS_PER_SEMITONE :][:1]
    return LOWEST_PITCH + peak / BINS_PER_SEMITONE >= _LOWEST_BEEP and not (octave > _PURE * spectrum[peak]).any()
