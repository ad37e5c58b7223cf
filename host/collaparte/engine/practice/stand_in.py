"""Speaking for a follower that is not where the musicians are."""

from dataclasses import replace

from collaparte.api.signals import Estimate, Jump, Onset
from collaparte.engine.practice.landmarks import Landmarks

_SHORT_OF_NEXT = 0.004  # beats: the position never touches an onset that has not sounded


class StandIn:
    """At one onset. With `news`, its first estimate tells of that onset, and of any jump."""

    def __init__(
        self, marks: Landmarks, at: int, began: float, *, news: bool = False, jump: Jump | None = None
    ) -> None:
        self.at, self._began, self._beat = at, began, marks.beats[at]
        self._furthest = marks.beats[at + 1] - _SHORT_OF_NEXT if at + 1 < len(marks) else marks.end
        self._onset, self._jump, self._reached = Onset(began, self._beat) if news else None, jump, self._beat

    def instead_of(self, estimate: Estimate, confidence: float) -> Estimate:
        onset, jump, self._onset, self._jump = self._onset, self._jump, None, None
        moved = self._beat + (estimate.time - self._began) * estimate.tempo / 60
        self._reached = max(self._reached, min(moved, self._furthest))
        news = {"onset": onset, "jumped": bool(jump), "jump": jump}
        return replace(estimate, beat=self._reached, confidence=confidence, loudness=None, **news)  # type: ignore[arg-type]
