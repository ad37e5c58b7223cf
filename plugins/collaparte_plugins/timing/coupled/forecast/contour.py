"""What the score says about each gap between two of the soloists' onsets, as inputs to the forecast."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import Score, Setup
from collaparte_plugins.timing.coupled.timeline import Timeline

Floats = NDArray[np.float64]
_NEIGHBOURS = 6  # onsets on each side, among which a note is long or high
_LONG = 1.9  # times its neighbours' length, from which a note may end a phrase
_NEAR_A_PHRASE_END, _NEAR_THE_END = 1.5, 5.0  # written seconds
_LOUD_STEP = 20  # velocity
_OCTAVE, _FOURTH = 12, 5


class Contour(NamedTuple):
    """A column for each feature, near the range from -1 to 1. "Next" is the onset that ends the gap."""

    longer_than_last: Floats
    longer_than_next: Floats
    longer_than_usual: Floats
    next_is_long: Floats
    rest: Floats  # the share of the gap, in which a singer can breathe
    on_a_beat: Floats
    on_a_bar_line: Floats
    next_on_a_beat: Floats
    next_on_a_bar_line: Floats
    next_begins_four_bars: Floats
    leap: Floats
    rises: Floats
    repeats: Floats
    is_a_peak: Floats
    next_is_a_peak: Floats
    next_is_thick: Floats
    ornamented: Floats
    graces: Floats
    next_has_graces: Floats
    slurred: Floats
    slur_ends: Floats
    staccato: Floats
    next_is_accented: Floats
    next_is_louder: Floats
    tempo_changes: Floats
    next_is_an_entry: Floats
    nears_a_phrase_end: Floats
    leaves_a_phrase_end: Floats
    nears_the_end: Floats
    cadence: Floats  # the bass goes up a fourth, or down a fifth
    after_a_cadence: Floats
    at_rest: Floats  # a triad on its root and on a strong beat, under which nothing moves; half as much if minor
    harmony_changes: Floats
    notes_between: Floats  # the accompaniment's
    next_is_shared: Floats


def contour_of(setup: Setup, timeline: Timeline) -> Contour:
    score, beats, places = setup.score, np.array(timeline.beats), np.array(timeline.places)
    notes = _Notes(setup, timeline)
    gaps = np.diff(places, append=max(timeline.place_of(score.end), places[-1] + 1))
    lengths, pitches = np.log(gaps), np.array(timeline.pitches)
    longer = lengths - np.median(_around(lengths), axis=1)
    rest = np.clip(1 - (np.maximum.accumulate(notes.ends) - places) / gaps, 0, 1)
    on_a_beat, is_strong, on_a_bar_line, begins_four_bars = np.array(
        [_place_in_the_bar(score, beat) for beat in beats]
    ).T
    steps, is_a_peak = _next(pitches) - pitches, pitches >= _around(pitches).max(axis=1)
    tempos, velocities = np.log([score.tempo_at(beat) for beat in beats]), np.array(timeline.velocities)
    phrase_ends = np.concatenate([[-np.inf], places[longer > np.log(_LONG)], [np.inf]])
    coming_end, slurred = phrase_ends.searchsorted(places, "right"), notes.marked("slur")
    own, cadence = np.array(timeline.own_places), 1.0 * ((_next(notes.bass) - notes.bass) % _OCTAVE == _FOURTH)
    between = np.maximum(own.searchsorted(places + gaps - 1e-3) - own.searchsorted(places + 1e-3), 0)
    contour = Contour(
        longer_than_last=lengths - _last(lengths),
        longer_than_next=lengths - _next(lengths),
        longer_than_usual=longer,
        next_is_long=_next(longer),
        rest=rest,
        on_a_beat=on_a_beat,
        on_a_bar_line=on_a_bar_line,
        next_on_a_beat=_next(on_a_beat),
        next_on_a_bar_line=_next(on_a_bar_line),
        next_begins_four_bars=_next(begins_four_bars),
        leap=np.abs(steps) / _OCTAVE,
        rises=np.sign(steps),
        repeats=1.0 * (steps == 0),
        is_a_peak=1.0 * is_a_peak,
        next_is_a_peak=1.0 * _next(is_a_peak),
        next_is_thick=np.log(np.maximum(_next(notes.counts), 1)),
        ornamented=notes.ornamented,
        graces=np.log1p(notes.graces),
        next_has_graces=np.log1p(_next(notes.graces)),
        slurred=slurred,
        slur_ends=_last(slurred) * (1 - slurred),
        staccato=notes.marked("staccato", "staccatissimo"),
        next_is_accented=_next(notes.marked("accent", "strong-accent", "tenuto", "arpeggiate")),
        next_is_louder=(_next(velocities) - velocities) / _LOUD_STEP,
        tempo_changes=4 * (_next(tempos) - _last(tempos)),
        next_is_an_entry=1.0 * _next(np.array(timeline.awaited)),
        nears_a_phrase_end=np.exp((places + gaps - phrase_ends[coming_end]).clip(max=0) / _NEAR_A_PHRASE_END),
        leaves_a_phrase_end=np.exp((phrase_ends[coming_end - 1] - places) / _NEAR_A_PHRASE_END),
        nears_the_end=np.exp((places - places[-1]) / _NEAR_THE_END),
        cadence=cadence,
        after_a_cadence=_last(cadence),
        at_rest=notes.triads() * (between == 0) * is_strong * (longer >= 0),
        harmony_changes=(_next(notes.harmony) & ~notes.harmony).sum(axis=1) / 3,
        notes_between=np.log1p(between),
        next_is_shared=1.0 * _next(np.array(timeline.shared)),
    )
    return Contour(*(np.clip(column, -2, 2) for column in contour))


class _Notes:
    """The notes gathered by the soloists' onsets."""

    def __init__(self, setup: Setup, timeline: Timeline) -> None:
        solo, beats, count = setup.solo_notes, np.array(timeline.beats), len(timeline.beats)
        self._signs = [note.playing.signs for note in solo]
        self._onsets = (beats.searchsorted([note.beat + 1e-6 for note in solo]) - 1).clip(0)
        self.counts = np.bincount(self._onsets, [not note.grace for note in solo], count)
        self.graces = self._most([note.grace for note in solo])
        self.ornamented = self._most([note.ornamented for note in solo])
        self.ends = self._most([timeline.place_of(note.end) for note in solo])
        self.harmony, self.bass = np.zeros((count, _OCTAVE), bool), np.full(count, 127)
        notes = np.array([(note.beat, note.end, note.pitch) for note in setup.score.notes]).reshape(-1, 3)
        for (first, stop), pitch in zip(beats.searchsorted(notes[:, :2] - 1e-6), notes[:, 2].astype(int), strict=True):
            if first < stop:
                self.harmony[first:stop, pitch % _OCTAVE] = True
                np.minimum(self.bass[first:stop], pitch, out=self.bass[first:stop])

    def triads(self) -> Floats:
        """1 where a major triad stands on its root, and half for a minor one."""
        above = np.take_along_axis(self.harmony, (self.bass[:, None] + np.arange(_OCTAVE)) % _OCTAVE, axis=1)
        major, minor = (
            above[:, third] & (above[:, [0, third, 7]].sum(axis=1) == above.sum(axis=1)) for third in (4, 3)
        )
        return np.asarray(major + minor / 2)

    def marked(self, *signs: str) -> Floats:
        return self._most([any(sign in signs for sign in own) for own in self._signs])

    def _most(self, values: list[float] | list[int] | list[bool]) -> Floats:
        most = np.zeros(len(self.counts))
        np.maximum.at(most, self._onsets, np.array(values, float))
        return most


def _place_in_the_bar(score: Score, beat: float) -> tuple[float, ...]:
    """Whether it is on a beat, on a strong one, on the bar line, and at the start of a group of four bars."""
    bar, units = score.bar_at(beat), score.count_at(beat) - 1
    pulse = 3 if bar.meter[0] % 3 == 0 and bar.meter[1] >= 8 else 1
    is_first, has_pickup = abs(units) < 1e-3, score.count_at(0) > 1
    is_on_a_beat = abs(units / pulse - round(units / pulse)) < 1e-3
    is_strong = is_first or (is_on_a_beat and abs(2 * units - bar.meter[0]) < 1e-3)
    return tuple(map(float, (is_on_a_beat, is_strong, is_first, is_first and (bar.printed - has_pickup) % 4 == 0)))


def _next(column: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([column[1:], column[-1:]])


def _last(column: Floats) -> Floats:
    return np.concatenate([column[:1], column[:-1]])


def _around(column: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(np.pad(column, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1)
