"""Chord symbols as an accompaniment."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Literal

from collaparte.score.model import Bar, Harmony, Note, Part, Score, Setting, in_order, setting_at

Style = Literal["held", "ballad", "waltz", "swing"]
_HAND, _MIDDLE = range(52, 73), 61  # MIDI pitches of the chords, and where they tend
_LOWEST_BASS = 36
_HOMING = 0.3  # the cost of a semitone from the middle, against one of movement
_CLUSTER = 4.0  # the cost of two voices a semitone apart
_BASS, _CHORD, _AFTERBEAT = 66, 56, 50  # velocities
_SWUNG = 2 / 3
_SLOW = 100  # quarter notes a minute, under which a tune is a ballad


class Voicer:
    """Each chord in the close position that moves least from the last."""

    def __init__(self) -> None:
        self._last: tuple[int, ...] = (_MIDDLE,)

    def chord(self, harmony: Harmony) -> list[int]:
        steps = list(harmony.steps)
        for spare in (7, 0):  # the fifth is missed least, and the bass has the root
            if len(steps) > 4 and spare in steps:
                steps.remove(spare)
        options = [[p for p in _HAND if (p - harmony.root) % 12 == step] for step in steps[:5]]
        close = [tuple(sorted(c)) for c in product(*options) if c and max(c) - min(c) < 12]
        self._last = min(close, key=self._cost, default=self._last)
        return list(self._last) if close else []

    def strummed(self, harmony: Harmony) -> list[int]:
        return [bass_of(harmony) + 12 * (bass_of(harmony) < 40), *self.chord(harmony)] if harmony.steps else []

    def _cost(self, chord: tuple[int, ...]) -> float:
        moved = sum(min(abs(pitch - old) for old in self._last) for pitch in chord) + abs(chord[-1] - self._last[-1])
        clusters = sum(pitch + 1 in chord for pitch in chord)
        return moved + _CLUSTER * clusters + _HOMING * len(chord) * abs(sum(chord) / len(chord) - _MIDDLE)


def bass_of(harmony: Harmony, step: int | None = None) -> int:
    return _LOWEST_BASS + (harmony.bass if step is None else harmony.root + step) % 12


def with_chords(score: Score, style: Style | None) -> Score:
    """One more part, for a piano. By default the pattern comes from the meter, the tempo and any swing."""
    number, voicer, beats = len(score.parts) + 1, Voicer(), [harmony.beat for harmony in score.harmonies]
    notes = []
    for bar in score.bars:
        inner = range(
            max(bisect_right(beats, bar.beat + 1e-6) - 1, 0), bisect_right(beats, bar.beat + bar.length - 1e-6)
        )
        for i in inner:
            harmony, following = score.harmonies[i], score.harmonies[min(i + 1, len(beats) - 1)]
            start = max(harmony.beat, bar.beat)
            end = min(beats[i + 1] if i + 1 < len(beats) else score.end, bar.beat + bar.length)
            if harmony.steps and end > start:
                pattern = _PATTERNS["held" if end >= score.end - 1e-6 else style or _suiting(score, bar)]
                arrives = following if following.beat == end and following.steps else harmony
                for offset, length, pitches, velocity in pattern(
                    end - start, _pulse(bar), harmony, arrives, voicer.chord(harmony)
                ):
                    length = min(length, end - start - offset)
                    notes += [Note(number, start + offset, length, pitch, velocity) for pitch in pitches if length > 0]
    part = Part(number, "Chords", 0, max(part.instrument for part in score.parts) + 1)
    swing = score.swing or ((Setting(0.0, _SWUNG),) if style == "swing" else ())
    return replace(score, parts=(*score.parts, part), notes=in_order([*score.notes, *notes]), swing=swing)


def _pulse(bar: Bar) -> float:
    return 4 / bar.meter[1] * (3 if bar.meter[0] % 3 == 0 and bar.meter[1] >= 8 else 1)


def _suiting(score: Score, bar: Bar) -> Style:
    if (setting_at(score.swing, bar.beat) or 0.5) > 0.5:
        return "swing"
    if bar.meter == (3, 4) and score.tempo_at(bar.beat) >= _SLOW:
        return "waltz"
    return "ballad"


_Strokes = Iterator[tuple[float, float, list[int], int]]  # offset and length in beats, pitches, velocity


def _steps(span: float, size: float) -> range:
    return range(int(span / size - 1e-6) + 1)


def _fifth(harmony: Harmony) -> int:
    return next((step for step in (7, 6, 8) if step in harmony.steps), 0)


def _held(span: float, pulse: float, harmony: Harmony, following: Harmony, chord: list[int]) -> _Strokes:
    yield 0, span, [bass_of(harmony)], _BASS
    yield 0, span, chord, _CHORD


def _ballad(span: float, pulse: float, harmony: Harmony, following: Harmony, chord: list[int]) -> _Strokes:
    """A long bass under the chord on each beat; in compound time, the chord is broken."""
    yield 0, span, [bass_of(harmony)], _BASS
    if pulse % 0.75 == 0 and chord:
        yield from (
            (i * pulse / 3, pulse, [chord[i % 3 * (len(chord) - 1) // 2]], _AFTERBEAT) for i in _steps(span, pulse / 3)
        )
    else:
        yield from ((i * pulse, pulse, chord, _AFTERBEAT if i else _CHORD) for i in _steps(span, pulse))


def _waltz(span: float, pulse: float, harmony: Harmony, following: Harmony, chord: list[int]) -> _Strokes:
    step = pulse / 3 if pulse % 0.75 == 0 else pulse
    for i in _steps(span, step):
        yield (i * step, 0.6 * step, chord, _AFTERBEAT) if i % 3 else (i * step, step, [bass_of(harmony)], _BASS)
    if span <= step:
        yield 0, span, chord, _CHORD


def _swing(span: float, pulse: float, harmony: Harmony, following: Harmony, chord: list[int]) -> _Strokes:
    """A bass that walks through the chord and leads to the next, under a Charleston."""
    walk = [None, harmony.steps[1 % len(harmony.steps)], _fifth(harmony), harmony.steps[1 % len(harmony.steps)]]
    for i in (steps := _steps(span, pulse)):
        leads = i and i == steps[-1] and following is not harmony
        yield i * pulse, 0.9 * pulse, [bass_of(following) - 1 if leads else bass_of(harmony, walk[i % 4])], _BASS
    yield 0, 0.7 * pulse, chord, _CHORD
    yield 1.5 * pulse, pulse, chord, _AFTERBEAT


_PATTERNS = {"held": _held, "ballad": _ballad, "waltz": _waltz, "swing": _swing}
