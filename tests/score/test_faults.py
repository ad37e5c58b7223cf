"""Small scores, each with one thing that a musician reads and a plain reader misses. The takes are at 120, from 1 s."""

from pathlib import Path

import numpy as np
import pytest

import collaparte
from collaparte import Preferences, load_score
from collaparte.formats.midi.files import write_performance
from music import keystrokes, steady, struck, with_notes

FOLDER = Path(__file__).with_name("faults")
BASS = [48, 55, 52, 55, 48, 55, 53, 52, 50, 55, 43, 47, 48, 52, 48]


def path_of(name):
    return FOLDER / (name if "." in name else f"{name}.musicxml")


def played(name, take="plain", **settings):
    return collaparte.accompany(path_of(name), FOLDER / f"{take}.take.mid", **settings)


def between(events, start, end):
    rows = struck(events)
    return rows[(rows[:, 0] > start - 0.02) & (rows[:, 0] < end - 0.02)].T


def controller(events, number):
    return np.array([(e.time, e.data[2]) for e in events if e.data[0] & 0xF0 == 0xB0 and e.data[1] == number])


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("da-capo-in-second-movement", "1 2 3 4 5 6 3 4 7 8"),
        ("refrain-with-couplets", "1 2 5 6 1 3 5 7 1 4 5"),
        ("dc-con-rep", "1 2 1 2 3 1 2 1 2"),
    ],
)
def test_the_order_of_play(name, order):
    assert " ".join(str(bar.printed + 1) for bar in load_score(path_of(name)).bars) == order


def test_movements_verses_and_cuts_can_be_chosen(refused):
    def order(name, **settings):
        return [bar.printed + 1 for bar in load_score(path_of(name), **settings).bars]

    assert order("da-capo-in-second-movement", movement=2) == [3, 4, 5, 6, 3, 4]
    assert order("three-verses") == 3 * order("three-verses", verses=1)
    assert order("plain", cuts="2-3") == [1, 4]
    assert "movement" in refused("inspect", path_of("plain"), "--movement", 2)


@pytest.mark.parametrize(
    ("name", "tempos"),
    [
        ("a-tempo-does-not-restore", {1: 120, 3: 120}),
        ("tempo-word-in-a-footnote", {1: 100, 2: 100, 3: 100}),
        ("metronome-as-text", {1: 60, 2: 84}),
        ("metric-modulation", {1: 60, 2: 90}),
        ("piu-mosso-rit", {1: 60, 2: 120}),
    ],
)
def test_the_tempo_of_each_bar(name, tempos):
    score = load_score(path_of(name))
    assert {bar: score.tempo_at(score.bars[bar - 1].beat) for bar in tempos} == pytest.approx(tempos)


def test_a_ritardando_slows_down_and_a_tempo_loses_no_note():
    score = load_score(path_of("piu-mosso-rit"))
    assert 120 > score.tempo_at(score.bars[2].beat + 2) > score.tempo_at(score.bars[3].beat + 2)
    assert len(struck(played("a-tempo-does-not-restore", "a-tempo-does-not-restore"))) == 23


def test_hairpins_and_words_move_between_sensible_levels():
    assert min(event.data[2] for event in played("hairpins-fade-to-nothing") if event.is_note_on) >= 20
    velocities = [note.velocity for note in load_score(path_of("cresc-in-words")).notes]
    assert (velocities[0], velocities[-1]) == (49, 104)
    assert np.all(np.diff(velocities[:9]) > 0)


def test_tremolos_and_trills_are_played_unless_the_plain_notes_are_asked_for():
    events = played("tremolo-in-accompaniment")
    assert between(events, 3, 5)[0] == pytest.approx(3 + np.arange(8) / 4, abs=0.02)
    assert between(events, 5, 7)[1][:6].tolist() == [48, 55] * 3
    assert between(played("trill-in-accompaniment"), 3, 5)[1][:6].tolist() == [55, 57] * 3
    assert between(played("trill-in-accompaniment", preferences=Preferences(plain=True)), 3, 5)[1].tolist() == [55]


def test_a_trill_stretches_with_the_tempo(tmp_path):
    score = load_score(path_of("trill-in-accompaniment"))
    write_performance(tmp_path / "slow.mid", keystrokes(score, steady(score, 1.5)))
    times = between(collaparte.accompany(score, tmp_path / "slow.mid"), 4, 7)[0]
    assert np.median(np.diff(times)) == pytest.approx(1.5 * 0.08, rel=0.1)


