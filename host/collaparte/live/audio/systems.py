"""What calls the engine in real time: a pyo server, or a plain clock when there is no audio."""

import ctypes
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from collaparte.errors import InputError
from collaparte.formats.audio import resample
from collaparte.formats.samples import Samples
from collaparte.live.audio.clock import Clock
from collaparte.live.audio.driver import MOST_CHANNELS, Audio, Callback, Driver
from collaparte.live.audio.patch import Bridge
from collaparte.live.quiet import quiet_libraries


def open_driver(audio: Audio, *, listens: bool) -> Driver:
    if not 16 <= audio.block_size <= 8192:
        raise InputError(f"the block size must be from 16 to 8192, not {audio.block_size}")
    if audio.channels is not None and not 1 <= audio.channels <= MOST_CHANNELS:
        raise InputError(f"the number of channels must be from 1 to {MOST_CHANNELS}, not {audio.channels}")
    if audio.system == "none":
        if listens:
            raise InputError("with no audio system there is no microphone: give --input FILE or --midi-in PORT")
        return Clock(audio)
    if audio.system == "patch":
        return Bridge(audio)
    names_device = audio.input_device or audio.output_device
    if audio.system == "jack" or (audio.system == "auto" and not names_device):
        if driver := _boot_jack(audio, listens):
            return driver
        if audio.system == "jack":
            raise InputError(f"no JACK server is running. {describe_devices()}")
    return _boot_portaudio(audio, listens)


def play(samples: Samples, sample_rate: int, on_start: Callable[[], None]) -> None:
    """Play stereo samples on the default device, and return when they end."""
    driver = open_driver(Audio(block_size=1024), listens=False)
    try:
        samples = resample(samples, sample_rate, driver.sample_rate)
        blocks = iter(
            samples[: len(samples) // driver.block_size * driver.block_size].reshape(-1, driver.block_size, 2)
        )
        driver.start(lambda _: next(blocks, samples[:0]))
        on_start()
        time.sleep(len(samples) / driver.sample_rate)
    finally:
        driver.close()


def describe_devices() -> str:
    inputs, outputs = (
        ", ".join(f"{number} '{device['name']}'" for number, device in devices.items()) or "none"
        for devices in _portaudio_devices()
    )
    return f"Audio inputs: {inputs}. Audio outputs: {outputs}."


def describe_jack() -> str:
    driver = _boot_jack(Audio(), listens=False)
    if driver:
        driver.close()
    return f"{driver.description}." if driver else "JACK: no server is running."


class Pyo(Driver):
    """The callback reads the server's own input buffer and fills a table that is played in the same block."""

    def __init__(self, server: Any, channels: int, outputs: int, system: str) -> None:
        self._server, self._outputs = server, outputs
        self.sample_rate, self.block_size = round(server.getSamplingRate()), server.getBufferSize()
        self.channels = channels
        self.description = f"{system}: {self.sample_rate} Hz, blocks of {self.block_size}"
        self._callback: Callback | None = None

    def start(self, callback: Callback) -> None:
        pyo, frames = _import_pyo(), self.block_size
        self._input = np.zeros((frames, 0), np.float32)
        if self.channels:
            memory = (ctypes.c_float * (frames * self.channels)).from_address(int(self._server.getInputAddr(), 16))
            self._input = np.ctypeslib.as_array(memory).reshape(frames, self.channels)
        self._table = pyo.DataTable(frames, chnls=self._outputs)
        self._buffers = [np.asarray(self._table.getBuffer(channel))[:frames] for channel in range(self._outputs)]
        self._player = pyo.TableScan(self._table).out()
        self._callback = callback
        self._server.setCallback(self._on_block)
        with quiet_libraries():
            self._server.start()

    def close(self) -> None:
        self._callback = None
        if server := self._server:
            self._server = None
            with quiet_libraries():
                if server.getIsStarted():
                    server.stop()
                server.shutdown()

    def _on_block(self) -> None:
        callback = self._callback
        audio = callback(self._input) if callback else self._input[:0]
        for channel, buffer in enumerate(self._buffers):
            buffer[:] = 0 if not len(audio) else np.mean(audio, axis=1) if self._outputs == 1 else audio[:, channel]


def _import_pyo() -> Any:
    os.environ.setdefault("PYO_GUI_WX", "0")
    try:
        with quiet_libraries():
            import pyo
    except ImportError as error:
        raise InputError(f"pyo, the audio server, cannot be loaded ({error})") from None
    return pyo


def _portaudio_devices() -> tuple[dict[int, Any], dict[int, Any]]:
    pyo = _import_pyo()
    with quiet_libraries():
        inputs, outputs = pyo.pa_get_devices_infos()
    return inputs, outputs


def _boot(server: Any) -> bool:
    server.deactivateMidi()
    server.setVerbosity(1)
    try:
        server.boot()
    except Exception:
        return False
    return bool(server.getIsBooted())  # a failed boot does not raise


def _boot_jack(audio: Audio, listens: bool) -> Pyo | None:
    pyo, channels = _import_pyo(), (audio.channels or 2) * listens
    if not pyo.withJack():
        return None
    with quiet_libraries():
        server = pyo.Server(audio="jack", jackname="collaparte", ichnls=max(channels, 1), duplex=int(listens))
        return Pyo(server, channels, 2, "JACK") if _boot(server) else None


def _boot_portaudio(audio: Audio, listens: bool) -> Pyo:
    pyo = _import_pyo()
    inputs, outputs = _portaudio_devices()
    with quiet_libraries():
        # pyo crashes if it boots without a device, so each is found first.
        source = _choose("input", audio.input_device, inputs, pyo.pa_get_default_input()) if listens else None
        sink = _choose("output", audio.output_device, outputs, pyo.pa_get_default_output())
        most = 0 if source is None else pyo.pa_get_input_max_channels(source)
        channels, speakers = (audio.channels or min(most, 2)) * listens, min(pyo.pa_get_output_max_channels(sink), 2)
        if channels > most:
            raise InputError(f"the audio input has {most} channels, not {channels}")
        rate = audio.sample_rate or (outputs[sink] if source is None else inputs[source])["default sr"]
        server = pyo.Server(
            sr=rate, nchnls=speakers, ichnls=max(channels, 1), buffersize=audio.block_size, duplex=int(listens)
        )
        server.setOutputDevice(sink)
        if source is not None:
            server.setInputDevice(source)
        if not _boot(server):
            raise InputError(f"the audio device cannot be opened at {rate} Hz. {describe_devices()}")
    return Pyo(server, channels, speakers, f"PortAudio '{outputs[sink]['name']}'")


def _choose(direction: str, wanted: str | None, devices: dict[int, Any], default: int) -> int:
    if wanted is None:
        found = [default] if default in devices else list(devices)
    elif wanted.isdecimal():
        found = [int(wanted)] if int(wanted) in devices else []
    else:
        found = [number for number, device in devices.items() if wanted.casefold() in device["name"].casefold()]
    if not found:
        raise InputError(
            f"there is no audio {direction}{f' {wanted!r}' if wanted else ' device'}. {describe_devices()}"
        )
    return found[0]
