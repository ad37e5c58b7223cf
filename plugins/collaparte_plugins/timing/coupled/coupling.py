"""How the accompaniment's own motion is drawn toward the soloist's (Maezawa §5.2, §5.3 and §6.2)."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

from collaparte import Coupling, InputError, Score
from collaparte_plugins.timing.coupled.timeline import Timeline


class Motion(NamedTuple):
    place: float
    speed: float


def couple(own: Motion, soloist: Motion, written_speed: float, *, beta: float, gamma: float) -> Motion:
    """Eq. 8 to 10. β = 1 is no pull toward the written speed; γ = 1 is to go exactly with the soloist."""
    speed = beta * own.speed + (1 - beta) * written_speed
    return Motion(own.place + gamma * (soloist.place - own.place), speed + gamma * (soloist.speed - speed))


class Couplings:
    """γ along the score: what was set for a bar, or else for the piece, or else what note density says."""

    def __init__(self, score: Score, timeline: Timeline, everywhere: float, by_bars: Mapping[str, float]) -> None:
        self._score, self._timeline = score, timeline
        try:
            self._configured = Coupling(score, everywhere, by_bars)
        except InputError as error:
            raise InputError(f"timing.coupling_by_bar: {error}") from None

    def reset(self) -> None:
        self.chosen = Coupling(self._score, -1.0, {})
        self.chosen.everywhere, self.chosen.by_bar = self._configured.everywhere, dict(self._configured.by_bar)

    def at(self, place: float) -> float:
        chosen = self._chosen(place)
        return self._timeline.density_coupling(place) if chosen is None else chosen

    def listens(self, place: float) -> bool:
        """False only where the accompaniment has been told to lead and wait for nobody."""
        return self._chosen(place) != 0

    def _chosen(self, place: float) -> float | None:
        """A bar's own outranks the whole piece's, and that the score's <sync>."""
        if not (self.chosen.by_bar or self._score.couplings):
            return self.chosen.everywhere
        beat = self._timeline.beat_of(place)
        chosen = self.chosen.in_bar(self._score.bar_at(beat).label)
        written = bisect_right(self._score.couplings, beat + 1e-9, key=lambda setting: setting.beat)
        return self._score.couplings[written - 1].value if chosen is None and written else chosen


class TempoKeeper:
    """The accompaniment's idea of the right pace, and its defence against a runaway.

    If the latency is set wrong, two partners who each adapt to the other speed up or slow down without end. So once
    the pace creeps away from the one that was settled on, the accompaniment leans the other way, as a player would.
    """

    _SETTLING = 1.0  # seconds of playing together that fix the pace
    _MEMORY, _QUICK_MEMORY = 6.0, 0.5
    _FREE = 0.01  # a log ratio: no leaning within this
    _LEAN_PER_DRIFT, _MOST_LEAN = 1.5, 0.06  # seconds for each unit of that ratio, and at most
    _MEANT = 2.5  # seconds of the most leaning, after which the change is meant, and becomes the new pace

    def __init__(self, pace: float) -> None:
        self.pace = self._settled = self._recent = pace
        self._together = self._resisted = 0.0

    def hear(self, pace: float, seconds: float) -> None:
        """`seconds` is the time spent at this pace, weighted by the coupling."""
        self._together += seconds
        if seconds:
            self.pace += (pace - self.pace) * seconds / min(self._together / 3 + seconds, self._MEMORY)
        self._recent += (pace - self._recent) * seconds / self._QUICK_MEMORY
        self._resisted = self._resisted + seconds if abs(self.lean) == self._MOST_LEAN else 0.0
        if self._together < self._SETTLING or self._resisted > self._MEANT:
            self._settled = self._recent = pace

    @property
    def lean(self) -> float:
        """Seconds by which to play ahead of the soloist; negative to hold back."""
        drift = math.log(self._recent / self._settled)
        return math.copysign(min(self._LEAN_PER_DRIFT * max(abs(drift) - self._FREE, 0.0), self._MOST_LEAN), drift)
