"""What a soloist expects of a partner."""

from dataclasses import replace

import numpy as np
import pytest

from collaparte import Fermata, MidiEvent
from collaparte.offline.evaluation.metrics import accompaniment_figures
from collaparte.offline.simulation import Rubato
from music import (
    Stage,
    duet,
    engine_for,
    keystrokes,
    left_sounding,
    microphone,
    numbered_duet,
    rubato,
    silence,
    steady,
    struck,
    with_notes,
)
from rooms import play_in_a_room

both = pytest.mark.parametrize("play", [microphone, keystrokes])


def late_by(stage, timing):
    times, pitches = stage.notes().T
    return times - timing.time_at(pitches - 30)


@both
@pytest.mark.parametrize("model", ["coupled", "direct"])
def test_every_note_once_and_in_time(play, model):
    score = numbered_duet()
    timing = rubato(score)
    stage = Stage(score, play(score, timing), {"timing": model}).until(22)
    assert stage.notes()[:, 1].tolist() == list(range(30, 62))
    assert np.abs(late_by(stage, timing)).mean() < 0.025
    assert not stage.sounding


def test_with_latency_notes_are_committed_early_and_sound_on_time():
    score = numbered_duet()
    stage = Stage(score, keystrokes(score, steady(score, 1.2)), latency=0.2).until(22)
    assert np.abs(late_by(stage, steady(score, 1.2))[8:]).max() < 0.03


@both
def test_an_introduction_is_played_alone_and_the_entry_is_awaited(play):
    score = numbered_duet(rests=range(8))
    timing = Rubato(np.array([8, 32]), np.array([7, 19]))
    stage = Stage(score, play(score, timing)).until(20)
    assert stage.notes(0, 6.95)[:, 0] == pytest.approx(np.arange(8) / 2, abs=0.03)
    assert np.abs(late_by(stage, timing)[8:]).max() < 0.08


@both
def test_an_interlude_goes_on_at_the_soloists_tempo(play):
    score = numbered_duet(rests=range(16, 24))
    stage = Stage(score, play(score, steady(score, 1.3))).until(24)
    assert np.diff(stage.notes()[16:24, 0]) == pytest.approx(0.65, abs=0.04)
    assert len(stage.notes()) == 32


@both
def test_it_waits_at_a_fermata(play):
    score = numbered_duet(fermatas=(Fermata(11, 12),))
    timing = Rubato(np.array([0, 11, 12, 32]), np.array([1, 6.5, 10, 20]))
    assert np.abs(late_by(Stage(score, play(score, timing), latency=0.03).until(21), timing)).max() < 0.12


def test_under_a_note_that_is_tied_on_past_its_fermata_it_goes_on_by_itself():
    score = numbered_duet(fermatas=(Fermata(11, 12),), rests=range(12, 16))
    score = with_notes(score, [replace(n, duration=5) if (n.part, n.beat) == (1, 11) else n for n in score.notes])
    timing = Rubato(np.array([0, 11, 12, 32]), np.array([1, 6.5, 7.3, 17.3]))
    assert np.abs(late_by(Stage(score, keystrokes(score, timing)).until(18), timing)).max() < 0.03


@both
def test_it_stops_when_the_soloist_stops(play):
    score = numbered_duet()
    stage = Stage(score, play(with_notes(score, [n for n in score.notes if n.beat < 12]), steady(score))).until(11)
    assert 41 <= stage.notes()[-1, 1] <= 42
    assert not stage.sounding


@both
def test_after_a_jump_it_rejoins_without_playing_what_lay_between(play):
    score = numbered_duet(64)
    played = with_notes(score, [n for n in score.notes if not 12 <= n.beat < 44])
    timing = Rubato(np.array([0, 12, 44, 64]), np.array([1, 7, 9, 19]))
    stage = Stage(score, play(played, timing)).until(22)
    beats = stage.notes()[:, 1] - 30
    assert not np.any((beats > 18) & (beats < 44))
    assert beats[-12:].tolist() == list(range(52, 64))
    assert np.diff(stage.notes()[:, 0]).min() > 0.2


@both
def test_it_follows_the_soloists_dynamics(play):
    score = numbered_duet()
    played = with_notes(score, [replace(n, velocity=40 if n.beat < 16 else 110) for n in score.notes])
    velocities = [e.data[2] for e in Stage(score, play(played, steady(score))).until(18).events if e.is_note_on]
    assert np.mean(velocities[22:]) > 1.2 * np.mean(velocities[8:16])


def test_in_bars_with_no_coupling_it_leads():
    score = numbered_duet()
    timing = Rubato(np.array([0, 16, 32]), np.array([1, 9, 21]))
    stage = Stage(score, keystrokes(score, timing), {"timing": {"coupling_by_bar": {"5-8": 0}}}).until(22)
    assert np.diff(stage.notes()[16:, 0]) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("wrong_by", [-0.03, 0.03])
def test_a_wrong_latency_does_not_make_the_tempo_run_away(wrong_by):
    """The soloist corrects both phase and period toward what they hear, as in Maezawa §6.2."""
    score = numbered_duet(8)
    score = with_notes(score, [replace(n, beat=n.beat + 8 * i) for i in range(50) for n in score.notes])
    engine, rng = engine_for(score, {"follower": {"jumps": False}}, midi=True, latency=0.1), np.random.default_rng(0)
    onset, period, periods = 1.0, 0.5, []
    for note in score.notes_of([1]):
        keys = [MidiEvent(onset, (0x90, note.pitch, 64)), MidiEvent(onset + 0.2, (0x80, note.pitch, 0))]
        heard = struck(engine.process(silence(engine, onset + 0.22 - engine.time), keys).midi)[:, 0] + wrong_by
        behind = min(heard - onset, key=abs, default=0.0) if note.beat > 2 else 0.0
        period += 0.1 * behind
        onset += period + 0.4 * behind + rng.normal(0, 0.008)
        periods.append(onset)
    assert onset > 180
    assert np.abs(0.5 / np.diff(periods[::8]) * 8 - 1).max() < 0.1


def in_a_room(score, soloist, *, leak):
    """The microphone hears the accompaniment too, `leak` times as loud as the soloist."""
    level = leak * soloist.std() / microphone(score, steady(score), parts=(2,)).std()
    return play_in_a_room(engine_for(score, outputs=("midi", "audio")), soloist, level, tail=7)


@pytest.mark.parametrize("program", [0, 40])
def test_it_follows_the_soloist_and_not_itself(program):
    score = duet(0, 48, program)
    score = with_notes(score, [replace(n, pitch=n.pitch + 12 * (n.part == 2)) for n in score.notes])
    timing, partner = rubato(score), score.notes_of([2])
    truth = timing.time_at([n.beat for n in partner]), np.array([n.pitch for n in partner])
    clean, fed_back = (
        accompaniment_figures(in_a_room(score, microphone(score, timing), leak=leak), *truth)[0] for leak in (0, 1)
    )
    assert fed_back["300ms"] >= clean["300ms"] - 5 >= 90

    half = microphone(with_notes(score, [n for n in score.notes if n.beat < 24]), timing)
    events = in_a_room(score, half, leak=1)
    assert struck(events)[-1, 0] < timing.time_at(24) + 1.5
    assert not left_sounding(events)
