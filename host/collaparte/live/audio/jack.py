"""JACK, and PipeWire in its place."""

from contextlib import suppress
from typing import Any

import numpy as np

from collaparte.config.request import Audio
from collaparte.errors import InputError
from collaparte.live.audio.device import Device

_INPUT_PERIODS, _OUTPUT_PERIODS = 1, 2  # of buffering, with the server's usual settings
_STALL = 15.0  # seconds: a synchronous server stands still for ten when any client is killed


class Jack(Device):
    def __init__(self, audio: Audio, *, listens: bool) -> None:
        self.channels, self._connects = (audio.channels or 2) * listens, audio.connect
        self._client: Any = None
        super().__init__()

    def _open(self) -> None:
        try:
            import jack

            client = self._client = jack.Client("collaparte", no_start_server=True)
        except Exception:  # OSError without the library, and its own errors without a server
            raise InputError("no JACK server is running") from None
        self._gone = False
        self._inputs = [client.inports.register(f"input_{n + 1}") for n in range(self.channels)]
        self._outputs = [client.outports.register(f"output_{n}") for n in (1, 2)]
        self.sample_rate, self.block_size = client.samplerate, client.blocksize
        period = self.block_size / self.sample_rate
        self.input_delay, self.output_delay = _INPUT_PERIODS * period, _OUTPUT_PERIODS * period
        self.description = f"JACK: {self.sample_rate} Hz, blocks of {self.block_size}"
        client.set_process_callback(self._process)
        client.set_shutdown_callback(lambda *_: setattr(self, "_gone", True))

    def _run(self) -> None:
        import jack

        client = self._client
        try:
            client.activate()
        except jack.JackError:
            raise InputError("the JACK server has stopped") from None
        if self._connects:
            microphones = client.get_ports(is_audio=True, is_physical=True, is_output=True)
            speakers = client.get_ports(is_audio=True, is_physical=True, is_input=True)
            for pair in [*zip(microphones, self._inputs, strict=False), *zip(self._outputs, speakers, strict=False)]:
                with suppress(jack.JackError):
                    client.connect(*pair)

    def _shut(self) -> None:
        client, self._client = self._client, None
        if client:
            client.deactivate()
            client.close()

    def _missing(self, idle: float) -> str | None:
        return "the JACK server" if self._gone or idle > _STALL else None

    def _process(self, frames: int) -> None:
        block = np.zeros((frames, self.channels), np.float32)
        for channel, port in enumerate(self._inputs):
            block[:, channel] = port.get_array()
        for port, samples in zip(self._outputs, self._step(block).T, strict=True):
            port.get_array()[:] = samples
