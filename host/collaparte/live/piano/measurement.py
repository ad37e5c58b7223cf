"""Measuring a player piano: which notes to play, and what the recording of them says."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte.config.piano_profile import Piano
from collaparte.errors import InputError
from collaparte.formats.samples import Samples, steepest_rise

VELOCITIES = (100, 90, 80, 70, 60, 50, 40, 30, 20, 10)
GAPS = (0.2, 0.15, 0.1, 0.07, 0.05, 0.03)  # seconds for which a key is up before it is struck again
_KEYS = (60, 67, 76)
_FIRM = 80  # the velocity of the repeated notes
_SPACING, _PRESS = 0.75, 0.25
_LONGEST_DELAY = 0.65
_FRAME = 0.001
_LOOK = 15  # frames over which the level before and after a moment is taken
_LEAST_RISE, _SILENT_SHARE = 2.5, 0.01  # ratios of power


class Stroke(NamedTuple):
    time: float
    release: float
    pitch: int
    velocity: int
    gap: float | None = None  # since the same key's release, for a repeated note


def plan_strokes() -> list[Stroke]:
    """Each velocity on three keys, and then ever quicker repetitions. About half a minute."""
    singles = [(velocity, pitch) for velocity in VELOCITIES for pitch in _KEYS]
    strokes = [Stroke(t := (1 + i) * _SPACING, t + _PRESS, pitch, v) for i, (v, pitch) in enumerate(singles)]
    for gap in GAPS:
        start = strokes[-1].time + _SPACING
        again = start + _PRESS + gap
        strokes += [Stroke(start, start + _PRESS, _KEYS[-1], 50), Stroke(again, again + _PRESS, _KEYS[-1], _FIRM, gap)]
    return strokes


def measure_piano(recording: Samples, sample_rate: int, strokes: Sequence[Stroke], base: Piano) -> Piano:
    """`base` with the delays, softest velocity and restrike gap that were heard.

    The strokes' times are on the recording's clock.
    """
    hop = round(_FRAME * sample_rate)
    slopes = np.diff(recording.astype(float), axis=0)  # an attack is brighter than what still rings
    power = (slopes[: len(slopes) // hop * hop] ** 2).reshape(len(slopes) // hop, -1).mean(axis=1)

    def delay_of(stroke: Stroke, soonest: float = 0.0, latest: float = _LONGEST_DELAY) -> float:
        first, last = (round((stroke.time + lag) * sample_rate / hop) for lag in (soonest, latest))
        return _attack(power, first, last) * hop / sample_rate - stroke.time

    delays: dict[str, float] = {}
    for velocity in VELOCITIES:
        heard = np.array([delay_of(s) for s in strokes if s.velocity == velocity and s.gap is None])
        heard = np.sort(heard[np.isfinite(heard)])
        if len(heard) < 2 or np.diff(heard).min() > 0.03:
            break
        delays[str(velocity)] = min(max(float(np.median(heard)), 0.0), 1.0)
    if len(delays) < 4:
        raise InputError("the piano was not heard clearly. Check the MIDI port and the microphone.")
    piano = replace(base, delays=dict(reversed(delays.items())), fixed_delay=0.0, softest=min(map(int, delays)))
    usual, gap = piano.delay(_FIRM), 1.25 * GAPS[0]
    for stroke in strokes:
        if stroke.gap is not None:
            if not np.isfinite(delay_of(stroke, usual - 0.025, usual + 0.025)):
                break
            gap = stroke.gap
    return replace(piano, restrike_gap=gap, loudest=max(piano.loudest, piano.softest))


def _attack(power: NDArray[np.float64], first: int, last: int) -> float:
    """The frame at which the level rises most steeply, or NaN if it hardly rises."""
    first = max(first - _LOOK, 0)
    found = steepest_rise(power[first : last + _LOOK - 1], _LOOK, floor=_SILENT_SHARE, least=_LEAST_RISE)
    return np.nan if found is None else float(first + found)
