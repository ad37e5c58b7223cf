import json

import numpy as np
import pytest

import collaparte
from collaparte.config.plan import plan_for
from collaparte.formats.midi.files import write_performance
from collaparte.offline.simulation import Rubato
from music import duet, keystrokes, microphone, numbered_duet, rubato, struck, with_notes, write_audio, write_score

SCORE = numbered_duet(48)
HABIT = rubato(SCORE, seed=1, pace=1.2, depth=2.0)


def take(path, seed, timing=HABIT, beats=(0, 48), score=SCORE):
    """The habit, a little different each time."""
    gaps = np.diff(timing.times) * np.random.default_rng(seed).lognormal(0, 0.03, len(timing.times) - 1)
    timing = Rubato(timing.beats, np.concatenate([[0], np.cumsum(gaps)]))
    timing = Rubato(timing.beats, timing.times - timing.time_at(beats[0]) + 1)
    part = with_notes(score, [note for note in score.notes if beats[0] <= note.beat < beats[1]])
    if path.suffix == ".mid":
        write_performance(path, keystrokes(part, timing))
    else:
        write_audio(path, microphone(part, timing))
    return path, timing


def error(folder, *takes, suffix=".mid"):
    """The mean miss in a concert with too much latency to wait for the soloist."""
    concert, timing = take(folder / f"concert{suffix}", 99)
    if takes:
        collaparte.rehearse(SCORE, [path for path, _ in takes], folder / "profile")
    events = collaparte.accompany(SCORE, concert, latency=0.15, profile=folder / "profile" if takes else None)
    times, pitches = struck(events).T
    return np.abs(times - timing.time_at(pitches - 30))[2:].mean()


@pytest.mark.parametrize("suffix", [".mid", ".wav"])
@pytest.mark.parametrize("count", [1, 3])
def test_rehearsal_helps(tmp_path, suffix, count):
    takes = [take(tmp_path / f"{seed}{suffix}", seed) for seed in range(count)]
    assert error(tmp_path, *takes, suffix=suffix) < 0.7 * error(tmp_path, suffix=suffix)


def test_partial_takes_add_up(tmp_path):
    halves = take(tmp_path / "a.mid", 0, beats=(0, 24)), take(tmp_path / "b.mid", 1, beats=(16, 48))
    assert error(tmp_path, *halves) < min(error(tmp_path, halves[0]), 0.7 * error(tmp_path))


@pytest.mark.parametrize("fault", [{"timing": rubato(SCORE, seed=5, depth=4.0)}, {"score": duet(9, 48)}])
def test_one_bad_take_does_no_harm(tmp_path, fault):
    good = [take(tmp_path / f"{seed}.mid", seed) for seed in range(2)]
    assert error(tmp_path, *good, take(tmp_path / "bad.mid", 2, **fault)) < error(tmp_path, *good) + 0.002


def test_the_timbre_is_learnt(tmp_path):
    clarinet = duet(0, 48, 71)
    collaparte.rehearse(clarinet, [take(tmp_path / "a.wav", 0, score=clarinet)[0]], tmp_path / "profile")
    template = json.loads((tmp_path / "profile").read_text())["lessons"]["auto"]["67"]
    first, second, third = (max(template[3 * (67 + up - 21) - 1 :][:3]) for up in (0, 12, 19))
    assert first > third > second  # the generic template falls steadily, and a clarinet's does not


def test_a_profile_knows_its_score(cli, refused, tmp_path):
    heard, profile = take(tmp_path / "a.mid", 0)[0], tmp_path / "profile"
    ours, other = write_score(tmp_path / "ours.mid", SCORE), write_score(tmp_path / "other.mid", duet(9, 48))
    assert cli("rehearse", ours, heard, "--out", profile)[0] == 0
    assert cli("follow", ours, heard, "--profile", profile, "--out", tmp_path / "t.csv")[0] == 0
    assert "made for 'ours'" in refused("follow", other, heard, "--profile", profile, "--out", tmp_path / "t.csv")
    assert "no take could be followed" in refused("rehearse", other, heard, "--out", profile)
    profile.write_text(profile.read_text().replace('"version": 1', '"version": 9'))
    assert "not 9" in refused("follow", ours, heard, "--profile", profile, "--out", tmp_path / "t.csv")


def test_the_spread_between_takes_is_kept(tmp_path):
    """The player takes a different breath before beat 24 each time, and is the same everywhere else."""
    takes = []
    for seed, breath in enumerate((0.0, 0.25, 0.5)):
        timing = Rubato(HABIT.beats, HABIT.times + breath * (HABIT.beats >= 24))
        takes.append(take(tmp_path / f"{seed}.mid", seed, timing)[0])
    collaparte.rehearse(SCORE, takes, tmp_path / "profile")
    setup = plan_for(collaparte.Request(score=SCORE, profile=tmp_path / "profile")).setup
    spreads = {spread.beat: spread.value for spread in setup.spreads}
    assert sorted(spreads) == list(range(47))
    assert spreads.pop(23) > 1.5 * max(spreads.values())
