"""The sampled sound, with the small font that every installation has."""

from dataclasses import replace

import numpy as np
import pytest

from amateurs import pitch_at
from collaparte import InputError, Note, Pedal
from collaparte_plugins.renderers.sampler.fonts import installed_fonts
from music import RATE, engine_for, make_score, silence

FONT = installed_fonts()[-1]
DRY = {"renderers": [{"name": "sampler", "reverb": 0}]}


def rendered(score, seconds=2, chain=DRY, font=FONT):
    engine = engine_for(score, chain, midi=True, outputs=("audio",), soundfont=font)
    return engine.process(silence(engine, seconds)).audio


def alone(*notes, program=0, **more):
    return make_score([(60, 1, 72)], notes, programs=(0, program), **more)


def level(sound, start, end):
    return 20 * np.log10(sound[round(start * RATE) : round(end * RATE)].std() + 1e-9)


@pytest.mark.parametrize("font", installed_fonts(), ids=lambda path: path.name)
@pytest.mark.parametrize(("program", "pitch"), [(0, 48), (0, 69), (24, 52), (40, 67), (73, 79)])
def test_every_font_is_in_tune(font, program, pitch):
    sound = rendered(alone((0, 3, pitch), program=program), font=font).mean(axis=1)
    assert pitch_at(sound, RATE, 0.3, 1.2) == pytest.approx(pitch, abs=0.2)  # a piano's partials are sharp


def test_a_note_ends_unless_the_pedal_holds_it():
    short = alone((0, 1, 60), (7, 1, 62))
    held = replace(short, pedals=(Pedal(2, 0, True), Pedal(2, 6, False)))
    assert level(rendered(held), 1.5, 2) > level(rendered(short), 1.5, 2) + 20


def test_a_part_has_its_own_level_and_instrument():
    def with_options(**options):
        return rendered(alone((0, 4, 60)), chain={"renderers": [DRY["renderers"][0] | options]})

    assert level(with_options(levels={"2": -12}), 0, 1) == pytest.approx(level(with_options(), 0, 1) - 12, abs=0.2)
    organ, piano = with_options(instruments={"Part 2": 20}), with_options()
    assert level(organ, 1.5, 2) - level(organ, 0.2, 0.5) > -3 > level(piano, 1.5, 2) - level(piano, 0.2, 0.5)


def test_drums_sound():
    score = replace(alone((7, 1, 60)), drums=(Note(2, 0, 1, 38, 100),))
    assert level(rendered(score), 0, 0.1) > -20


def test_more_notes_than_voices_neither_clip_nor_click():
    notes = [(beat / 4, 8, pitch + beat % 3, 127) for beat in range(12) for pitch in range(30, 70, 3)]
    sound = rendered(alone(*notes, program=73), 3)[:, 0]
    assert 0.5 < np.abs(sound).max() < 1
    treble = np.abs(np.diff(sound, 4))
    assert treble.max() < 12 * treble.std()


def test_a_tutti_takes_its_voices_from_held_notes_without_a_click():
    """These horns have four samples to a note."""
    notes = [(beat / 4, 8, pitch + beat % 3, 127) for beat in range(12) for pitch in range(40, 70, 2)]
    unlimited = {"renderers": [{"name": "sampler", "reverb": 0, "gain": -40}]}
    treble = np.abs(np.diff(rendered(alone(*notes, program=60), 3, unlimited)[:, 0], 4))
    assert treble.max() < 12 * treble.std()


@pytest.mark.parametrize(
    "damage", [lambda data: b"no font", lambda data: data[: len(data) // 2], lambda data: data[:-200]]
)
def test_a_damaged_font_is_refused(tmp_path, damage):
    (tmp_path / "font.sf2").write_bytes(damage(FONT.read_bytes()))
    with pytest.raises(InputError, match=r"font\.sf2"):
        rendered(alone((0, 1, 60)), font=tmp_path / "font.sf2")
