"""What to say of each note. Where the evidence is not plain, nothing is said."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from collaparte.api.signals import TICK
from collaparte.formats.midi.events import MidiEvent
from collaparte.offline.aligning.ear import Ear, Onset, within_octave
from collaparte.offline.aligning.hearing import Floats
from collaparte.score.model import Note, Score

Verdict = Literal["right", "left out", "wrong", "sharp", "flat", "rushed", "late", "unsure", "not reached"]
# And their weights, in choosing the bars to practise.
FAULTS: dict[Verdict, int] = {"left out": 3, "wrong": 3, "sharp": 1, "flat": 1, "rushed": 1, "late": 1}
_FEWEST_TICKS, _PITCHED_SHARE = 6, 0.5  # of a note's middle that must have a pitch
_STEADY, _STEADY_SHARE = 0.7, 0.7  # semitones around the median, and the share of those ticks that lie within them
_VIBRATOS = np.arange(4.5, 7.6, 0.25)  # hertz
_LONG_ENOUGH = 0.18  # seconds, for a pitch to be called wrong or out of tune
_OUT_OF_TUNE, _WRONG = 27.0, 72.0  # cents from the player's own tuning
_TUNING_NOTES = 8  # on each side, from which that is taken
_GONE, _THERE = 0.08, 0.3  # the chance that a note sounds, under which it is missing and over which it is not
_QUIET = -18.0  # decibels under the loud notes
_SQUEEZED = 0.3  # of its expected length, under which a note with no pitch of its own was skipped
_DISPLACED, _DISPLACED_SHARE, _OVER_THE_SCATTER = 0.07, 0.12, 3.5  # seconds; of the gap; times the usual
_TIMING_NOTES = 3  # on each side
# Semitones and seconds from a note: first the right keys, then their neighbours, then any struck in its place.
_KEY_REACHES = (0, 0.25), (2, 0.25), (11, 0.03)


@dataclass(frozen=True)
class NoteReview:
    note: Note
    verdict: Verdict = "not reached"
    time: float | None = None  # seconds into the take
    cents: float | None = None  # from the written pitch at A = 440 Hz, in the nearest octave
    lateness: float | None = None  # seconds, against the notes around it

    @property
    def heard(self) -> bool:
        return self.verdict not in ("left out", "not reached")


def hear_notes(
    ear: Ear, notes: Sequence[Note], onset: Onset, key: float, span: tuple[float, float, float]
) -> list[NoteReview]:
    """`span` is the onset's time, the next one's, and the seconds for each beat."""
    start, following, pace = span
    reviews = []
    for note in notes:
        length = min(following - start, note.duration * pace) if onset.is_alone else min(note.duration * pace, 0.3)
        ticks = np.arange(round((start + min(0.2 * length, 0.08)) / TICK), round((start + 0.85 * length) / TICK) + 1)
        ticks = ticks.clip(0, len(ear) - 1)
        sounding = float(ear.sounding(note.pitch, key, ticks).mean())
        struck = float(ear.attack(note.pitch, key, round(start / TICK) + np.arange(-4, 5)).max())
        cents = _cents(ear.pitches[ticks] - note.pitch) if onset.is_alone and not note.ornamented else None
        is_squeezed = following - start < _SQUEEZED * note.duration * pace and note.duration * pace > _LONG_ENOUGH
        is_quiet = np.median(ear.levels[ticks]) < _QUIET and np.isnan(ear.pitches[ticks]).mean() > 0.8
        is_faint = max(sounding, struck) < (_GONE if not onset.is_alone else _THERE)
        verdict: Verdict = "right" if max(sounding, struck) > _THERE or cents is not None else "unsure"
        if "spoken" in note.playing.signs:
            verdict, cents = "unsure", None
        elif not note.duration or note.ornamented:
            verdict = "unsure"
        elif (is_squeezed and onset.is_alone and struck < _THERE) or (
            is_faint and cents is None and (is_quiet or not onset.is_alone)
        ):
            verdict, cents = "left out", None
        elif (
            length < _LONG_ENOUGH
            and cents is not None
            and abs(within_octave(np.array(cents / 100 - key))) > _WRONG / 100
        ):
            verdict, cents = "right" if sounding > _THERE else "unsure", None  # the last note still rings
        elif not ear.is_sung and cents is not None and sounding > 2 * _THERE and abs(cents / 100 - key) > _WRONG / 100:
            cents = None  # the two witnesses disagree
        reviews.append(NoteReview(note, verdict, None if verdict == "left out" else start, cents))
    return reviews


def _cents(offsets: Floats) -> float | None:
    """The centre of any vibrato. A short note holds too few of its cycles for a mean, so one is fitted."""
    offsets = within_octave(offsets)
    pitched = np.flatnonzero(np.isfinite(offsets))
    if len(pitched) < max(_FEWEST_TICKS, _PITCHED_SHARE * len(offsets)):
        return None
    steady = pitched[np.abs(offsets[pitched] - np.median(offsets[pitched])) < _STEADY]
    if len(steady) < _STEADY_SHARE * len(pitched):
        return None
    weights, fits = np.sqrt(np.hanning(len(steady) + 2)[1:-1]), []
    for hertz in _VIBRATOS if len(steady) * TICK > 1 / _VIBRATOS[-1] else (0.0,):
        angles = 2 * np.pi * hertz * TICK * steady
        shapes = (
            np.column_stack([np.ones(len(steady)), np.sin(angles), np.cos(angles) * (hertz > 0)]) * weights[:, None]
        )
        sizes = np.linalg.lstsq(shapes, offsets[steady] * weights)[0]
        fits.append((float(np.linalg.norm(shapes @ sizes - offsets[steady] * weights)), float(sizes[0])))
    return 100 * min(fits)[1]


def hear_keys(
    keys: list[MidiEvent], used: set[MidiEvent], notes: Sequence[Note], time: float, shift: int
) -> list[NoteReview]:
    """The same for a keyboard. A key serves once, and is then added to `used`."""
    reviews = {}
    for reach, seconds in _KEY_REACHES:
        for note in (note for note in notes if note not in reviews):
            near = [
                k
                for k in set(keys) - used
                if abs(k.time - time) < seconds and abs(k.data[1] - shift - note.pitch) <= reach
            ]
            if key := min(near, key=lambda k: (abs(k.time - time), k), default=None):
                used.add(key)
                reviews[note] = NoteReview(note, "wrong" if reach else "right", key.time)
    return [reviews.get(note, NoteReview(note, "left out" if note.duration else "unsure")) for note in notes]


def judge_intonation(reviews: list[NoteReview], score: Score) -> list[NoteReview]:
    """Against the player's own tuning, which may drift."""
    pitched = [i for i, review in enumerate(reviews) if review.cents is not None]
    cents, judged = np.array([reviews[i].cents for i in pitched], float), list(reviews)
    for place, i in enumerate(pitched if len(pitched) > _TIMING_NOTES else ()):
        first = max(min(place - _TUNING_NOTES, len(pitched) - 2 * _TUNING_NOTES - 1), 0)
        off, note = cents[place] - np.median(cents[first : first + 2 * _TUNING_NOTES + 1]), reviews[i].note
        if abs(off) > _OUT_OF_TUNE and score.seconds_at(note.end) - score.seconds_at(note.beat) >= _LONG_ENOUGH:
            judged[i] = replace(reviews[i], verdict="wrong" if abs(off) > _WRONG else "sharp" if off > 0 else "flat")
    return judged


