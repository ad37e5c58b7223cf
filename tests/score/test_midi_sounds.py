"""Bends, controllers, banks and kits in a MIDI score. Each file's first track is the soloist's, who stays silent."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from amateurs import pitch_at
from collaparte import Setup, load_score
from collaparte_plugins.renderers.sampler import soundfont
from collaparte_plugins.renderers.sampler.fonts import installed_fonts
from music import RATE, engine_for, make_score, silence

FOLDER = Path(__file__).with_name("faults")


def alone(score, sound="sampler", seconds=6):
    score = load_score(FOLDER / f"{score}.mid") if isinstance(score, str) else score
    chain = {"renderers": ["midi", {"name": sound, "reverb": 0}]}
    engine = engine_for(score, chain, midi=True, outputs=("midi", "audio"), soundfont=installed_fonts()[-1])
    engine.command("listen", 0)
    result = engine.process(silence(engine, seconds))
    return result.midi, result.audio.mean(axis=1), [event.time for event in result.midi if event.is_note_on]


def level(sound, start):
    return 20 * np.log10(sound[round(start * RATE) :][: RATE // 4].std())


@pytest.mark.parametrize("sound", ["sampler", "synth"])
def test_a_bend_is_sent_and_heard_over_its_range(sound):
    events, audio, (first, second) = alone("pitch-bend", sound)
    times = first + 0.4, first + 1.3, second + 0.4, second + 1.3
    assert [pitch_at(audio, RATE, time, time + 0.5) for time in times] == pytest.approx([69, 71, 69, 74], abs=0.2)
    assert (6, 5) in [event.data[1:] for event in events]
    bends = [(event.data[1] + 128 * event.data[2]) / 8192 * 5 - 5 for event in events if event.data[0] >> 4 == 14]
    assert bends[-3:] == pytest.approx([2, 0, 5], abs=0.01)


def test_a_reset_brings_the_expression_back():
    _, audio, (first, second) = alone("reset-controllers")
    assert level(audio, second + 0.3) - level(audio, first + 0.3) == pytest.approx(24, abs=2)


def test_a_bank_goes_out_before_its_program():
    messages = [event.data[1:] for event in alone("variation-bank")[0] if not event.is_note_off]
    assert messages[messages.index((0, 8)) + 1] == (24,)


def test_a_kit_is_chosen():
    events, audio, (first, second) = alone("brush-kit")
    assert (0xC9, 40) in [event.data for event in events]
    assert abs(level(audio, first) - level(audio, second)) > 1


def test_general_midi_2_has_drums_on_any_channel():
    score = load_score(FOLDER / "gm2-drums-on-channel-11.mid")
    assert [note.pitch for note in score.drums] == [38] * 4
    assert Setup(score=score, solo=(1,)).accompaniment == (2,)


def test_the_key_drives_a_modulator():
    zone = soundfont.Zone({}, {(3, soundfont.ATTENUATION, 0): 127, (3, soundfont.CUTOFF, 2): 127**2})
    values = zone.at(96, 50)
    assert (values[soundfont.ATTENUATION], values[soundfont.CUTOFF]) == pytest.approx((96, 96 * 50))


def test_a_font_has_its_vibrato():
    def wavering(program):
        audio = alone(replace(make_score([(60, 1, 72)], [(0, 8, 67)], programs=(0, program))))[1]
        return np.std([pitch_at(audio, RATE, time, time + 0.06) for time in np.arange(1.5, 3, 0.04)])

    font = soundfont.SoundFont(installed_fonts()[-1])
    depths = {
        program: max(
            abs(zone.at(67, 64)[to])
            for zone in font.zones(0, program)
            if 67 in zone.span(soundfont.KEYS)
            for to in (5, 6)
        )
        for program in range(40, 80)
    }
    deepest = max(depths, key=depths.get)
    assert wavering(deepest) > 0.3 * depths[deepest] / 100 > 0
