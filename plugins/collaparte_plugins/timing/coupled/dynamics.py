"""Following the soloist's dynamics."""

import math
from typing import NamedTuple

from collaparte_plugins.conventions import UNMARKED

_RECENT, _USUAL = 1.2, 120.0  # seconds of memory
_MOST = 15.0  # decibels
_MIDDLING = 72.5  # decibels, as 40 log10(velocity): a pianist's right hand in a score without dynamics
_OVER_THEM = 4.5  # decibels above a keyboard player, to which a written dynamic may be raised
_WRITTEN = 20  # decibels for a tenfold velocity: players make about half of a written change


class Levels(NamedTuple):
    """Decibels, beyond what the score asks for. A microphone's gain is unknown, so it gives only the second."""

    note: float  # the last, against the recent ones
    phrase: float  # those, against the usual
    player: float  # the usual, against a middling touch


# The share of each that is followed, for each unit of the option `dynamics`. Fitted together with `Voicing`.
FOLLOWED = Levels(0.81, 1.01, 1.6)


class Dynamics:
    def __init__(self, *, hears_keys: bool) -> None:
        self._hears_keys = hears_keys
        self._recent = self._usual = 0.0
        self._started: float | None = None
        self._last = 0.0
        self._peak, self._last_peak, self._written = -math.inf, -math.inf, 0.0

    @property
    def levels(self) -> Levels:
        now = self._peak - self._written
        if not self._hears_keys or (now == -math.inf and self._started is None):
            return Levels(0.0, self._recent - self._usual, 0.0)
        recent, usual = (now, now) if self._started is None else (self._recent, self._usual)
        return Levels(now - recent if now > -math.inf else 0.0, recent - usual, usual - _MIDDLING)

    def decibels(self, share: float, coming_velocity: int) -> float:
        """`share` is the option. Someone who played a soft passage loudly is not drowned at the next forte."""
        note, phrase, player = (min(max(level, -_MOST), _MOST) for level in self.levels)
        followed = share * (FOLLOWED.note * note + FOLLOWED.phrase * phrase + FOLLOWED.player * player)
        if not self._hears_keys or self._started is None:
            return followed
        theirs = max(self._last_peak, self._peak) + _OVER_THEM
        return min(followed, max(theirs - 40 * math.log10(max(coming_velocity, 1)), 0.0))

    def hear(self, loudness: float) -> None:
        self._peak = max(self._peak, loudness)

    def next_note(self, time: float, written_velocity: int) -> None:
        """The last note counts at its loudest."""
        level, self._last_peak = self._peak - self._written, self._peak if self._peak > -math.inf else self._last_peak
        self._peak, self._written = -math.inf, _WRITTEN * math.log10(max(written_velocity, 1) / UNMARKED)
        if level == -math.inf:
            return
        if self._started is None:
            self._started, self._recent, self._usual = time, level, level
        elif time > self._last:
            passed, so_far = min(time - self._last, _RECENT / 2), time - self._started
            self._recent += (level - self._recent) * passed / min(_RECENT, so_far + passed)
            self._usual += (level - self._usual) * passed / min(_USUAL, so_far + passed)
        self._last = time