def judge_timing(reviews: list[NoteReview], score: Score) -> list[NoteReview]:
    """A note is out of place when both sides agree on where it belonged. Rubato moves its neighbours too."""
    by_beat = defaultdict(list)
    for review in reviews:
        if review.time is not None and review.note.duration:
            by_beat[review.note.beat].append(review.time)
    beats = sorted(by_beat)
    times, places = np.array([np.median(by_beat[b]) for b in beats]), np.array([score.seconds_at(b) for b in beats])
    paces, lateness = np.diff(times) / np.maximum(np.diff(places), 1e-6), {}
    free = {fermata.end for fermata in score.fermatas} | {fermata.beat for fermata in score.fermatas}
    for k in range(1, len(beats) - 1):
        around = np.concatenate([paces[max(k - 1 - _TIMING_NOTES, 0) : k - 1], paces[k + 1 : k + 1 + _TIMING_NOTES]])
        if len(around) >= _TIMING_NOTES and beats[k] not in free:
            sides = [times[k] - times[j] - np.median(around) * (places[k] - places[j]) for j in (k - 1, k + 1)]
            agreed = min(sides, key=abs) * (sides[0] * sides[1] > 0)
            lateness[beats[k]] = float(agreed), float(min(np.diff(places[k - 1 : k + 2])) * np.median(around))
    usual = float(np.median([abs(late) for late, _ in lateness.values()] or [0]))
    judged = []
    for review in reviews:
        late, gap = lateness.get(review.note.beat, (None, 0.0))
        verdict = review.verdict
        if (
            late
            and verdict == "right"
            and abs(late) > max(_DISPLACED, _DISPLACED_SHARE * gap, _OVER_THE_SCATTER * usual)
        ):
            verdict = "late" if late > 0 else "rushed"
        judged.append(replace(review, verdict=verdict, lateness=late if review.time is not None else None))
    return judged
