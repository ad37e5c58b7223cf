"""How the accompaniment's own motion is drawn toward the soloist's (Maezawa §5.2, §5.3 and §6.2)."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from collaparte import InputError, Score
from collaparte_plugins.timing.timeline import Timeline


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
            by_bar = {bar: coupling for bars, coupling in by_bars.items() for bar in score.bar_labels(bars)}
        except InputError as error:
            raise InputError(f"timing.coupling_by_bar: {error}") from None
        self._configured = None if everywhere < 0 else everywhere, by_bar

    def reset(self) -> None:
        self._everywhere: float | None = self._configured[0]
        self._by_bar: dict[str, float | None] = dict(self._configured[1])

    def set(self, coupling: float | None, bars: tuple[str, ...]) -> None:
        self._by_bar |= dict.fromkeys(bars, coupling)
        self._everywhere = self._everywhere if bars else coupling

    def at(self, place: float) -> float:
        chosen = self._chosen(place)
        return self._timeline.density_coupling(place) if chosen is None else chosen

    def listens(self, place: float) -> bool:
        """False only where the accompaniment has been told to lead and wait for nobody."""
        return self._chosen(place) != 0

    def _chosen(self, place: float) -> float | None:
        here = self._by_bar.get(self._score.bar_at(self._timeline.beat_of(place)).label) if self._by_bar else None
        return self._everywhere if here is None else here


class TempoKeeper:
    """The accompaniment's idea of the right pace, and its defence against a runaway.

    If the latency is set wrong, two partners who each adapt to the other speed up or slow down without end. So once
    the pace creeps away from the one that was settled on, the accompaniment leans the other way, as a player would.
    """

    _SETTLING = 10.0  # seconds of playing together that fix the pace
    _MEMORY = 6.0
    _FREE = 0.03  # a log ratio: no leaning within this
    _MEANT = 0.2  # a change beyond this is meant, and becomes the new pace
    _MOST_LEAN = 0.08  # seconds

    def __init__(self, pace: float) -> None:
        self.pace = self._settled = pace
        self._together = 0.0

    def hear(self, pace: float, seconds: float) -> None:
        """`seconds` is the time spent at this pace, weighted by the coupling."""
        self._together += seconds
        if seconds:
            self.pace += (pace - self.pace) * seconds / min(self._together / 3 + seconds, self._MEMORY)
        if self._together < self._SETTLING / 2 or abs(math.log(self.pace / self._settled)) > self._MEANT:
            self._settled = self.pace

    @property
    def lean(self) -> float:
        """Seconds by which to play ahead of the soloist; negative to hold back."""
        drift = math.log(self.pace / self._settled)
        return math.copysign(min(1.5 * max(abs(drift) - self._FREE, 0.0), self._MOST_LEAN), drift)
