"""It plays like a pianist."""

from dataclasses import replace

import numpy as np
import pytest

import collaparte
from amateurs import sing
from collaparte import InputError, MidiEvent, Pedal, Performer, Preferences, Shading, load_chain, testing
from collaparte.config.chain import Stage as Link
from collaparte.offline.simulation import Rubato
from collaparte_plugins.performer.expressive import Expressive
from music import RATE, Stage, engine_for, hear, keystrokes, make_score, silence, steady, struck, tune, with_notes
from xml_scores import direction, note, read

TUNE = [(beat, 1, 72 + beat % 3) for beat in range(16)]
HARMONIES = (36, 43, 52, 55), (41, 48, 57, 60), (43, 50, 59, 62), (36, 43, 52, 55)
BROKEN = [(4 * bar + step, 1, pitch) for bar, chord in enumerate(HARMONIES) for step, pitch in enumerate(chord)]
SONG = make_score(TUNE, BROKEN, tempo=100)


def played(score, chain=None, **settings):
    return hear(score, keystrokes(score, steady(score)), chain, **settings).midi


def controller(events, number):
    return [(event.time, event.data[2]) for event in events if event.data[0] >> 4 == 11 and event.data[1] == number]


def is_pedalled(events, score, beat):
    time = steady(score).time_at(beat)
    return next((value for at, value in reversed(controller(events, 64)) if at <= time), 0) > 0


def velocities(events):
    return [event.data[2] for event in events if event.is_note_on]


def test_it_is_a_well_behaved_plugin():
    testing.check_plugin(Expressive)


def test_the_pedal_changes_just_after_each_new_harmony():
    events = played(SONG)
    for bar in (4, 8, 12):
        assert [is_pedalled(events, SONG, bar + offset) for offset in (-0.1, 0.06, 0.3, 3.5)] == [1, 0, 1, 1]


def test_the_dampers_fall_even_when_the_soloist_comes_early():
    keys = keystrokes(SONG, Rubato(np.array([0, 7, 8, 16]), np.array([1, 5.2, 5.5, 10.3])))
    moves = np.array(controller(hear(SONG, keys).midi, 64))
    assert moves[:8, 1].tolist() == [127, 0] * 4
    assert np.diff(moves[:7, 0])[1::2].min() >= 0.049


def test_a_forte_does_not_drown_someone_who_played_the_piano_loudly():
    score = with_notes(SONG, [replace(n, velocity=40 if n.beat < 8 else 96) for n in SONG.notes])
    keys = keystrokes(with_notes(score, [replace(n, velocity=75) for n in score.notes]), steady(score))
    assert max(velocities(hear(score, keys, expression=0).midi)) <= 100


def test_the_pedal_is_up_in_a_rest_and_in_a_run():
    run = [(8 + step / 4, 0.25, 48 + [0, 2, 4, 5, 7, 9, 11, 12][step % 8]) for step in range(16)]
    score = make_score(TUNE, [*BROKEN[:6], *run, *BROKEN[12:]], tempo=100)
    events = played(score)
    assert is_pedalled(events, score, 3)
    assert not any(is_pedalled(events, score, beat) for beat in np.arange(6.1, 11.9, 0.2))


@pytest.mark.parametrize(
    ("words", "sign", "pedals"),
    [("dolce", "", True), ("senza pedale", "", False), ("secco", "", False), ("", "<staccato/>", False)],
)
def test_words_and_signs_can_forbid_the_pedal(tmp_path, words, sign, pedals):
    bar = "".join(note(name, notations=f"<articulations>{sign}</articulations>") for name in ("C2", "G2", "E3", "G3"))
    score = read(tmp_path, [note("C5") * 4] * 3, [direction(f"<words>{words}</words>") + bar, bar, bar])
    assert any(value for _, value in controller(played(score), 64)) == pedals


def test_printed_pedalling_wins_and_other_instruments_have_none():
    printed = replace(SONG, pedals=(Pedal(2, 0, True), Pedal(2, 10, False)))
    events = played(printed)
    assert [is_pedalled(events, printed, beat) for beat in (1, 4.06, 8.06, 11, 14)] == [1, 1, 1, 0, 0]
    for program in (6, 19, 24, 48):
        assert not any(v for _, v in controller(played(make_score(TUNE, BROKEN, programs=(0, program))), 64))


def test_the_outer_voices_stand_out_and_it_comes_forward_when_alone():
    chords = [
        (beat, 1, pitch) for beat in range(32) for pitch in (48 + beat % 2, 60 + beat % 2, 64 + beat % 2, 72 - beat % 2)
    ]
    rows = np.array(velocities(played(make_score([*TUNE[:8], (28, 4, 72)], chords)))).reshape(32, 4)
    bass, inner, _, top = rows[4]
    assert top > bass > inner
    assert rows[16, 3] > top + 8
    assert rows[28, 3] < rows[16, 3] - 8
    assert rows[4, 0] > rows[5, 0]  # the bar line


