"""Watching the input's level, and saying what to do about a bad one."""

import sys

import numpy as np

from collaparte.formats.samples import Samples

_FALL = 50.0  # decibels a second, of the meter
_DEAD_AFTER = 3.0  # seconds of nothing but zeros
_FULL_SCALE, _CLIPPED_BLOCKS = 0.999, 5
_FAINT, _FAINT_AFTER = 10 ** (-54 / 20), 4.0  # the peak, over this many seconds of playing
_FAINTEST, _FAINTEST_AFTER = 10 ** (-72 / 20), 15.0  # the same, when no playing can be made out at all
_PERMISSION = {
    "darwin": "Allow this terminal under System Settings > Privacy & Security > Microphone, and start again.",
    "win32": "Unmute it, and allow desktop apps under Settings > Privacy & security > Microphone.",
}
_ELSEWHERE = "Unmute or connect it, or choose another with --input-device."


class Microphone:
    """`hear` runs on the audio thread. Each complaint is made once."""

    def __init__(self, channels: int, sample_rate: int) -> None:
        self._rate, self._meter = sample_rate, np.zeros(channels, np.float32)
        self._peak = self._seconds = self._playing = 0.0
        self._clipped = 0
        self._said: set[str] = set()

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple((20 * np.log10(self._meter + 1e-6)).tolist())

    def hear(self, block: Samples, *, playing: bool) -> None:
        if not block.size:
            return
        seconds, peaks = len(block) / self._rate, np.abs(block).max(axis=0)
        np.fmax(self._meter * np.float32(10 ** (-_FALL * seconds / 20)), peaks, out=self._meter)
        peak = float(peaks.max())
        self._peak, self._clipped = max(self._peak, peak), self._clipped + (peak >= _FULL_SCALE)
        self._seconds, self._playing = self._seconds + seconds, self._playing + seconds * playing

    def complaint(self) -> str | None:
        if not self._peak and self._seconds > _DEAD_AFTER:
            text = f"the microphone gives only silence. {_PERMISSION.get(sys.platform, _ELSEWHERE)}"
        elif self._clipped >= _CLIPPED_BLOCKS:
            text = "the microphone is overloaded. Turn its level or the loudspeakers down, or step back from it."
        elif (0 < self._peak < _FAINT and self._playing > _FAINT_AFTER) or (
            0 < self._peak < _FAINTEST and self._seconds > _FAINTEST_AFTER
        ):
            text = "the microphone is very quiet. Turn its level up in the sound settings, or come closer."
        else:
            return None
        is_new = text not in self._said
        self._said.add(text)
        return text if is_new else None
