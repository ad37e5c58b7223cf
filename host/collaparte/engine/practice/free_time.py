"""Waiting out a cadenza, or a fermata that is played on."""

import math
from typing import NamedTuple

from collaparte.engine.practice.landmarks import Landmarks, Span
from collaparte.engine.practice.search import Playing


class Freedom(NamedTuple):
    """Weights are for one attack, as in `Playing`."""

    straying: float = 0.4  # of leaving the written notes
    resuming: float = 0.0005  # of going on with the piece in full flight; and after a long note, a trill or a breath
    resuming_settled: float = 0.3
    resuming_when_over: float = 3.0  # once the accompaniment has gone on
    tuneful: float = 3.0  # how much likelier than most sounds a cadenza's are to fit the piece by chance
    tolerance: float = 0.25  # of the usual, for mistakes in going on
    settled: float = 0.7  # seconds for which those last
    believed: float = 0.6  # the belief at which they have gone on
    probation: int = 3  # attacks after that, in which it may yet prove to be the cadenza
    stopped: float = 2.0  # seconds of silence after which they may go back instead
    over: float = 1.5  # and after which an accompaniment that has the next note goes on; or less, after a long note
    over_settled: float = 0.3


class FreeTime:
    freedom = Freedom()

    def __init__(self, marks: Landmarks) -> None:
        self._marks = marks
        self.span: Span | None = None  # that they are in, or have only just left
        self.is_free = False  # they are playing what is not written
        self.is_over = False  # by a silence, or a cue
        self._since = self._played = 0

    def reach(self, onset: int) -> None:
        """After each attack that is taken for the piece."""
        span = self._marks.span_at(onset)
        if span and (span.stop < len(self._marks) or span.is_marked):
            self.is_over &= span == self.span
            self.span, self._since = span, 0
        elif self.span:
            self._since += 1
            is_near = self._played and 0 <= onset - self.span.stop < self.freedom.probation
            self.span = self.span if is_near and self._since <= self.freedom.probation else None
        self._played *= bool(self.span)
        self.is_free = False

    def stray(self) -> None:
        self.is_free, self.is_over, self._played, self._since = True, False, self._played + 1, 0

    def strict(self, playing: Playing) -> Playing:
        """With wrong and missing notes allowed, any flourish would pass for the piece."""
        share = self.freedom.tolerance
        return playing._replace(wrong=playing.wrong * share, missed=playing.missed * share, extra=playing.extra * share)

    def ways_on(self, dwelt: float, *, has_breathed: bool) -> dict[int, float]:
        """The weight of each onset with which the piece may go on. One stray note may have been a wrong one."""
        assert self.span
        freedom, stop = self.freedom, self.span.stop
        weight = freedom.resuming_settled if has_breathed or dwelt > freedom.settled else freedom.resuming
        if self.is_over:
            weight = freedom.resuming_when_over
        elif self._is_ours_to_end:
            weight *= freedom.tolerance**4
        ways = {stop: weight, stop + 1: freedom.resuming_settled if self._played == 1 else weight / 20}
        return {onset: weight for onset, weight in ways.items() if onset < len(self._marks)}

    def limit(self, silence: float, dwelt: float) -> float:
        """The beat at which the accompaniment waits. `dwelt` is how long their last note lasted."""
        span = self.span
        if not span or self._since or not (self.is_free or span.is_marked):
            return math.inf
        is_ours = self._is_ours_to_end
        enough = self.freedom.over_settled if dwelt > self.freedom.settled and self.is_free else self.freedom.over
        self.is_over |= is_ours and silence > enough
        return math.inf if self.is_over and is_ours else span.end

    @property
    def _is_ours_to_end(self) -> bool:
        """Whether the accompaniment has the first note after it."""
        assert self.span
        beats, stop = self._marks.beats, self.span.stop
        return stop == len(beats) or beats[stop] > self.span.end + 1e-6
