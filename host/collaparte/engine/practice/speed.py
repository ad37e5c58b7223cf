"""Noticing that they have taken another speed altogether, as people do to practise."""

import math
from collections import deque

_TELLING = 0.3  # seconds, both played and written, that are measured as one stretch
_ANOTHER = math.log(1.45)  # from the usual pace
_STEADY = math.log(1.3)  # between the stretches
_QUITE_ANOTHER = math.log(2.2)  # of which two stretches are proof
_AT_A_START, _MIDWAY = 3, 5  # stretches that must agree. A ritardando lasts for fewer, or does not keep steady.
_USUAL_RATE = 0.08  # for each stretch


class Speed:
    def __init__(self, pace: float) -> None:
        self._usual = math.log(pace)
        self._stretches: deque[float] = deque(maxlen=_MIDWAY)
        self.begin_anew()

    def begin_anew(self) -> None:
        self._stretches.clear()
        self._from: tuple[float, float] | None = None

    @property
    def is_known(self) -> bool:
        return len(self._stretches) >= 2

    def lose_count(self) -> None:
        self._from = None

    def hear(self, time: float, place: float) -> float | None:
        """An onset that is beyond doubt, and its written seconds. Returns the pace, if that is a new one."""
        then, there = self._from = self._from or (time, place)
        if min(time - then, 2 * (place - there)) < _TELLING:
            return None
        self._from, stretches = (time, place), self._stretches
        stretches.append(math.log((time - then) / (place - there)))
        for count, apart in ((2, _QUITE_ANOTHER), (_MIDWAY if len(stretches) == _MIDWAY else _AT_A_START, _ANOTHER)):
            lately = list(stretches)[-count:]
            is_another = min(abs(pace - self._usual) for pace in lately) > apart
            if len(lately) == count and is_another and max(lately) - min(lately) < _STEADY:
                self._usual = sum(lately) / count
                return math.exp(self._usual)
        self._usual += _USUAL_RATE * (stretches[-1] - self._usual)
        return None
