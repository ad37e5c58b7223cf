"""Velocities from dynamics and hairpins."""

from collections.abc import Sequence

import numpy as np

from collaparte.score.musicxml.markings import Marking

UNMARKED = 70.0
_HAIRPIN = 14.0  # one dynamic step, for a hairpin that leads to no marking
_ACCENT = 16.0


class Loudness:
    """The velocity along one staff. The markings' offsets are beats of the unfolded score, in order."""

    def __init__(self, markings: Sequence[Marking]) -> None:
        self._accents = {float(m.offset) for m in markings if m.kind == "accent"}
        steps = [m for m in markings if m.kind in ("dynamic", "wedge")]
        beats, levels = [-1.0], [UNMARKED]
        slope = 0.0
        for marking, following in zip(steps, [*steps[1:], None], strict=False):
            beat, level = float(marking.offset), levels[-1]
            if marking.kind == "dynamic":
                goal = marking.value
            elif following and following.kind == "dynamic" and following.offset - marking.offset <= 1:
                goal = following.value if slope * (following.value - level) > 0 else level + slope * _HAIRPIN
            else:
                goal = level + slope * _HAIRPIN
            arrives_gradually = slope * (goal - level) > 0
            beats += [beat - 1e-6, beat]
            levels += [goal if arrives_gradually else level, goal]
            slope = marking.value if marking.kind == "wedge" else 0.0
        self._beats, self._levels = np.maximum.accumulate(beats), np.array(levels)

    def velocity(self, beat: float, accent: bool) -> int:
        level = float(np.interp(beat + 1e-7, self._beats, self._levels))
        return min(max(round(level + _ACCENT * (accent or beat in self._accents)), 1), 127)
