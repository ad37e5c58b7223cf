"""What this player has done so far, as inputs to the forecast.

Times are given as *misses*: how much later than the tempo filter expects, in units that grow with the gap.
"""

import itertools
import math
from collections import deque
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from collaparte import Score
from collaparte_plugins.timing.coupled.timeline import Timeline

_UNIT_AT_NOTHING, _UNIT_PER_SECOND = 0.02, 0.1  # seconds, and seconds for each second of the gap
_SPANS = 1, 2, 4, 8, 16  # onsets over which a pace is measured
_RATES = 0.5, 0.15, 0.03  # by which each miss moves the passing, the recent and the lasting unsteadiness
_USUAL_UNSTEADINESS = 0.7
_LAST_MISSES = 4
_PAUSE, _FRESH = 2.0, 2.5  # the miss that is one; and seconds within which another is unlikely
_SHORTEST = 0.02  # seconds
_NOBODY = -1
# The onsets before and after that two places must have in common, from the best likeness to the least.
_CONTEXTS = (8, 8), (8, 1), (0, 8), (3, 3), (1, 2), (0, 1)


def unit_for(gap: float) -> float:
    """The seconds in which the miss of a gap of this many seconds is counted."""
    return _UNIT_AT_NOTHING + _UNIT_PER_SECOND * gap


class Lately(NamedTuple):
    """The features that are the same for each coming gap."""

    last_misses: tuple[float, ...] = (0.0,) * _LAST_MISSES
    unsteadiness: tuple[float, ...] = (_USUAL_UNSTEADINESS,) * len(_RATES)  # mean sizes of the misses
    lean: tuple[float, ...] = (0.0,) * len(_RATES)  # and their means
    sway: float = 0.0  # the mean product of two in a row: above 0 for rubato, and below for an uneven touch
    heard: int = 0
    pauses: float = 0.0  # how many they have made that the score does not show, with the older ones fading
    paused_at: float = -math.inf


class _Echo(NamedTuple):
    """How a gap was last played."""

    pace: float
    against: tuple[float, ...]  # the paces over the onsets before it
    miss: float


class _Heard(NamedTuple):
    onset: int
    time: float
    paces: tuple[float, ...]  # up to it, over each of the spans
    lately: Lately
    miss: float | None  # of the gap that it ends, if its start was heard too


class History:
    def __init__(self, score: Score, timeline: Timeline, kinds: Sequence[Sequence[int]]) -> None:
        """`kinds` has, for each onset, the numbers of the kinds of gap that it begins."""
        self._places, self._kinds, beats = timeline.places, kinds, timeline.beats
        lengths = [round(b - a, 3) for a, b in itertools.pairwise(beats)] + [0.0]
        rhythms = list(zip(lengths, (round(score.count_at(beat), 3) for beat in beats), strict=True))
        steps = [b - a for a, b in itertools.pairwise(timeline.pitches)] + [0]
        self._twins = _twins(list(zip(rhythms, steps, strict=True))), _twins(rhythms)
        self.reset()

    def reset(self) -> None:
        self._heard: deque[_Heard] = deque(maxlen=_SPANS[-1] + 1)
        self._echoes: dict[int, _Echo] = {}  # by onset
        self._by_kind: dict[int, tuple[float, float, int]] = {}  # the sums of misses and of their sizes, and the count
        self._lately = Lately()

    def forget_place(self) -> None:
        self._lately = (
            self._heard[-1].lately._replace(last_misses=Lately().last_misses) if self._heard else self._lately
        )
        self._heard.clear()

    def hear(self, onset: int, time: float, miss: float | None, pace: float) -> None:
        """Hearing the last onset again corrects it. `pace` stands in for those that cannot be measured yet."""
        heard, places = self._heard, self._places
        if heard and heard[-1].onset == onset:
            heard.pop()
        elif len(heard) > 1 and (settled := heard[-1].miss) is not None:
            for kind in self._kinds[heard[-2].onset]:
                total, size, count = self._by_kind.get(kind, (0.0, 0.0, 0))
                self._by_kind[kind] = total + settled, size + abs(settled), count + 1
        if not heard:
            heard.append(_Heard(onset, time, (pace,) * len(_SPANS), self._lately, None))
            return
        last, starts = heard[-1], (heard[-min(span, len(heard))] for span in _SPANS)
        paces = tuple(max(time - s.time, _SHORTEST) / (places[onset] - places[s.onset]) for s in starts)
        lately = last.lately if miss is None else _after(last.lately, miss, time)
        if miss is not None and onset == last.onset + 1:
            self._echoes[last.onset] = _Echo(paces[0], last.paces, miss)
        heard.append(_Heard(onset, time, paces, lately, miss if onset == last.onset + 1 else None))

    def features(self, onset: int, gap: float) -> list[float]:
        """For the gap after a coming onset, or the last, which the tempo filter expects to take `gap` seconds."""
        last, written, unit = self._heard[-1], self._places[onset + 1] - self._places[onset], unit_for(gap)

        def miss_at(pace: float) -> float:
            return math.asinh((pace * written - gap) / unit)

        lately = last.lately
        row = [*lately.last_misses, *(math.log(size + 0.05) for size in lately.unsteadiness), *lately.lean, lately.sway]
        row += 1 / (1 + lately.heard / 8), 1 / len(self._heard), *map(miss_at, last.paces)
        row += math.tanh(lately.pauses), math.exp((lately.paused_at - last.time) / _FRESH)
        for kind in self._kinds[onset]:
            total, size, count = self._by_kind.get(kind, (0.0, 0.0, 0))
            row += total / (count + 2), math.log((size + 2 * lately.unsteadiness[-1]) / (count + 2) + 0.05)
            row.append(1 / (1 + count))
        for twins in self._twins:
            twin, likeness = (onset, 1.0) if onset in self._echoes else twins[onset]
            if echo := self._echoes.get(twin):
                row += likeness, echo.miss, abs(echo.miss), miss_at(echo.pace)
                row += (miss_at(echo.pace * last.paces[span] / echo.against[span]) for span in (0, 2))
            else:
                row += (0.0,) * 6
        return row


def _after(lately: Lately, miss: float, time: float) -> Lately:
    rates = [max(rate, 1 / (lately.heard + 3)) for rate in _RATES]
    return Lately(
        (miss, *lately.last_misses[:-1]),
        tuple(size + rate * (abs(miss) - size) for size, rate in zip(lately.unsteadiness, rates, strict=True)),
        tuple(lean + rate * (miss - lean) for lean, rate in zip(lately.lean, rates, strict=True)),
        lately.sway + rates[-1] * (math.tanh(miss * lately.last_misses[0]) * 3 - lately.sway),
        lately.heard + 1,
        lately.pauses * (1 - _RATES[-1]) + (miss > _PAUSE),
        time if miss > _PAUSE else lately.paused_at,
    )


def _twins(figures: Sequence[Hashable]) -> list[tuple[int, float]]:
    """For each onset, the last earlier one among the most alike, and that likeness from 0 to 1."""
    numbers: dict[Hashable, int] = {}
    codes = tuple(numbers.setdefault(figure, len(numbers)) for figure in figures)
    twins = [(_NOBODY, 0.0)] * len(codes)
    for rank, (before, after) in enumerate(reversed(_CONTEXTS), 1):
        seen: dict[tuple[int, ...], int] = {}
        for onset in range(before, len(codes)):
            if (context := codes[onset - before : onset + after]) in seen:
                twins[onset] = seen[context], rank / len(_CONTEXTS)
            seen[context] = onset
    return twins
