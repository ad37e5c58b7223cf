"""Velocities from dynamics, hairpins and words."""

from bisect import bisect_right
from collections.abc import Sequence

from collaparte.score.musicxml.markings import Marking

UNMARKED = 70.0
SOFTEST = 16.0  # but for a level of nothing at all
_STEP = 14.0  # from one dynamic to the next: the furthest that a swell strays from the last one printed
_SOFTEST_SWELL = 24.0
_ACCENT = 16.0
_ARRIVES = 1.0  # beats after a hairpin's end within which a dynamic is its goal
_SWELL, _LONGEST_SWELL = 8.0, 32.0  # beats: of a cresc. in words with no goal, and within which it may find one


class Loudness:
    """The velocity along one staff. The markings' offsets are beats of the unfolded score, in order."""

    def __init__(self, markings: Sequence[Marking]) -> None:
        self._accents = {float(m.offset) for m in markings if m.kind == "accent"}
        steps = [m for m in markings if m.kind != "accent"]
        steps.sort(key=lambda m: (m.offset, m.kind != "wedge" or bool(m.value), m.kind != "dynamic"))
        self._ramps = [(-1.0, UNMARKED, 0.0, UNMARKED)]  # each one's first beat and level, and its last
        printed = UNMARKED
        for index, marking in enumerate(steps):
            beat = float(marking.offset)
            if marking.kind == "dynamic":
                printed = max(marking.value, SOFTEST) if marking.value > 0 else 0.0
                self._ramps.append((beat, printed, beat, printed))
            elif marking.value:
                level = self._level(beat)
                self._ramps.append((beat, level, *_arrival(marking, steps[index + 1 : index + 9], level, printed)))

    def velocity(self, beat: float, accent: bool) -> int:
        return min(max(round(self._level(beat) + _ACCENT * (accent or beat in self._accents)), 1), 127)

    def _level(self, beat: float) -> float:
        start, level, end, goal = self._ramps[max(bisect_right(self._ramps, beat + 1e-7, key=lambda r: r[0]) - 1, 0)]
        return goal if beat >= end else level + (goal - level) * (beat - start) / (end - start)


def _arrival(swell: Marking, later: Sequence[Marking], level: float, printed: float) -> tuple[float, float]:
    """The beat at which a swell ends, and its level there."""
    start, way = float(swell.offset), swell.value
    dynamic = next((m for m in later if m.kind == "dynamic"), None)
    if swell.kind == "wedge":
        end = next((float(m.offset) for m in later if m.kind != "swell"), start + _SWELL)
        reach = end + _ARRIVES
    else:
        turn = next((float(m.offset) for m in later if m.kind != "dynamic" and m.value == -way), start + _LONGEST_SWELL)
        end, reach = min(start + _SWELL, turn), min(turn, start + _LONGEST_SWELL)
    if dynamic and dynamic.offset <= reach and way * (dynamic.value - level) > 0:
        return float(dynamic.offset), max(dynamic.value, SOFTEST)
    goal = min(max(level + way * _STEP, printed - _STEP, min(printed, _SOFTEST_SWELL)), printed + _STEP)
    return end, goal if way * (goal - level) > 0 else level
