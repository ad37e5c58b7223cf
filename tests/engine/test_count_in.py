import numpy as np
import pytest

from music import Stage, make_score, numbered_duet, piece


def clicks(stage):
    return np.array([(e.time, e.data[1]) for e in stage.events if e.is_note_on and e.channel == 9])


def test_a_bar_is_counted_and_the_introduction_follows_in_time():
    stage = Stage(numbered_duet(rests=range(4)), [], {"timing": {"introduction": False}})
    stage.then("countin", 1).until(1).then("cue").until(5)
    assert clicks(stage)[:, 1].tolist() == [76, 77, 77, 77]
    assert stage.notes()[4:, 1].tolist() == [30, 31, 32, 33]
    assert np.diff(stage.notes()[:, 0]) == pytest.approx(0.5, abs=0.011)


def test_an_upbeat_is_counted_up_to_and_the_clicks_sound():
    score = piece("greensleeves")
    stage = Stage(score, [], outputs=("midi", "audio")).then("countin", 1).then("start")
    sound = stage.engine.process(np.zeros((16_000 * 2, 0), np.float32)).audio
    assert np.abs(sound).max() > 0.1
    upbeat = Stage(make_score([(3, 1, 72)], [(4, 1, 48)]), []).then("countin", 1).then("gotobeat", 3).then("start")
    assert clicks(upbeat.until(6))[:, 1].tolist() == [76, 77, 77, 77, 76, 77, 77]


def test_stop_ends_the_count():
    stage = Stage(numbered_duet(rests=range(4)), []).then("countin", 2).then("start").until(0.7).then("stop").until(6)
    assert len(stage.notes()) == len(clicks(stage)) == 2
