import numpy as np
import pytest

from music import duet, figures, hear, microphone, onsets, rubato


@pytest.fixture(scope="module")
def take():
    score = duet(1, 48)
    timing = rubato(score, pace=1.2, depth=0.6)
    return score, microphone(score, timing, parts=(1, 2)), onsets(score, timing, parts=(1, 2))


def test_tempo_hmm_gives_position_tempo_and_variance(take):
    score, audio, truth = take
    estimates = hear(score, audio, "tempo-hmm", solo=(1, 2), outputs=()).estimates
    assert figures(estimates, truth)["100ms"] >= 90
    assert np.median([estimate.tempo for estimate in estimates]) == pytest.approx(100, rel=0.12)
    heard = {estimate.onset.beat: estimate.onset for estimate in estimates if estimate.onset}
    assert np.median([abs(heard[beat].time - time) for time, beat in truth if beat in heard]) < 0.03
    assert len(heard) >= 0.95 * len(truth)
    assert 0 < max(onset.variance for onset in heard.values()) < 1


def test_prediction_makes_up_for_the_decision_delay(take):
    score, audio, truth = take
    on, off = (
        figures(
            hear(score, audio, {"follower": {"delay": 0.15, "predict": p}}, solo=(1, 2), outputs=()).estimates, truth
        )
        for p in (True, False)
    )
    assert on["100ms"] > 92
    assert off["100ms"] < 10
    assert off["300ms"] > 95
