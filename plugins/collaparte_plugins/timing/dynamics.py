"""Following the soloist's dynamics."""

import math

_RECENT, _USUAL = 1.5, 40.0  # seconds of memory
_MOST = 10.0  # decibels


class Dynamics:
    """How much louder than usual the soloist is, beyond what the score asks for. The microphone's gain cancels out."""

    def __init__(self) -> None:
        self._recent = self._usual = 0.0
        self._started: float | None = None
        self._last = 0.0

    @property
    def decibels(self) -> float:
        return min(max(self._recent - self._usual, -_MOST), _MOST)

    def hear(self, time: float, loudness: float, written_velocity: int) -> None:
        level = loudness - 20 * math.log10(written_velocity)  # players make about half of a written change
        if self._started is None:
            self._started, self._recent, self._usual = time, level, level
        elif time > self._last:
            passed, so_far = min(time - self._last, _RECENT / 2), time - self._started
            self._recent += (level - self._recent) * passed / min(_RECENT, so_far + passed)
            self._usual += (level - self._usual) * passed / min(_USUAL, so_far + passed)
        self._last = time
