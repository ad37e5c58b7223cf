"""People's timing for the forecast to learn from, and variations that stand in for other players and other parts."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import collaparte
from collaparte import Score, Setup
from collaparte.score.model import PLAIN, in_order, tempo_changes
from collaparte_plugins.timing.coupled.forecast.contour import Floats, contour_of
from collaparte_plugins.timing.coupled.timeline import Timeline

SOLO, TAKE = 1, ".right.mid"
_GRIDS = 0, 0, 0.5, 1, 1, 1.5, 2  # beats between the notes of a thinned part; 0 keeps them all
_JITTERS = 0, 0, 0.005, 0.01, 0.02, 0.04  # seconds: an uneven touch, or onsets that are hard to hear
_UNHEARD = 0.02  # of the onsets, at most
_UNMARKED, _REHEARSED, _STEADIER = 0.4, 0.2, 0.3  # the shares of the variations that are so
_CONTRARY, _BREATHING = 0.25, 0.35
_PAUSES = 0.2, 1.2  # seconds
_PHRASE = 3.0  # seconds, at least, between two pauses
_OTHER_DAYS = 0.7  # how much of a rehearsal's rubato is not played again, against how much is
_SHORTEST = 0.02  # seconds


class Performance(NamedTuple):
    setup: Setup
    beats: Floats  # of the onsets that were heard
    times: Floats


def pieces_in(folder: Path) -> list[Path]:
    """The scores that have a take beside them."""
    return [path for path in sorted(folder.glob("*.mxl")) if path.with_suffix(TAKE).is_file()]


def performance_of(piece: Path) -> Performance:
    """As the MIDI follower hears it, up to any return."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", collaparte.MusicWarning)
        score, times = collaparte.load_score(piece), {}
        for estimate in collaparte.follow(score, piece.with_suffix(TAKE), solo=[SOLO]):
            if estimate.onset and not estimate.tentative:
                if estimate.jumped and estimate.onset.beat in times:
                    break
                times[estimate.onset.beat] = estimate.onset.time
    beats = np.array(sorted(times))
    return Performance(Setup(score=score, solo=(SOLO,), channels=0), beats, _rising([times[beat] for beat in beats]))


def variations(played: Performance, count: int, random: np.random.Generator) -> Iterator[Performance]:
    """The first is the performance itself."""
    yield played
    for _ in range(count - 1):
        (setup, beats, times), speed = played, np.exp(random.uniform(-0.5, 0.25))
        score = _thinned(setup.score, grid := random.choice(_GRIDS), random)
        score = replace(score, tempos=tuple(replace(change, tempo=change.tempo * speed) for change in score.tempos))
        if random.random() < _UNMARKED:
            score = replace(score, notes=tuple(replace(note, playing=PLAIN, velocity=64) for note in score.notes))
        kept = np.isin(beats, [note.beat for note in score.notes_of([SOLO])])
        kept &= random.random(len(beats)) > random.uniform(0, _UNHEARD)
        beats, times = beats[kept], times[kept] / speed
        if len(beats) < 16:
            continue
        places = np.array([score.seconds_at(beat) for beat in beats])
        if random.random() < _STEADIER:
            knots = np.linspace(places[0], places[-1], random.integers(2, 12))
            even = np.interp(places, knots, np.interp(knots, places, times))
            times = even + random.random() ** 2 * (times - even)
        if random.random() < _CONTRARY:
            times = _with_other_rubato(places, times, random)
        if grid and random.random() < _BREATHING:
            times = _with_pauses(replace(setup, score=score), beats, times, random)
        if is_rehearsed := random.random() < _REHEARSED:
            score = _rehearsed(score, beats, places, times, random)
        times = times + random.choice(_JITTERS) * random.laplace(0, 0.7, len(times))
        yield Performance(replace(setup, score=score, rehearsed=is_rehearsed), beats, _rising(times.tolist()))


def _thinned(score: Score, grid: float, random: np.random.Generator) -> Score:
    """A slower tune, as a singer or a wind player has. The notes that it leaves go to the accompaniment."""
    if not grid:
        return score
    solo = [note for note in score.notes_of([SOLO]) if not note.grace]
    tops = {note.beat: note for note in solo}
    on_the_grid = [beat for beat in tops if (beat - score.bar_at(beat).beat + 1e-6) % grid < 1e-3]
    kept = np.array(sorted({0.0, *on_the_grid, *(beat for beat in tops if random.random() < 0.05)}))
    ends = dict.fromkeys(kept.tolist(), 0.0)
    for note in solo:
        start = float(kept[kept.searchsorted(note.beat + 1e-6) - 1])
        ends[start] = max(ends[start], note.end)
    tune = [replace(tops[beat], duration=end - beat) for beat, end in ends.items() if beat in tops]
    others = [replace(note, part=SOLO + 1) for note in score.notes if note.part != SOLO or note.beat not in ends]
    return replace(score, notes=in_order([*tune, *others])) if tune else score


def _with_other_rubato(places: Floats, times: Floats, random: np.random.Generator) -> Floats:
    """As free, or freer, but not where a concert pianist is."""
    stretches = np.log(np.maximum(np.diff(times), _SHORTEST) / np.diff(places))
    rubato = np.roll(stretches - np.median(stretches), random.integers(len(stretches))).clip(-0.5, 0.5)
    gaps = np.diff(places) * np.exp(np.median(stretches) + random.uniform(0.4, 1.4) * rubato)
    return np.concatenate([times[:1], times[0] + gaps.cumsum()])


def _with_pauses(setup: Setup, beats: Floats, times: Floats, random: np.random.Generator) -> Floats:
    """A singer breathes, and a hymn stands still, at the ends of phrases that no sign marks. Pianists seldom do."""
    timeline = Timeline(setup)
    contour, onsets = (
        contour_of(setup, timeline),
        np.searchsorted(timeline.beats, beats).clip(max=len(timeline.beats) - 1),
    )
    chances = contour.at_rest * (0.5 + 0.5 * contour.after_a_cadence) + 0.4 * contour.longer_than_usual.clip(0)
    chances = random.uniform(0.4, 1.0) * (chances + 0.5 * contour.rest)
    usual, pauses, last = random.uniform(*_PAUSES), np.zeros(len(times)), times[0]
    for i, onset in enumerate(onsets[:-1]):
        if times[i] > last + _PHRASE and random.random() < chances[onset]:
            pauses[i + 1], last = usual * random.lognormal(0, 0.35), times[i]
    return times + pauses.cumsum()


def _rehearsed(
    score: Score,
    beats: Floats,
    places: Floats,
    times: Floats,
    random: np.random.Generator,
) -> Score:
    """With tempos such as rehearsals teach: some of today's rubato, and some that is not today's."""
    stretches = np.log(np.maximum(np.diff(times), _SHORTEST) / np.diff(places))
    rubato = stretches - np.median(stretches)
    other = random.uniform(0.5, 1.5) * _OTHER_DAYS
    learnt = (rubato + other * np.roll(rubato, random.integers(5, len(rubato) - 4)).clip(-0.4, 0.4)) / (1 + other**2)
    tempos = 60 * np.diff(beats) / (np.diff(places) * np.exp(np.median(stretches) + learnt))
    return replace(score, tempos=tempo_changes(zip([0.0, *beats[1:-1].tolist()], tempos.tolist(), strict=True)))


def _rising(times: list[float]) -> Floats:
    steps = _SHORTEST * np.arange(len(times))
    return np.asarray(np.maximum.accumulate(times - steps) + steps)
