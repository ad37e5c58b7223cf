"""Sound cards, through PortAudio: Core Audio, WASAPI, and ALSA with PulseAudio or PipeWire behind it."""

from typing import Any

import numpy as np

from collaparte.config.request import Audio
from collaparte.errors import InputError, describe
from collaparte.formats.samples import Samples
from collaparte.live.audio.clock_bridge import ClockBridge
from collaparte.live.audio.device import Device
from collaparte.live.audio.sound_cards import WASAPI, Card, choose_card, describe_devices, import_sounddevice

_STALL = 2.0  # seconds without a block
_BUFFERED_BLOCKS, _LEAST_BUFFER = 3, 0.02  # and seconds: the least with which a desktop's sound server runs smoothly


class PortAudio(Device):
    """One device gets one stream. Two get one each, at their own rates, with a `ClockBridge` between them."""

    def __init__(self, audio: Audio, *, listens: bool, singers: int | None) -> None:
        self._audio, self._listens, self._singers = audio, listens, singers
        self._wanted: tuple[str | None, str | None] = audio.input_device, audio.output_device
        self._bridge: ClockBridge | None = None
        self._streams: list[tuple[Any, str]] = []
        self._library = import_sounddevice()
        super().__init__()

    def _open(self) -> None:
        if self.lost:  # PortAudio lists the devices only when it starts
            self._library._terminate()
            self._library._initialize()
        source, sink = self._choose()
        audio, self._bridge = self._audio, None
        self.channels = audio.channels or 0 if source else 0
        if source and not audio.channels:  # a microphone for each singer if there are enough, or else one for all
            self.channels = min(source.channels, 2) if self._singers is None else self._singers
            self.channels = self.channels if self.channels <= source.channels else 1
        if source and self.channels > source.channels:
            raise InputError(f"the audio input {source} has {source.channels} channels, not {self.channels}")
        self.sample_rate, self.block_size = audio.sample_rate or (source or sink).rate, audio.block_size
        try:
            self._open_streams(source, sink)
        except self._library.PortAudioError as error:
            self._shut()
            names = f"{source} or {sink}" if source and source.number != sink.number else sink
            problem = f"{names} cannot be opened at {self.sample_rate} Hz ({describe(error)})"
            raise InputError(f"{problem}.", hint=describe_devices()) from None
        route = f"From {source} to {sink}" if source and source.number != sink.number else str(sink)
        self.description = f"{route}: {self.sample_rate} Hz, blocks of {self.block_size}"
        # Numbers change when devices come and go.
        self._wanted = source.name if source and self._wanted[0] else None, sink.name if self._wanted[1] else None

    def _choose(self) -> tuple[Card | None, Card]:
        """The one that was named decides the API of the other."""
        wanted_input, wanted_output = self._wanted
        if not self._listens:
            return None, choose_card("output", wanted_output)
        if wanted_output and not wanted_input:
            sink = choose_card("output", wanted_output)
            return choose_card("input", None, sink.api), sink
        source = choose_card("input", wanted_input)
        return source, choose_card("output", wanted_output, source.api)

    def _open_streams(self, source: Card | None, sink: Card) -> None:
        library, speakers = self._library, min(sink.channels, 2)

        def add(kind: Any, card: Card, name: str, **settings: Any) -> Any:
            rate = settings.setdefault("samplerate", self.sample_rate)
            if card.api == WASAPI:
                settings["extra_settings"] = library.WasapiSettings(auto_convert=True)
            buffer = max(_BUFFERED_BLOCKS * self.block_size / rate, _LEAST_BUFFER)
            stream = kind(device=card.number, blocksize=self.block_size, dtype="float32", latency=buffer, **settings)
            self._streams.append((stream, f"the audio {name} {card}"))
            return stream.latency

        if source is None:
            self.output_delay = add(library.OutputStream, sink, "output", channels=speakers, callback=self._play)
        elif source.number == sink.number:
            both = add(library.Stream, sink, "device", channels=(self.channels, speakers), callback=self._exchange)
            self.input_delay, self.output_delay = both
        else:
            self._bridge = ClockBridge(self.sample_rate, sink.rate, self.block_size)
            self.input_delay = add(library.InputStream, source, "input", channels=self.channels, callback=self._record)
            self.output_delay = self._bridge.delay + add(
                library.OutputStream, sink, "output", channels=speakers, samplerate=sink.rate, callback=self._drain
            )

    def _run(self) -> None:
        for stream, name in self._streams:
            try:
                stream.start()
            except self._library.PortAudioError as error:
                raise InputError(f"{name} does not start ({describe(error)})") from None

    def _shut(self) -> None:
        streams, self._streams = self._streams, []
        for stream, _ in streams:
            stream.abort(ignore_errors=True)
            stream.close(ignore_errors=True)

    def _missing(self, idle: float) -> str | None:
        for stream, name in self._streams:
            try:
                if idle > _STALL or not stream.active:
                    return name
            except self._library.PortAudioError:
                return name
        return None

    def _exchange(self, block: Samples, out: Samples, *_: object) -> None:
        _fill(out, self._step(block))

    def _play(self, out: Samples, *_: object) -> None:
        _fill(out, self._step(out[:, :0]))

    def _record(self, block: Samples, *_: object) -> None:
        if bridge := self._bridge:
            bridge.write(self._step(block))

    def _drain(self, out: Samples, *_: object) -> None:
        if bridge := self._bridge:
            _fill(out, bridge.read(len(out)))


def _fill(out: Samples, stereo: Samples) -> None:
    out[:] = stereo if out.shape[1] == 2 else np.mean(stereo, axis=1, keepdims=True)
