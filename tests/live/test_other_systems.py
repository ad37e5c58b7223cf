"""macOS and Windows cannot run here. Their paths run against stand-ins that behave as their documents say."""

import os
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import collaparte
from collaparte.console.web.server import own_address
from collaparte.formats import caches, children
from collaparte.formats.quiet import quiet_libraries
from collaparte.live.audio import device
from collaparte.live.audio.clock_bridge import ClockBridge
from collaparte.live.audio.systems import open_driver
from collaparte.live.microphone import Microphone
from collaparte.live.midi import ports, rtmidi
from collaparte.wording import sentence
from music import make_score
from rig import wait_for

PORTAUDIO = collaparte.Audio(system="portaudio")


class Windows:
    """sounddevice there: each device under MME, which is the default, and again under WASAPI at its own rate."""

    PortAudioError = type("PortAudioError", (Exception,), {})
    default = SimpleNamespace(device=(0, 1))
    WasapiSettings = dict

    def __init__(self):
        self.streams, self.plugged, self.listed = [], True, True
        self.InputStream = self.OutputStream = self.Stream = lambda **settings: Stream(self, settings)

    def query_hostapis(self):
        return [
            {"name": name, "default_input_device": 2 * i, "default_output_device": 2 * i + 1}
            for i, name in enumerate(("MME", "Windows WASAPI"))
        ]

    def query_devices(self):
        rows = [(0, "Microphone", 2, 44_100), (0, "Speakers", 0, 44_100), (1, "Microphone", 1, 16_000)]
        return [
            {"name": name, "hostapi": api, "default_samplerate": rate}
            | {"max_input_channels": inputs * self.listed, "max_output_channels": 2 * (not inputs)}
            for api, name, inputs, rate in [*rows, (1, "Speakers", 0, 48_000)]
        ]

    def _terminate(self):
        pass

    def _initialize(self):
        self.listed = self.plugged


class Stream:
    def __init__(self, system, settings):
        self.system, self.settings, self.latency = system, settings, 0.09 if settings["device"] < 2 else 0.02
        system.streams.append(self)

    @property
    def active(self):
        return self.system.plugged or self.settings["device"] % 2

    def start(self):
        pass

    def abort(self, ignore_errors):
        pass

    close = abort

    def run(self, blocks):
        buffers = np.zeros((blocks, self.settings["blocksize"], self.settings["channels"]), np.float32)
        for buffer in buffers:
            self.settings["callback"](buffer, len(buffer), None, None)
        return buffers


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", system := Windows())
    return system


def test_wasapi_is_preferred_and_each_device_keeps_its_rate(windows):
    with collaparte.Live("minuet", audio=PORTAUDIO) as live:
        assert [(s.settings["device"], s.settings["samplerate"]) for s in windows.streams] == [(2, 16_000), (3, 48_000)]
        assert "From 'Microphone' (Windows WASAPI) to 'Speakers' (Windows WASAPI)" in live.driver.description
        assert 0.04 < live.setup.latency < 0.08


def test_a_named_device_decides_the_api_of_the_other(windows):
    open_driver(collaparte.Audio(output_device="1"), listens=True).close()
    assert [stream.settings["device"] for stream in windows.streams] == [0, 1]


def test_singers_share_a_microphone_when_there_are_too_few(windows):
    assert [open_driver(collaparte.Audio(input_device="0"), listens=True, singers=n).channels for n in (2, 3)] == [2, 1]


def test_an_unplugged_microphone_is_named_its_notes_released_and_its_settings_kept(windows):
    notes = []
    with collaparte.Live(make_score([(60, 1, 72)], [(0, 60, 48)]), audio=PORTAUDIO, transpose=2) as live:
        live.observers.append(lambda _, result: notes.extend(e.data[:2] for e in result.midi if e.data[0] < 0xA0))
        windows.streams[0].run(3)
        assert np.abs(windows.streams[1].run(6)).max() > 0
        windows.plugged = False
        live.wait(0.7)
        assert "the audio input 'Microphone' (Windows WASAPI) has gone" in live.notices.popleft()
        assert notes == [(0x90, 50), (0x80, 50)]
        windows.plugged = True
        wait_for(lambda: live.wait(0) or live.notices)
        assert "the audio is back" in live.notices.popleft()
        windows.streams[-2].run(3)
        assert notes[2:] == [(0x90, 50)]


def test_a_device_that_never_closes_is_left_behind(windows, monkeypatch):
    monkeypatch.setattr(device, "_PATIENCE", 0.1)
    monkeypatch.setattr(Stream, "abort", lambda *_, **__: entered.set() or never.wait())
    entered, never = threading.Event(), threading.Event()
    with collaparte.Live("minuet", audio=PORTAUDIO):
        pass
    assert entered.is_set()
    never.set()


