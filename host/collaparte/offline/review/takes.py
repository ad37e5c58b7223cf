"""Reviewing a take."""

import warnings
from pathlib import Path

import numpy as np

from collaparte.api.plugin import Setup
from collaparte.config.request import ChainSource, Parts, Preferences, Request, files_of, request_from
from collaparte.errors import InputError, MusicWarning
from collaparte.formats.files import PathLike, check_output, replacing
from collaparte.formats.midi.events import MidiEvent
from collaparte.offline.aligning.ear import Ear, Onset
from collaparte.offline.aligning.hearing import Hearing, Pass, hear, passes_of
from collaparte.offline.aligning.keys import struck_times
from collaparte.offline.aligning.onsets import chords_of, onset_times
from collaparte.offline.performance import Performance
from collaparte.offline.review.result import Review
from collaparte.offline.review.verdicts import NoteReview, hear_keys, hear_notes, judge_intonation, judge_timing
from collaparte.offline.runs import prepare
from collaparte.score.model import Note, Score

MOST_MINUTES = 60
_TOLD_WITHIN = 0.1  # seconds from the first key of a pass until the follower is there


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
    return review_request(request_from(locals(), input=take), None if out is None else Path(out))


def review_request(request: Request, path: Path | None) -> Review:
    if path:
        if path.suffix.lower() not in (".html", ".csv"):
            raise InputError(f"{path}: the output must end in .html or .csv")
        check_output(path, *files_of(request))
    performance, chain, setup = prepare(request, "study")
    hearing = hear(performance, chain, setup, request.transpose, MOST_MINUTES)
    result = _judge(performance, hearing, setup, request.transpose)
    if not any(note.heard for note in result.notes):
        warnings.warn(
            f"none of '{setup.score.title}' was found in {request.input}. Is --solo right?", MusicWarning, stacklevel=3
        )
    if path and path.suffix.lower() == ".csv":
        _write_table(path, result)
    elif path:
        from collaparte.offline.review.report import write_report

        write_report(path, result, performance)
    return result


def _judge(performance: Performance, hearing: Hearing, setup: Setup, transpose: int) -> Review:
    score, notes = setup.score, setup.score.notes_of(setup.solo)
    chords, onsets = chords_of(score, notes)
    ear = Ear(hearing, transpose) if hearing.has_sound else None
    latest: dict[Note, NoteReview] = {}
    for heard in passes_of(hearing.estimates, [onset.beat for onset in onsets]):
        span = slice(heard.first, heard.first + len(heard.times))
        if ear:
            found = _by_ear(ear, score, chords[span], onsets[span], heard)
        else:
            found = _by_keys(performance, chords[span], heard, transpose)
        latest |= {review.note: review for review in judge_timing(judge_intonation(found, score), score)}
    return Review(score, setup.solo, tuple(latest.get(note, NoteReview(note)) for note in notes))


def _by_ear(ear: Ear, score: Score, chords: list[list[Note]], onsets: list[Onset], heard: Pass) -> list[NoteReview]:
    times = onset_times(ear, onsets, heard)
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

    shift, reviews = max((transpose + octave for octave in (0, -12, 12, -24, 24)), key=matches), {}
    used: set[MidiEvent] = set()
    within = keys[slice(*times.searchsorted([heard.times[0] - _TOLD_WITHIN, heard.end]))]
    struck = struck_times(within, [{note.pitch + shift for note in chord} for chord in chords], heard.times)
    for index in np.argsort(np.isnan(struck), kind="stable").tolist():  # those without an attack get what is left
        time = float(heard.times[index] if np.isnan(struck[index]) else struck[index])
        reviews[index] = hear_keys(
            keys[slice(*times.searchsorted([time - 1, time + 1]))], used, chords[index], time, shift
        )
    return [review for index in sorted(reviews) for review in reviews[index]]


def _write_table(path: Path, result: Review) -> None:
    def cell(value: float | None, digits: int) -> str:
        return "" if value is None else f"{value:.{digits}f}"

    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        file.write("beat,pitch,heard,time,cents,part,verdict,lateness\n")
        for row in result.notes:
            measured = f"{int(row.heard)},{cell(row.time, 3)},{cell(row.cents, 1)}"
            judged = f"{row.note.part},{row.verdict},{cell(row.lateness, 3)}"
            file.write(f"{row.note.beat:.10g},{row.note.pitch},{measured},{judged}\n")
