"""When a note is felt to fall. With a bow, a breath or a consonant, that is some time after it begins."""

from collections import deque
from typing import NamedTuple

from collaparte import TICK

_RISING, _RISEN = 0.25, 2.0  # seconds in which a note's peak is looked for; and decibels under it that are as good
_LONGEST_DELAY, _LONGEST_RISE = 0.1, 0.2  # seconds that count
_RATE = 0.1  # of the means, for each note


class Perception(NamedTuple):
    """A note is felt later by a share of the seconds that it takes beyond a crisp one's."""

    crisp_delay: float = 0.025  # until the follower tells of it
    delay_share: float = 0.6
    crisp_rise: float = 0.095  # until it is near its loudest
    rise_share: float = 0.75


class Attacks:
    def __init__(self, perception: Perception, *, hears_audio: bool) -> None:
        self._perception, self._hears_audio = perception, hears_audio
        self._delay, self._rise, self._risen = perception.crisp_delay * hears_audio, 0.0, 0
        self._began = -_RISING
        self._levels: deque[tuple[float, float]] = deque(maxlen=round(_RISING / TICK))  # times and decibels

    @property
    def hearing(self) -> float:
        """From when an onset is felt until the tick on which we can answer it."""
        return self._delay - self._slowness + TICK / 2

    @property
    def _slowness(self) -> float:
        crisp_delay, delay_share, crisp_rise, rise_share = self._perception
        return max(delay_share * (self._delay - crisp_delay), rise_share * (self._rise - crisp_rise), 0.0)

    def felt(self, began: float, now: float, *, is_new: bool) -> float:
        self._began = began
        if is_new:
            self._delay += _RATE * (min(max(now - began, 0.0), _LONGEST_DELAY) - self._delay)
            self._levels.clear()
        return began + self._slowness

    def hear_level(self, now: float, decibels: float) -> None:
        if now < self._began + _RISING and self._hears_audio:
            self._levels.append((now, decibels))
        elif self._levels:
            peak, self._risen = max(level for _, level in self._levels), self._risen + 1
            rise = next(time for time, level in self._levels if level >= peak - _RISEN) - self._began
            self._rise += max(_RATE, 1 / self._risen) * (min(rise, _LONGEST_RISE) - self._rise)
            self._levels.clear()