def test_an_introduction_can_wait_for_the_player(windows):
    notes = []
    with collaparte.Live(make_score([(60, 1, 72)], [(0, 60, 48)]), audio=PORTAUDIO, await_start=True) as live:
        live.observers.append(lambda _, result: notes.extend(e for e in result.midi if e.is_note_on))
        windows.streams[0].run(20)
        assert not notes
        live.command("cue")
        windows.streams[0].run(2)
        assert notes


@pytest.mark.parametrize(("rate", "error"), [(48_000, 0), (44_100, 200e-6), (48_000, -200e-6)])
def test_two_clocks_that_drift_apart_give_an_unbroken_sound(rate, error):
    bridge, written, sound = ClockBridge(48_000, rate, 512), 0, []
    for block in range(90 * rate // 512):
        while written < (block * 512 / rate * (1 + error) + 0.003 * (block % 3)) * 48_000:
            bridge.write(np.sin(2 * np.pi * 1000 / 48_000 * np.arange(written, written + 512))[:, None])
            written += 512
        sound.append(bridge.read(512)[:, 0])
    tone = np.concatenate(sound)[rate:]
    assert tone.std() == pytest.approx(0.5**0.5, rel=0.01)
    assert np.abs(tone[2:] - 2 * np.cos(2 * np.pi * 1000 / rate) * tone[1:-1] + tone[:-2]).max() < 2e-3


@pytest.mark.parametrize(
    ("system", "level", "words"),
    [
        ("darwin", 0, "Privacy & Security > Microphone"),
        ("win32", 0, "allow desktop apps"),
        ("linux", 1.0, "overloaded"),
        ("linux", 1e-3, "very quiet"),
        ("linux", 0.1, None),
    ],
)
def test_a_bad_microphone_gets_advice_once(monkeypatch, system, level, words):
    monkeypatch.setattr(sys, "platform", system)
    microphone = Microphone(1, 1000)
    for _ in range(50):
        microphone.hear(np.full((100, 1), level, np.float32), playing=True)
    first = microphone.complaint()
    assert words in sentence(first) if words else first is None
    assert microphone.complaint() is None


def test_on_windows_the_fail_safe_gets_a_console_and_a_group_of_its_own(monkeypatch):
    flags = {"CREATE_NO_WINDOW": 0x08000000, "CREATE_NEW_PROCESS_GROUP": 0x200}
    monkeypatch.setattr(
        children, "subprocess", SimpleNamespace(**vars(subprocess) | flags | {"Popen": lambda _, **k: k})
    )
    monkeypatch.setattr(sys, "platform", "win32")
    assert children.start_child("anything")["creationflags"] == 0x08000200


def test_the_terminal_comes_back_even_if_a_flush_fails(monkeypatch):
    before = os.fstat(2)
    with quiet_libraries():
        monkeypatch.setattr(sys, "stdout", SimpleNamespace(flush=lambda: os.close(-1)))
    assert os.path.samestat(os.fstat(2), before)


def test_a_performance_never_reads_the_coarse_clock_of_windows(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: pytest.fail("it ticks in steps of 15.6 ms"))
    with collaparte.Live("minuet", chain="midi", audio=collaparte.Audio(system="none")) as live:
        live.inbox.receive((0x90, 74, 80))
        assert any(live.wait(0.05) or live.status.estimate.beat is not None for _ in range(200))


def test_a_read_only_installation_compiles_into_a_private_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(caches, "_can_write", lambda _: False)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    caches.ensure_kernel_cache()
    (folder,) = tmp_path.iterdir()
    assert (os.environ["NUMBA_CACHE_DIR"], folder.stat().st_mode & 0o77) == (str(folder), 0)


def test_the_console_gives_a_tablet_an_address_and_not_a_name(monkeypatch):
    class Routed(socket.socket):
        def connect(self, _):
            self.bind(("127.0.0.7", 0))

    monkeypatch.setattr(socket, "socket", Routed)
    assert own_address() == "127.0.0.7"


def test_newer_pythons_use_only_what_rtmidi2_has(monkeypatch):
    library, received = pytest.importorskip("rtmidi2"), []
    for name in ("MidiIn", "MidiOut"):
        port = mock.Mock(spec_set=getattr(library, name), ports=["Through", "Piano"])
        monkeypatch.setattr(library, name, mock.Mock(return_value=port))
    monkeypatch.setattr(rtmidi, "binding", lambda: "rtmidi2")
    with ports.open_port("input", ports.find_port("input", "piano"), received.append):
        for data in ([0xF8], [0x90, 60, 64]):
            library.MidiIn().callback(data, 0.0)
    with ports.open_port("output", ports.find_port("output", "piano")) as piano:
        piano.send((0xC0, 5))
    assert received == [(0x90, 60, 64)]
    assert library.MidiOut().method_calls[-3:] == [
        mock.call.open_port(1),
        mock.call.send_raw(0xC0, 5),
        mock.call.close_port(),
    ]
