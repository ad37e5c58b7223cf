import numpy as np
import pytest

from collaparte import InputError, MidiEvent
from collaparte.config.piano_profile import Piano, load_piano, save_piano
from collaparte.live.midi.piano_action import Action, EchoFilter
from collaparte.live.piano.measurement import measure_piano, plan_strokes
from music import RATE
from pianola import Pianola, share_on_time, tone

DELAYS = {"20": 0.19, "100": 0.05}


def on(time, key=60, velocity=100):
    return MidiEvent(time, (0x90, key, velocity))


def off(time, key=60):
    return MidiEvent(time, (0x80, key, 0))


def send(piano, *events):
    action = Action(piano)
    return sorted(outgoing for event in events for outgoing in action.schedule(event))


def record_calibration(noise, reverb):
    rng, pianola, strokes = np.random.default_rng(0), Pianola(), plan_strokes()
    sound = np.zeros(int((strokes[-1].time + 2) * RATE))
    for stroke in strokes:
        if (at := pianola.sounds_at(stroke.time, (0x90, stroke.pitch, stroke.velocity))) is not None:
            sound[round(at * RATE) :][: RATE // 2] += tone(stroke.pitch, stroke.velocity, RATE)
        pianola.sounds_at(stroke.release, (0x80, stroke.pitch, 0))
    room = rng.normal(0, reverb, RATE // 2) * np.exp(-np.arange(RATE // 2) / RATE * 10)
    room[0] = 1
    sound = np.fft.irfft(np.fft.rfft(sound, 1 << 19) * np.fft.rfft(room, 1 << 19))
    return (sound + rng.normal(0, noise, len(sound)))[:, None].astype(np.float32), strokes


@pytest.mark.parametrize(("noise", "reverb"), [(1e-5, 0), (2e-4, 0.02)])
def test_after_calibration_notes_sound_on_time(noise, reverb):
    sound, strokes = record_calibration(noise, reverb)
    piano = measure_piano(sound, RATE, strokes, Piano())
    assert (piano.softest, piano.restrike_gap) == (20, 0.1)
    assert share_on_time(piano) >= 0.95
    assert share_on_time(Piano(fixed_delay=0.1)) < 0.3


def test_calibration_that_hears_nothing_says_so():
    noise = np.random.default_rng(0).normal(0, 0.01, (40 * RATE, 1)).astype(np.float32)
    with pytest.raises(InputError, match="not heard"):
        measure_piano(noise, RATE, plan_strokes(), Piano())


def test_soft_notes_leave_earlier_and_velocities_are_kept_in_range():
    sent = send(Piano(delays=DELAYS), on(1, 60, 127), on(1, 62, 60), on(1, 64, 1))
    assert [(round(e.time, 3), e.data[2]) for e in sent] == [(0.81, 20), (0.88, 60), (0.95, 100)]


def test_a_fixed_delay_replaces_the_table():
    assert {e.time for e in send(Piano(delays=DELAYS, fixed_delay=0.5), on(1, 60, 30), on(1, 62, 90))} == {0.5}


def test_a_key_and_the_pedal_get_their_gaps():
    _, up, again = send(Piano(), on(1), off(1.45), on(1.5))
    assert again.time - up.time == pytest.approx(0.1)
    lifted, pressed = send(Piano(), MidiEvent(1, (0xB0, 64, 0)), MidiEvent(1.01, (0xB0, 64, 127)))
    assert pressed.time - lifted.time == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_polyphony_limit_holds_and_every_key_comes_up(seed):
    rng = np.random.default_rng(seed)
    notes = [(rng.integers(40) / 8, int(rng.integers(50, 80)), int(rng.integers(1, 128))) for _ in range(300)]
    plan = sorted([on(*note) for note in notes] + [off(at + rng.uniform(0.04, 2), key) for at, key, _ in notes])
    down, most = set(), 0
    for event in send(Piano(delays=DELAYS, polyphony=6), *plan):
        down = down | {event.data[1]} if event.is_note_on else down - {event.data[1]}
        most = max(most, len(down))
    assert (most, down) == (6, set())


def test_an_echo_is_dropped_once():
    echoes = EchoFilter(Piano(delays=DELAYS))
    echoes.sent(on(1))
    assert [echoes.is_echo(event) for event in (on(1.01, 62), on(1.02), on(1.03))] == [False, True, False]


def test_a_profile_is_saved_and_read_back(tmp_path):
    save_piano(tmp_path / "a.toml", piano := Piano(delays=DELAYS, polyphony=9, echoes=False))
    assert load_piano(tmp_path / "a.toml") == piano
    (tmp_path / "a.toml").write_text("polyphonie = 3")
    with pytest.raises(InputError, match="Did you mean 'polyphony'"):
        load_piano(tmp_path / "a.toml")
