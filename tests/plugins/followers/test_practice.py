"""The default followers against the way people really play. Each case is heard as sound and as keys."""

from dataclasses import replace

import numpy as np
import pytest

from collaparte import Fermata, MidiEvent, Note
from collaparte.offline.simulation import Rubato
from music import (
    RATE,
    duet,
    figures,
    hear,
    keystrokes,
    make_score,
    microphone,
    onsets,
    piece,
    rubato,
    tune,
    with_notes,
)

both = pytest.mark.parametrize("play", [microphone, keystrokes])


def follow(score, heard, **settings):
    return hear(score, heard, outputs=(), **settings).estimates


def beat_after(estimates, time):
    return next(estimate.beat for estimate in estimates if estimate.time > time + 0.08)


def practise(score, *passages, pause=1.5, seed=0):
    """A score of what was played, its timing, and the truth in the real score's beats."""
    notes, beats, at = [], {}, 0.0
    for start, end in passages:
        for note in score.notes_of([1]):
            if start <= note.beat < end:
                notes.append(replace(note, beat=note.beat - start + at, duration=min(note.duration, end - note.beat)))
                beats[notes[-1].beat] = note.beat
        at += end - start + pause * score.tempo_at(0) / 60
    played = replace(with_notes(score, notes), tempos=score.tempos[:1], fermatas=())
    timing = rubato(played, seed=seed, depth=0.7)
    return played, timing, np.column_stack([timing.time_at(list(beats)), list(beats.values())])


@both
@pytest.mark.parametrize("pace", [0.5, 1.0, 2.0])
def test_half_to_twice_the_marked_tempo(play, pace):
    score = duet(1, 48)
    timing = rubato(score, pace=pace, depth=0.5)
    estimates = follow(score, play(score, timing))
    assert figures(estimates, onsets(score, timing))["100ms"] >= 95
    assert np.median([estimate.tempo for estimate in estimates]) == pytest.approx(120 / pace, rel=0.12)


@pytest.mark.parametrize("program", [0, 40])
@pytest.mark.parametrize("hertz", [415, 422, 428, 434, 446])
def test_any_tuning(program, hertz):
    score, cents = duet(2, 32, program), 1200 * np.log2(hertz / 440)
    timing = rubato(score, seed=hertz)
    estimates = follow(score, microphone(score, timing, cents=cents))
    assert figures(estimates, onsets(score, timing))["100ms"] >= 90
    assert estimates[-300].tuning == pytest.approx(cents, abs=25)


@both
@pytest.mark.parametrize("seed", range(3))
def test_wrong_missing_and_extra_notes(play, seed):
    score, rng, notes, right = duet(seed, 64), np.random.default_rng(seed), [], []
    for note in score.notes_of([1]):
        fate = rng.choice(["right", "wrong", "missing", "extra"], p=[0.8, 0.1, 0.05, 0.05]) if note.beat else "right"
        notes += [replace(note, pitch=note.pitch + int(rng.choice([-2, -1, 1, 2])) * (fate == "wrong"))] * (
            fate != "missing"
        )
        notes += [Note(1, note.beat + note.duration / 2, 0.2, note.pitch + 3)] * (fate == "extra")
        right.append(fate in ("right", "extra"))
    timing = rubato(score, seed=seed)
    estimates = follow(score, play(with_notes(score, notes), timing))
    assert figures(estimates, onsets(score, timing)[right])["100ms"] >= 90
    assert not any(estimate.jumped for estimate in estimates)


@both
@pytest.mark.parametrize("seed", range(3))
def test_trills_and_mordents_that_are_not_written(play, seed):
    score, notes = duet(seed, 48), []
    for place, note in enumerate(score.notes_of([1])):
        turns = 9 if note.duration == 2 else 3 if note.duration == 1 and place % 3 == 0 else 1
        notes += [Note(1, note.beat + 0.16 * i, 0.16, note.pitch + 2 * (i % 2)) for i in range(turns - 1)]
        notes.append(Note(1, note.beat + 0.16 * (turns - 1), note.duration - 0.16 * (turns - 1), note.pitch))
    timing = rubato(score, seed=seed)
    assert figures(follow(score, play(with_notes(score, notes), timing)), onsets(score, timing))["100ms"] >= 93


