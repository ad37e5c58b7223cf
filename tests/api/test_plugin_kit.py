import itertools
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from collaparte import (
    Audio,
    CueSource,
    Estimate,
    Follower,
    InputError,
    Live,
    Onset,
    PluginError,
    Registry,
    hookimpl,
    load_chain,
    testing,
)
from collaparte.formats.midi.files import read_performance, write_performance
from music import duet, keystrokes, rubato, write_score
from rig import ROOT

BUILT_IN = [plugin for named in Registry().plugins.values() for plugin in named.values()]


@pytest.mark.parametrize("plugin", [p for p in BUILT_IN if p.name != "camera"], ids=lambda p: p.name)
def test_the_built_ins_pass_every_check(plugin):
    testing.check_plugin(plugin)


class Idle(Follower):
    name = "idle"

    def reset(self):
        pass

    def follow(self, tick):
        return Estimate(tick.time, None, 120, 0)


class Eager(Idle):
    def follow(self, tick):
        return Estimate(tick.time, tick.time, 120, 1)


class Forgetful(Idle):
    ticks = itertools.count(1)

    def follow(self, tick):
        return Estimate(tick.time, None, next(self.ticks), 0)


class Clairvoyant(Idle):
    def follow(self, tick):
        return Estimate(tick.time, 0, 120, 1, Onset(tick.time + 1, 0))


class Unseeded(Idle):
    def follow(self, tick):
        return Estimate(tick.time, None, 120, np.random.default_rng().random())


@pytest.mark.parametrize(
    ("plugin", "check", "message"),
    [
        (Eager, testing.check_silence, "started in silence"),
        (Forgetful, testing.check_reset, "different after a reset"),
        (Clairvoyant, testing.check_causality, "lies in the future"),
        (Unseeded, testing.check_block_size, "another block size"),
    ],
)
def test_each_check_catches_its_fault(plugin, check, message):
    check(Idle)
    with pytest.raises(AssertionError, match=message):
        check(plugin)


def test_a_follower_that_never_starts_or_never_moves_does_not_pass():
    class Stuck(Idle):
        def follow(self, tick):
            return Estimate(tick.time, 0.0 if tick.samples.any() else None, 120, 1)

    with pytest.raises(AssertionError, match="the follower never started"):
        testing.check_plugin(Idle)
    with pytest.raises(AssertionError, match="the follower never moved on"):
        testing.check_following(Stuck)


def test_the_checks_give_a_follower_the_features_that_its_options_need():
    testing.check_plugin(Registry().find("follower", "tempo-hmm"), {"observe": "specmurt"})


def run(*arguments, path):
    environment = os.environ | {"PYTHONPATH": str(path)}
    return subprocess.run([sys.executable, "-m", *map(str, arguments)], capture_output=True, text=True, env=environment)


def test_the_example_installs_is_listed_and_can_be_named(tmp_path):
    options = "-q", "--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path / "site"
    assert run("pip", "install", *options, ROOT / "plugins" / "example", path="").returncode == 0
    listed = run("collaparte", "plugins", path=tmp_path / "site").stdout
    assert "tap: Each tap" in listed
    assert "chord = 0.06" in listed
    score = duet(0, 16)
    write_performance(
        tmp_path / "taps.mid", [e._replace(data=(e.data[0], 21, e.data[2])) for e in keystrokes(score, rubato(score))]
    )
    (tmp_path / "tap.toml").write_text('follower = "tap"')
    files = write_score(tmp_path / "score.mid", score), tmp_path / "taps.mid"
    run(
        "collaparte",
        "accompany",
        *files,
        "--chain",
        tmp_path / "tap.toml",
        "--out",
        tmp_path / "out.mid",
        path=tmp_path / "site",
    )
    times = [event.time for event in read_performance(tmp_path / "out.mid") if event.is_note_on]
    assert np.median(np.abs(times - rubato(score).time_at(np.arange(16)))) < 0.03
    assert run("pytest", "-q", ROOT / "plugins" / "example" / "tests", path=tmp_path / "site").returncode == 0


def test_a_broken_or_foreign_package_is_named_and_the_others_load(tmp_path):
    (info := tmp_path / "bad-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: bad\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[collaparte]\nbroken = broken\nfuture = future_api\n")
    (tmp_path / "broken.py").write_text("import not_installed")
    (tmp_path / "future_api.py").write_text("COLLAPARTE_API = 2")
    done = run("collaparte", "plugins", path=tmp_path)
    assert (done.returncode, "hsmm:" in done.stdout) == (0, True)
    assert "'broken' was not loaded: ModuleNotFoundError" in done.stderr
    assert "'future' was not loaded: TypeError: it was written for plugin API 2" in done.stderr


def test_a_local_file_that_fails_is_named(tmp_path):
    (tmp_path / "mine.py").write_text("def broken(:")
    (tmp_path / "chain.toml").write_text('plugins = ["mine.py"]')
    with pytest.raises(InputError, match=r"mine\.py was not loaded: SyntaxError"):
        load_chain(tmp_path / "chain.toml")


@pytest.mark.live
def test_a_plugin_that_overruns_is_reported_and_one_that_raises_stops_the_music():
    class Sluggish(CueSource):
        name, fails = "sluggish", False

        def reset(self):
            pass

        def cued(self, tick):
            time.sleep(0.5 * (tick.time == 0.2))
            return self.fails and 1 / 0

    class Package:
        @hookimpl
        def register_cues(self, register):
            register(Sluggish)

    registry = Registry()
    registry.add(Package())
    chain = load_chain({"cues": ["sluggish"]}, input="midi", registry=registry)
    with Live(duet(), chain=chain, audio=Audio(system="none")) as live:
        while live.status.estimate.time < 0.5:
            assert not live.wait(0.05)
        assert any("'sluggish' overran" in notice for notice in live.notices)
        Sluggish.fails = True
        with pytest.raises(PluginError, match="'sluggish' failed: ZeroDivisionError"):
            live.wait(10)