def test_one_control_goes_from_literal_to_free():
    still = {"timing": {"dynamics": 0}}
    literal, natural, free = (played(SONG, still, expression=amount) for amount in (0, 0.6, 1))
    assert set(velocities(literal)) == {64}
    assert not any(value for _, value in controller(literal, 64))
    assert 0 < np.std(velocities(natural)) < np.std(velocities(free))
    assert np.mean(velocities(free)) == pytest.approx(np.mean(velocities(natural)), abs=1)
    stage = Stage(SONG, keystrokes(SONG, steady(SONG)), still).until(4).then("expression", 0).until(12)
    assert set(velocities(stage.events)[6:]) == {64}
    assert not is_pedalled(stage.events, SONG, 10)
    with pytest.raises(InputError, match="from 0 to 1"):
        Preferences(expression=2).over({})


@pytest.mark.parametrize(
    "settings", [{"plain": True}, {"chain": {"performer": [], "timing": {"dynamics": 0}}}], ids=str
)
def test_plain_or_with_no_performer_the_notes_are_as_written(settings):
    events = played(SONG, **{"chain": {"timing": {"dynamics": 0}}} | settings)
    assert (set(velocities(events)), max(value for _, value in [(0, 0), *controller(events, 64)])) == ({64}, 0)


def test_a_midi_score_that_holds_a_performance_keeps_its_touch():
    score = with_notes(SONG, [replace(n, velocity=50 + int(7 * n.beat) % 31) for n in SONG.notes])
    events = played(score, {"timing": {"dynamics": 0}})
    assert velocities(events) == [n.velocity for n in score.notes_of([2])]
    assert not controller(events, 64)


def test_strings_swell_and_let_go():
    score = make_score(TUNE, [(0, 4, 55), (4, 4, 57), (12, 4, 55)], programs=(0, 48))
    times, values = np.array(controller(played(score), 11)).T
    start, middle, end = (values[times.searchsorted(steady(score).time_at(beat)) - 1] for beat in (4.1, 5.8, 7.95))
    assert middle > start > end
    assert not controller(played(SONG), 11)
    (engine := engine_for(score, midi=True)).process(silence(engine, 5), keystrokes(score, steady(score))[:12])
    assert controller(engine.release(), 11)[-1][1] == 127  # the instrument is not left soft


def test_an_introduction_broadens_toward_the_entry():
    score = replace(make_score([(16, 4, 72)], [(beat / 2, 0.5, 48) for beat in range(36)]), notated=True)
    keys = keystrokes(score, Rubato(np.array([16, 20]), np.array([9, 11])))
    free, literal = (np.diff(struck(hear(score, keys, expression=amount).midi)[:32, 0]) for amount in (0.6, 0))
    assert literal == pytest.approx(0.25, abs=0.005)
    assert free[:24] == pytest.approx(0.25, abs=0.005)
    assert 0.26 < free[-1] < 0.32


@pytest.mark.parametrize("seed", range(2))
def test_a_verse_that_is_sung_much_softer_is_followed_softly(seed):
    melody = [(beat + 26 * verse, *rest) for verse in range(2) for beat, *rest in tune(seed, 24)]
    score = make_score(melody, [(beat, 1, 40) for beat in range(50)], tempo=100, programs=(52,))
    timing = steady(score)
    sound = sing(score, 1, timing)
    sound[round(timing.time_at(25) * RATE) :] *= 10 ** (-15 / 20)
    events = hear(score, sound[:, None]).midi
    assert np.abs(struck(events)[26:, 0] - timing.time_at(np.arange(26, 50))).max() < 0.2
    assert np.mean(velocities(events)[32:]) < 0.75 * np.mean(velocities(events)[4:24])


@pytest.mark.parametrize("sound", ["sampler", "synth"])
def test_a_silent_keyboard_is_heard_on_request(sound):
    def levels(*commands):
        engine = engine_for(make_score(TUNE, [(15, 1, 40)]), {"renderers": [sound]}, midi=True, outputs=("audio",))
        heard = []
        for command, keys in zip(commands, ([MidiEvent(0.1, (0x93, 30, 90))], [], []), strict=True):
            engine.command("monitor", command)
            heard.append(engine.process(silence(engine, 1), keys).audio.std())
        return heard

    assert max(levels(0, 0, 0)) < 1e-9
    struck_level, _, after = levels(1, 0, 0)
    assert struck_level > 0.003
    assert after < 0.1 * struck_level


def test_a_strangers_performer_reaches_every_renderer():
    class Heavy(Performer):
        name = "heavy"

        def perform(self):
            score = self.setup.score
            return replace(score, notes=tuple(replace(n, shading=Shading(louder=30)) for n in score.notes))

    chain = replace(load_chain({"timing": {"dynamics": 0}}, input="midi"), performer=Link(Heavy, None))
    engine = collaparte.Engine(collaparte.Setup(score=SONG, solo=(1,), channels=0), chain, outputs=["midi"])
    assert set(velocities(engine.process(silence(engine, 12), keystrokes(SONG, steady(SONG))).midi)) == {94}
    assert engine.setup.score is SONG
