import numpy as np
import pytest

from music import duet, engine_for, figures, hear, keystrokes, microphone, onsets, rubato, silence, struck


@pytest.fixture(scope="module")
def take():
    score = duet(beats=12)
    return score, rubato(score), microphone(score, rubato(score), rate=44_100)


def test_the_block_size_changes_nothing(take):
    score, _, audio = take
    engine, runs = engine_for(score, rate=44_100, outputs=("midi", "audio")), []
    for size in (len(audio), 37, 441, 4096):
        engine.reset()
        results = [engine.process(audio[start : start + size]) for start in range(0, len(audio), size)]
        sound = np.concatenate([result.audio for result in results]).tobytes()
        runs.append(([e for r in results for e in r.estimates], [e for r in results for e in r.midi], sound))
    assert len(struck(runs[0][1])) == 12
    assert all(run == runs[0] for run in runs)


def test_the_block_size_changes_nothing_for_midi_input(take):
    score, timing, _ = take
    events, engine = keystrokes(score, timing), engine_for(score, midi=True)
    whole = engine.process(silence(engine, 9), events)
    engine.reset()
    pieces = [
        engine.process(silence(engine, 0.003), [e for e in events if 0.003 * i < e.time <= 0.003 * (i + 1)])
        for i in range(3000)
    ]
    assert [event for piece in pieces for event in piece.midi] == whole.midi != []


@pytest.mark.parametrize("latency", [0.0, 0.12])
def test_later_sound_changes_no_earlier_decision(take, latency):
    score, _, audio = take
    altered = audio.copy()
    altered[4 * 44_100 :] = np.random.default_rng(0).uniform(-1, 1, altered[4 * 44_100 :].shape)
    first, second = (hear(score, heard, rate=44_100, latency=latency) for heard in (audio, altered))
    assert first.estimates[:400] == second.estimates[:400]
    assert first.estimates != second.estimates
    early = [[event for event in run.midi if event.time <= 4 + latency] for run in (first, second)]
    assert early[0] == early[1] != []


@pytest.mark.parametrize("rate", [8000, 22_050, 96_000])
def test_any_sample_rate(take, rate):
    score, timing, _ = take
    result = hear(score, microphone(score, timing, rate=rate), rate=rate)
    assert figures(result.estimates, onsets(score, timing))["50ms"] >= 90


def test_samples_that_are_not_numbers_do_no_lasting_harm(take):
    score, timing, audio = take
    damaged = audio.copy()
    damaged[100_000:100_010, 0] = [np.nan, np.inf] * 5
    assert figures(hear(score, damaged, rate=44_100).estimates, onsets(score, timing))["100ms"] >= 90