def test_staccatos_arpeggios_and_grace_notes():
    on, off = [event for event in played("staccato") if event.is_note_on or event.is_note_off][:2]
    assert off.time - on.time == pytest.approx(0.25, abs=0.02)
    times, pitches = between(played("arpeggio"), 3, 5)
    assert np.all(np.diff(times) > 0.02)
    assert pitches.tolist() == [48, 55, 64, 72]
    assert between(played("appoggiatura"), 3, 4) == pytest.approx(np.array([[3, 3.5], [62, 60]]), abs=0.02)
    assert between(played("grace-on-first-beat"), 1, 1.4) == pytest.approx(np.array([[1, 1.07], [47, 48]]), abs=0.02)


def test_the_pedals():
    assert controller(played("pedal-change"), 64)[:3] == pytest.approx(
        np.array([(1, 127), (3, 0), (3.08, 127)]), abs=0.02
    )
    events = played("sostenuto-pedal", preferences=Preferences(expression=0))
    assert controller(events, 66)[:2, 1].tolist() == [127, 0]
    assert np.all(controller(events, 64)[:, 0] > 9)  # only the release at the very end


def test_a_caesura_is_a_pause_and_swing_is_uneven():
    assert between(played("caesura", "pause"), 4.9, 7)[0][0] > 5.25
    assert struck(played("swing"))[:3, 0] == pytest.approx([1, 4 / 3, 1.5], abs=0.02)


@pytest.mark.parametrize("style", [None, "held", "ballad", "waltz", "swing"])
def test_chord_symbols_are_played_with_a_bass(style):
    score, events = load_score(path_of("lead-sheet")), played("lead-sheet", preferences=Preferences(style=style))
    tops = []
    for harmony in score.harmonies:
        pitches = between(events, 1 + harmony.beat / 2, 1.9 + harmony.beat / 2)[1]
        assert between(events, 1 + harmony.beat / 2, 1.1 + harmony.beat / 2)[1].min() % 12 == harmony.bass
        assert set((pitches - harmony.root) % 12) == set(harmony.steps)
        tops.append(pitches.max())
    assert np.abs(np.diff(tops)).max() <= 3


def test_slashes_are_chords_and_a_tablature_is_no_second_player():
    events = played("slash-notes")
    assert [between(events, time, time + 0.1)[1].min() % 12 for time in (1, 3, 5, 7)] == [0, 5, 7, 0]
    assert struck(played("guitar-with-tab"))[:, 1].tolist() == BASS


def test_a_midi_score_keeps_its_volumes_programs_and_drums():
    events = played("midi-volume-and-program.mid", "midi")
    assert (controller(events, 7)[0, 1], controller(events, 11)[0, 1]) == (30, 40)
    assert [event.data[1] for event in events if event.data[0] & 0xF0 == 0xC0][-1] == 45
    assert {event.channel for event in played("gs-drums-on-channel-11.mid", "midi") if event.is_note_on} == {9}


@pytest.mark.parametrize("solo", [None, "1:top"])
def test_the_top_line_of_a_hymn_can_be_the_solo(tmp_path, solo):
    score = load_score(path_of("one-track-hymn.mid"))
    tune = [note for note in score.notes if note.pitch >= 72]
    write_performance(tmp_path / "tune.mid", keystrokes(with_notes(score, tune), steady(score)))
    pitches = struck(collaparte.accompany(score, tmp_path / "tune.mid", solo=solo))[:, 1]
    assert sorted(pitches) == sorted(note.pitch for note in score.notes if note not in tune)


def test_the_soloist_is_found_in_any_place_or_octave_and_a_wrong_part_is_warned_of():
    assert len(struck(played("solo-is-not-first"))) == 19
    with pytest.warns(collaparte.MusicWarning, match="part 1"):
        played("solo-is-not-first", solo=1)
    assert struck(played("plain", "octave-low"))[:, 1].tolist() == BASS


def test_the_top_notes_of_chords_are_enough():
    times = struck(played("solo-chords", "solo-chords-top-notes-only"))[:8, 0]
    assert times == pytest.approx(1 + np.arange(8) / 2, abs=0.03)
