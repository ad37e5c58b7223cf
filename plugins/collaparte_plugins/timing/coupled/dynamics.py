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
        self._peak, self._velocity = -math.inf, 64

    @property
    def decibels(self) -> float:
        return min(max(self._recent - self._usual, -_MOST), _MOST)

    def hear(self, loudness: float) -> None:
        self._peak = max(self._peak, loudness)

    def next_note(self, time: float, written_velocity: int) -> None:
        """The last note counts at its loudest."""
        level = self._peak - 20 * math.log10(self._velocity)  # players make about half of a written change
        self._peak, self._velocity = -math.inf, max(written_velocity, 1)
        if level == -math.inf:
            return
        if self._started is None:
            self._started, self._recent, self._usual = time, level, level
        elif time > self._last:
            passed, so_far = min(time - self._last, _RECENT / 2), time - self._started
            self._recent += (level - self._recent) * passed / min(_RECENT, so_far + passed)
            self._usual += (level - self._usual) * passed / min(_USUAL, so_far + passed)
        self._last = time
