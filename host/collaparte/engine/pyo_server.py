"""pyo's audio server, stepped a block at a time by whoever has the sound."""

import ctypes
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from collaparte.errors import InputError
from collaparte.formats.quiet import quiet_libraries
from collaparte.formats.samples import Samples


def import_pyo() -> Any:
    os.environ.setdefault("PYO_GUI_WX", "0")
    try:
        with quiet_libraries():
            import pyo
    except ImportError as error:
        raise InputError(f"pyo, the audio server, cannot be loaded ({error}). See the manual's Installing.") from None
    return pyo


class PyoServer:
    """`source` is called by the server, with its input block. What it returns is played in the same block."""

    def __init__(
        self, sample_rate: int, frames: int, channels: int, source: Callable[[Samples], Samples] | None
    ) -> None:
        pyo, self.frames, self._channels, self._source = import_pyo(), frames, channels, source
        inputs = max(channels, 1)
        with quiet_libraries():
            self._server = pyo.Server(sr=sample_rate, ichnls=inputs, buffersize=frames, duplex=1, audio="manual")
            self._server.deactivateMidi()
            self._server.setVerbosity(1)
            self._server.boot()
            self._input = _view(self._server.getInputAddr(), frames, inputs)
            self._output = _view(self._server.getOutputAddr(), frames, 2)
            self._table = pyo.DataTable(frames, chnls=2)
            self._buffers = [np.asarray(self._table.getBuffer(channel))[:frames] for channel in range(2)]
            self._player = pyo.TableScan(self._table).out()
            if source:
                self._server.setCallback(self._on_block)
            self._server.start()

    def step(self, block: Samples) -> Samples:
        """The result is (frames, 2), and is reused by the next call."""
        self._input[:, : self._channels] = block
        self._server.process()
        return self._output

    def close(self) -> None:
        with quiet_libraries():
            self._server.stop()
            self._server.shutdown()

    def _on_block(self) -> None:
        assert self._source
        audio = self._source(self._input[:, : self._channels])
        for channel, buffer in enumerate(self._buffers):
            buffer[:] = audio[:, channel] if len(audio) else 0


def _view(address: str, frames: int, channels: int) -> Samples:
    memory = (ctypes.c_float * (frames * channels)).from_address(int(address, 16))
    return np.ctypeslib.as_array(memory).reshape(frames, channels)
