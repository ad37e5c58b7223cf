"""Reviewing a take."""

import warnings
from itertools import groupby
from pathlib import Path

import numpy as np

from collaparte.api.plugin import Setup
from collaparte.config.settings import Parts, Preferences
from collaparte.errors import InputError, MusicWarning
from collaparte.formats.files import PathLike, check_output, replacing
from collaparte.formats.midi.events import MidiEvent
from collaparte.offline.performance import Performance
from collaparte.offline.review.alignment import Ear, Onset, Weights, align
from collaparte.offline.review.hearing import Hearing, Pass, hear, passes_of
from collaparte.offline.review.result import Review
from collaparte.offline.review.verdicts import NoteReview, hear_keys, hear_notes, judge_intonation, judge_timing
from collaparte.offline.runs import ChainSource, prepare
from collaparte.score.model import TOGETHER, Note, Score


def review(
    score: Score | PathLike,
    take: PathLike,
    out: PathLike | None = None,
    *,
    chain: ChainSource = None,
    solo: Parts | None = None,
    tempo: float | None = None,
    profile: PathLike | None = None,
    sections: PathLike | None = None,
    transpose: int = 0,
    preferences: Preferences | None = None,
) -> Review:
    """Judge each solo note of an audio or MIDI take. `out` is a report that ends in .html, or a table in .csv."""
    path = None if out is None else Path(out)
    if path:
        if path.suffix.lower() not in (".html", ".csv"):
            raise InputError(f"{path}: the output must end in .html or .csv")
        check_output(path, Path(take), *([] if isinstance(score, Score) else [Path(score)]))
    performance, checked, setup = prepare(
        score,
        take,
        chain,
        solo=solo,
        tempo=tempo,
        profile=profile,
        sections=sections,
        preferences=preferences,
        one_soloist=True,
    )
    result = judge(performance, hear(performance, checked, setup, transpose), setup, transpose)
    if not any(note.heard for note in result.notes):
        warnings.warn(
            f"none of '{setup.score.title}' was found in {take}. Is --solo right?", MusicWarning, stacklevel=2
        )
    if path and path.suffix.lower() == ".csv":
        _write_table(path, result)
    elif path:
        from collaparte.offline.review.report import write_report

        write_report(path, result, performance)
    return result


def judge(
    performance: Performance, hearing: Hearing, setup: Setup, transpose: int, weights: Weights | None = None
) -> Review:
    score, notes = setup.score, setup.score.notes_of(setup.solo)
    chords, onsets = _chords(score, notes)
    ear = Ear(hearing, transpose) if hearing.features and len(hearing.estimates) > 1 else None
    latest: dict[Note, NoteReview] = {}
    for heard in passes_of(hearing.estimates, [onset.beat for onset in onsets]):
        span = slice(heard.first, heard.first + len(heard.times))
        if ear:
            found = _by_ear(ear, score, chords[span], onsets[span], heard, weights or Weights())
        else:
            found = _by_keys(performance, chords[span], heard, transpose)
        latest |= {review.note: review for review in judge_timing(judge_intonation(found, score), score)}
    return Review(score, setup.solo, tuple(latest.get(note, NoteReview(note)) for note in notes))


def _chords(score: Score, notes: list[Note]) -> tuple[list[list[Note]], list[Onset]]:
    chords: list[list[Note]] = []
    for beat, group in groupby(notes, key=lambda note: note.beat):
        if not chords or score.seconds_at(beat) - score.seconds_at(chords[-1][0].beat) >= TOGETHER:
            chords.append([])
        chords[-1] += group
    onsets, held_until = [], 0.0
    for chord in chords:
        main, beat = [note for note in chord if not note.grace] or chord, chord[0].beat
        is_alone = len(main) == 1 and held_until - beat < max(main[0].duration, 1e-3) / 4
        onsets.append(Onset(beat, score.seconds_at(beat), tuple(sorted(note.pitch for note in main)), is_alone))
        held_until = max(held_until, *(note.end for note in chord))
    return chords, onsets


def _by_ear(
    ear: Ear, score: Score, chords: list[list[Note]], onsets: list[Onset], heard: Pass, weights: Weights
) -> list[NoteReview]:
    ear.find_octave(onsets, heard)
    times = align(ear, onsets, heard, weights)
    pace = (times[-1] - times[0]) / (onsets[-1].seconds - onsets[0].seconds) if len(times) > 1 else 1.0
    reviews = []
    for chord, onset, key, start, end in zip(chords, onsets, heard.keys, times, [*times[1:], heard.end], strict=True):
        reviews += hear_notes(
            ear, chord, onset, key, (float(start), float(max(end, start)), pace * 60 / score.tempo_at(onset.beat))
        )
    return reviews


def _by_keys(performance: Performance, chords: list[list[Note]], heard: Pass, transpose: int) -> list[NoteReview]:
    keys = [event for event in performance.events if event.is_note_on]
    times = np.array([key.time for key in keys])
    nearby = [keys[slice(*times.searchsorted([time - 1, time + 1]))] for time in heard.times]

    def matches(shift: int) -> int:
        return sum(
            any(k.data[1] == chord[-1].pitch + shift for k in near) for chord, near in zip(chords, nearby, strict=True)
        )

    shift, reviews = max((transpose + octave for octave in (0, -12, 12, -24, 24)), key=matches), []
    used: set[MidiEvent] = set()
    for chord, time, near in zip(chords, heard.times, nearby, strict=True):
        reviews += hear_keys(near, used, chord, float(time), shift)
    return reviews


def _write_table(path: Path, result: Review) -> None:
    def cell(value: float | None, digits: int) -> str:
        return "" if value is None else f"{value:.{digits}f}"

    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        file.write("beat,pitch,heard,time,cents,part,verdict,lateness\n")
        for row in result.notes:
            measured = f"{int(row.heard)},{cell(row.time, 3)},{cell(row.cents, 1)}"
            judged = f"{row.note.part},{row.verdict},{cell(row.lateness, 3)}"
            file.write(f"{row.note.beat:.10g},{row.note.pitch},{measured},{judged}\n")
