"""The rig and its takes, on a device that the test steps by hand."""

import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import collaparte
from collaparte import Audio, CueSource, Devices, InputError, Live, Preferences, Request, Rig, Setup, events
from collaparte.config.chain import Stage
from collaparte.formats.midi.files import read_performance, write_performance
from collaparte.live.audio.driver import Driver
from collaparte.live.osc.server import OscServer
from collaparte.live.recording.recorder import Recorder
from music import (
    RATE,
    duet,
    keystrokes,
    microphone,
    numbered_duet,
    piece,
    rubato,
    steady,
    struck,
    write_audio,
    write_score,
)
from rig import OscClient, host, wait_for

SCORE = numbered_duet(16)
BLOCK, ROUND_TRIP = 160, 0.06


class Laptop(Driver):
    """Its microphone hears its loudspeaker."""

    sample_rate, channels, block_size, description = RATE, 1, BLOCK, "Laptop"
    is_open = True

    def start(self, callback):
        self._callback, self._air = callback, [np.zeros((BLOCK, 1), np.float32)] * round(ROUND_TRIP * RATE / BLOCK)

    def run(self, rig, sound):
        if np.isscalar(sound):
            sound = np.random.default_rng(0).normal(0, 1e-4, (round(sound * RATE), 1)).astype(np.float32)
        for block in sound[: len(sound) // BLOCK * BLOCK].reshape(-1, BLOCK, 1):
            played = self._callback(block + self._air.pop(0))
            self._air.append(played[:, :1].copy() if len(played) else 0 * block)
        rig.wait(0)

    def close(self):
        self.is_open = False


@pytest.fixture
def laptops(monkeypatch):
    opened = []
    monkeypatch.setattr("collaparte.live.wiring.open_driver", lambda *_, **__: opened.append(Laptop()) or opened[-1])
    return opened


def of_kind(heard, kind):
    return [event for event in heard if isinstance(event, kind)]


def notes_of(rig):
    notes = []
    rig.observers.append(lambda _, result: notes.extend(result.midi))
    return notes


def test_a_second_take_keeps_the_devices_and_the_sound_check(laptops):
    heard, request = [], Request(score=SCORE, preferences=Preferences(sound="synth"))
    with Rig(heard.append) as rig:
        rig.play(request)
        laptops[0].run(rig, 1)
        assert (len(of_kind(heard, events.Checking)), of_kind(heard, events.Ready)) == (1, [])
        laptops[0].run(rig, 3)
        rig.play(replace(request, score=duet()))
        rig.play(request)
        notes = notes_of(rig)
        rig.wait(0)
        first, second = of_kind(heard, events.Ready)
        assert (first.round_trip, first.checked) == (pytest.approx(ROUND_TRIP, abs=0.002), True)
        assert (second, len(laptops), len(of_kind(heard, events.Checking))) == (first, 1, 1)
        laptops[0].run(rig, 0.3 * microphone(SCORE, steady(SCORE, start=0.2)))
        assert struck(notes)[:, 1].tolist() == list(range(30, 46))
        assert of_kind(heard, events.Position)[-1].bar == "4"
        with pytest.raises(InputError, match="no part 9"):
            rig.play(replace(request, solo=9))
        assert len(of_kind(heard, events.Ended)) == 2  # a bad request ends nothing
        rig.play(replace(request, devices=Devices(audio=Audio(block_size=128))))
        assert ([laptop.is_open for laptop in laptops], rig.status.checking) == ([False, True], True)
    assert (laptops[1].is_open, heard[-1]) == (False, events.Ended())


def test_the_same_take_again_plays_alike_unless_its_score_has_changed(laptops, tmp_path):
    request, sound = Request(score=write_score(tmp_path / "a.mid", SCORE), solo=1), microphone(SCORE, steady(SCORE))
    with Rig() as rig:
        notes, takes = notes_of(rig), []
        for commands in ((), (("tempo", 50), ("transpose", 3), ("loop", 2), ("coupling", 0)), ()):
            rig.play(replace(request, commands=commands, devices=Devices(synth=False)))
            laptops[0].run(rig, sound[: 5 * RATE])
            rig.finish()
            takes.append((rig.setup.score, [*notes]))
            notes.clear()
        assert takes[0][0] is takes[2][0]
        assert takes[0][1] == takes[2][1] != takes[1][1]
        write_score(tmp_path / "a.mid", duet())
        rig.play(replace(request, devices=Devices(synth=False)))
        assert len(rig.setup.score.notes) == len(duet().notes)


def test_loading_keeps_the_manner_and_a_profile_that_fits(laptops, tmp_path):
    write_performance(tmp_path / "take.mid", keystrokes(SCORE, rubato(SCORE)))
    collaparte.rehearse(SCORE, [tmp_path / "take.mid"], tmp_path / "profile")
    with Live(SCORE, chain="midi", profile=tmp_path / "profile", preferences=Preferences(plain=True), tempo=90) as live:
        live.load(duet())
        assert (live.setup.plain, live.setup.rehearsed, live.setup.tempo) == (True, False, None)
        live.load(replace(SCORE, title="A copy"))
        assert (live.setup.plain, live.setup.rehearsed, live.setup.tempo) == (True, True, None)
        live.load(SCORE)
        assert (live.setup.plain, live.setup.rehearsed, live.setup.tempo) == (True, True, 90)


def test_a_device_that_begins_anew_keeps_all_that_the_operator_set_and_the_recording_goes_on(laptops, tmp_path):
    with Live(SCORE, chain="midi", record=tmp_path / "take.mid") as live:
        for command in (("tempo", 60), ("loop", 2), ("transpose", 2), ("listen", "off")):
            live.command(*command)
        live.inbox.receive((0x90, 60, 64))
        laptops[0].run(live, 2)
        live.command("volume", -6)  # it has not yet been obeyed
        assert laptops[0].on_restart()
        notes = notes_of(live)
        live.inbox.receive((0x90, 62, 64))
        laptops[0].run(live, 5.5)
    times, pitches = struck(notes).T
    assert pitches.tolist() == [38, 39, 36, 37, 38, 39][-len(pitches) :] and len(pitches) >= 5
    assert np.diff(times) == pytest.approx(1, abs=0.03)
    assert max(event.data[2] for event in notes if event.is_note_on) < 50
    assert struck(read_performance(tmp_path / "take.mid")) == pytest.approx(np.array([[0, 60], [2, 62]]), abs=0.02)


def test_an_engine_is_closed_only_after_the_block_in_hand(laptops):
    inside, order = threading.Event(), []

    class Slow(CueSource):
        name = "slow"

        def reset(self):
            pass

        def cued(self, tick):
            if tick.time == 0.1:
                inside.set()
                time.sleep(0.2)
                order.append("tick")
            return False

        def close(self):
            order.append("close")

    with Live(SCORE, chain=replace(collaparte.load_chain("midi"), cues=(Stage(Slow, None),))) as live:
        (audio_thread := threading.Thread(target=laptops[0].run, args=[live, 0.5])).start()
        assert inside.wait(10)
    audio_thread.join()
    assert order == ["tick", "close"]


@pytest.mark.parametrize("name", ["take.wav", "take.flac"])
def test_a_recording_holds_the_input(laptops, tmp_path, name):
    sound = 0.3 * microphone(SCORE, steady(SCORE))[: 2 * RATE]
    with Live(SCORE, record=tmp_path / name, synth=False) as live:
        laptops[0].run(live, sound)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert soundfile.read(tmp_path / name, always_2d=True)[0] == pytest.approx(sound, abs=1e-6)


def test_a_recording_goes_on_when_its_device_comes_back_in_another_format(tmp_path):
    def setup(rate, channels):
        return Setup(score=SCORE, solo=(1,), sample_rate=rate, channels=channels)

    recorder = Recorder(tmp_path / "take.wav", setup(48_000, 2), alone=False)
    for rate, channels in ((48_000, 2), (44_100, 1)):
        recorder.go_on_with(setup(rate, channels))
        tone = np.sin(2 * np.pi * 440 * np.arange(rate) / rate, dtype=np.float32)[:, None].repeat(channels, 1) / 2
        for block in np.array_split(tone, 100):
            recorder.add(block, [], 0)
    recorder.close()
    sound = soundfile.read(tmp_path / "take.wav")[0][50_000:90_000]
    assert not recorder.news
    assert sound[:, 1] == pytest.approx(np.sin(2 * np.pi * 440 * np.arange(50_000, 90_000) / 48_000) / 2, abs=1e-3)


@pytest.mark.live
def test_a_killed_run_leaves_its_recording(tmp_path):
    heard = write_audio(tmp_path / "in.wav", microphone(piece("minuet"), steady(piece("minuet"))))
    with host("--score", "minuet", "--input", heard, "--audio", "none", "--record", tmp_path / "take.flac") as process:
        assert any("bar 3" in line for line in process.stdout)
        process.kill()
    assert soundfile.info(tmp_path / "take.unfinished.wav").duration > steady(piece("minuet")).time_at(6) - 2


def test_no_exception_ends_the_osc_thread(laptops, monkeypatch):
    with Live(SCORE, chain="midi") as live:
        client = OscClient((server := OscServer(live, "0")).address[1])
        client.send("load", "x" * 300)
        assert "cannot be read" in client.listen("error")[0][0]
        client.send("load", "minuet", "9" * 5000)
        assert "there is no part" in client.listen("error", 2)[1][0]
        monkeypatch.setattr(live, "command", lambda *_: int("no number"))
        client.send("stop")
        assert "stop failed: ValueError" in client.listen("error", 3)[2][0]
        assert client.listen("hello", len(client.received("hello")) + 1)
        server.close()


@pytest.mark.live
@pytest.mark.parametrize("module", ["numpy", "collaparte.engine.core", "llvmlite", "collaparte_plugins.timing"])
def test_ctrl_c_during_the_start_is_quiet(module):
    program = (
        "import os, signal, sys\n"
        "def interrupt(event, arguments):\n"
        f"    if event == 'import' and arguments[0] == {module!r}: os.kill(os.getpid(), signal.SIGINT)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler), sys.addaudithook(interrupt)\n"
        "sys.argv[1:] = 'run --score minuet --chain midi --audio none --osc 0'.split()\n"
        "from collaparte.__main__ import start\n"
        "sys.exit(start())"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.live
def test_ctrl_c_while_compiling_is_quiet(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with host("--score", "minuet", "--chain", "midi", "--audio", "none", "--osc", "0", ready="Compiling") as process:
        process.send_signal(signal.SIGINT)
        wait_for(lambda: process.poll() is not None)
        assert (process.returncode, process.stderr.read()) == (130, "")