@both
@pytest.mark.parametrize(
    "passages", [[(0, 40), (16, 48)], [(0, 16), (64, 96)], [(0, 24), (0, 32)]], ids=["back", "skip", "restart"]
)
def test_it_finds_the_player_after_a_jump(play, passages):
    score = duet(3, 128)
    played, timing, truth = practise(score, *passages)
    jump = len([note for note in score.notes_of([1]) if note.beat < passages[0][1]])
    assert (
        figures(follow(score, play(played, timing)), truth, jump)["recover_s"] <= 2.5
    )  # five notes of a bare scale-wise tune


@both
def test_a_start_in_the_middle(play):
    score = duet(3, 128)
    played, timing, truth = practise(score, (80, 112))
    assert figures(follow(score, play(played, timing)), truth, 0)["recover_s"] <= 2.5


@both
@pytest.mark.parametrize("passages", [[(0, 48), (96, 132)], [(0, 96), (48, 72)]], ids=["left out", "added"])
def test_a_repeat_left_out_or_added_without_a_pause(play, passages):
    score = piece("minuet")
    played, timing, truth = practise(score, *passages, pause=0)
    estimates = follow(score, play(played, timing))
    after = truth[np.argmax(np.abs(np.diff(truth[:, 1])) > 6) + 1 :]
    right = [score.bar_at(beat_after(estimates, time)).label == score.bar_at(beat).label for time, beat in after]
    assert np.mean(right) >= 0.95


@both
def test_among_identical_passages_it_goes_back_to_the_nearest(play):
    rows = [(beat + at, *rest) for at in (24, 72, 120) for beat, *rest in tune(4, 24)]
    rows += [(beat + at, *rest) for at in (0, 48, 96) for beat, *rest in tune(at, 24)]
    score = make_score(rows)
    played, timing, truth = practise(score, (0, 108), (72, 92))
    assert beat_after(follow(score, play(played, timing)), truth[-1, 0]) == pytest.approx(truth[-1, 1], abs=1)


def test_it_waits_through_noise_before_the_start():
    score = duet(5)
    timing = rubato(score, start=6.0)
    audio, rng = microphone(score, timing), np.random.default_rng(0)
    for start in (RATE, 3 * RATE, 4 * RATE):  # coughs and knocks
        audio[start : start + RATE, 0] += rng.normal(0, 0.1, RATE) * np.exp(-np.arange(RATE) / 1500)
    estimates = follow(score, audio)
    assert all(estimate.beat is None for estimate in estimates[:595])
    assert figures(estimates, onsets(score, timing))["100ms"] >= 95


@both
@pytest.mark.parametrize("written", [True, False], ids=["fermata", "pause"])
def test_it_waits_where_the_player_does(play, written):
    score = replace(duet(5), fermatas=(Fermata(15, 16),) * written)
    timing = Rubato(np.array([0, 15.9, 16, 32]), np.array([1, 8.95, 14, 22]))
    estimates = follow(score, play(score, timing))
    assert beat_after(estimates, 13.8) < 16
    assert figures(estimates, onsets(score, timing))["100ms"] >= 95


@pytest.mark.parametrize("gain", [1e-4, 30.0])
def test_any_input_level(gain):
    score = duet(6)
    audio = np.clip(gain * microphone(score, rubato(score)), -1, 1)
    assert figures(follow(score, audio), onsets(score, rubato(score)))["100ms"] >= 95


@both
def test_confidence_falls_when_the_music_is_another(play):
    score, rng = duet(7, 64), np.random.default_rng(0)
    notes = [n if n.beat < 32 else replace(n, pitch=int(rng.integers(60, 80))) for n in score.notes_of([1])]
    timing = rubato(score)
    estimates = follow(score, play(with_notes(score, notes), timing))
    right, wrong = (
        np.mean([e.confidence for e in estimates if timing.time_at(first) < e.time < timing.time_at(first + 24)])
        for first in (8, 40)
    )
    assert right > 0.95
    assert wrong < 0.15


def test_rolled_chords_under_the_pedal():
    score = make_score(
        [(beat, 1, pitch - drop) for beat, _, pitch in tune(8, 24, lengths=(1,)) for drop in (0, 5, 9, 24)]
    )
    events = [MidiEvent(0.5, (0xB0, 64, 127))]
    for place, note in enumerate(score.notes):
        at = 1 + 0.6 * note.beat + 0.05 * (place % 4)
        events += [MidiEvent(at, (0x90, note.pitch, 60)), MidiEvent(at + 0.1, (0x80, note.pitch, 0))]
    estimates = follow(score, sorted(events))
    assert figures(estimates, np.column_stack([1 + 0.6 * np.arange(24), np.arange(24)]))["100ms"] == 100
    assert estimates[-1].sounding
