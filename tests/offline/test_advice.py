import warnings
from dataclasses import replace

import numpy as np
import pytest

import collaparte
from collaparte.formats.midi.files import write_performance
from music import duet, keystrokes, make_score, microphone, rubato, tune, with_notes, write_audio, write_score

SCORE = make_score(tune(0, 24), tune(7, 24, low=50), tune(9, 24, low=36))


def warning(score, take, **settings):
    with pytest.warns(collaparte.MusicWarning) as caught:
        collaparte.accompany(score, take, solo=1, **settings)
    return str(caught[0].message)


def test_another_part_is_named(tmp_path):
    write_performance(keys := tmp_path / "take.mid", keystrokes(SCORE, rubato(SCORE), parts=(2,)))
    sound = write_audio(tmp_path / "take.wav", microphone(SCORE, rubato(SCORE), parts=(2,)))
    assert all("It fits part 2: try --solo 2." in warning(SCORE, take) for take in (keys, sound))


def test_another_key_is_named_and_the_cure_works(tmp_path, cli):
    chords = with_notes(SCORE, [replace(n, part=min(n.part, 2) if n.part == 3 else 1) for n in SCORE.notes])
    played = with_notes(chords, [replace(n, pitch=n.pitch + 4) for n in chords.notes])
    take = write_audio(tmp_path / "take.wav", microphone(played, rubato(played)))
    words = "accompany", write_score(tmp_path / "score.mid", chords), take, "--solo", 1, "--out", tmp_path / "out.mid"
    code, _, errors = cli(*words)
    assert (code, "4 semitones higher: try --transpose 4" in errors) == (0, True)
    assert cli(*words, "--transpose", 4)[::2] == (0, "")


def test_silence_and_noise_are_reported(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, 160_000)
    assert "nothing was heard of part 1" in warning(SCORE, write_audio(tmp_path / "silence.wav", 0 * noise))
    assert "--" not in warning(SCORE, write_audio(tmp_path / "noise.wav", noise))


def test_a_good_take_gets_no_warning(tmp_path):
    take = write_audio(tmp_path / "take.wav", microphone(duet(), rubato(duet())))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert collaparte.accompany(duet(), take)
