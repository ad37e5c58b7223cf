"""The engine's side of the sequencer process."""

import math
import socket
import time
from collections.abc import Iterable
from contextlib import suppress

from pythonosc.osc_message_builder import OscMessageBuilder

from collaparte.api.plugin import Setup
from collaparte.config.piano_profile import Piano
from collaparte.engine.core import Result
from collaparte.errors import InputError
from collaparte.formats.children import Child
from collaparte.formats.midi.events import MidiEvent, Sounding
from collaparte.live.midi import ports, sequencer_process
from collaparte.live.midi.sequencer_process import CODEC, Connection, Piece

_PATIENCE, _PATIENCE_TO_LOAD = 3.0, 60.0  # seconds


class SequencerLink:
    def __init__(self, port: ports.Port, piano: Piano | None) -> None:
        self._port, self._is_piano, self._sent = port, piano is not None, Sounding()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self._child = Child(sequencer_process.__name__, CODEC)
        answer = self._ask(Connection(port, piano, self._socket.getsockname()), _PATIENCE_TO_LOAD)
        if not isinstance(answer, int):
            self.close()
            raise InputError(answer or "the sequencer process did not start")
        self._socket.connect(("127.0.0.1", answer))

    @property
    def alive(self) -> bool:
        return self._child.alive

    def load(self, setup: Setup) -> None:
        """If the process does not answer, it is ended, and that is noticed like any other death."""
        self._setup, self._pace = setup, setup.pace
        piece = Piece(setup.score, setup.accompaniment, setup.release_gap, setup.plain, setup.pace)
        if not self._ask(piece, _PATIENCE_TO_LOAD):
            self._child.end()

    def rest(self) -> bool:
        """False if the sequencer did not answer."""
        return bool(self._ask("rest", _PATIENCE))

    def forward(self, result: Result, clock_offset: float) -> None:
        """`clock_offset` turns a time of sounding into the performance counter's. This never blocks."""
        for event in result.midi:
            self._sent.add(
                MidiEvent(0.0, (event.data[0] & 0xF0, *event.data[1:]))
                if self._is_piano and not event.is_system
                else event
            )
            self._send("/midi", [event.time + clock_offset], event.data)
        for estimate in result.estimates:
            if estimate.beat is not None:
                self._pace += 0.01 * (self._setup.score.tempo_at(estimate.beat) / estimate.tempo - self._pace)
        for head in result.playheads:
            beat = math.nan if head.beat is None else head.beat
            numbers = head.time + clock_offset, beat, head.tempo, head.limit, head.loudness, head.expression, self._pace
            self._send("/playhead", numbers, (head.jumped, head.resting, head.transposition))

    def close(self) -> None:
        """The sequencer silences the instrument as it stops. If it cannot, we do."""
        self._child.send("stop")
        if self._child.end(_PATIENCE):
            self._silence()
        self._socket.close()

    def _ask(self, order: object, patience: float) -> int | str | None:
        self._child.send(order)
        with suppress(TimeoutError, EOFError):
            return self._child.receive(patience)
        return None

    def _send(self, address: str, doubles: Iterable[float], integers: Iterable[int]) -> None:
        message = OscMessageBuilder(address)
        for double in doubles:
            message.add_arg(float(double), "d")
        for integer in integers:
            message.add_arg(int(integer), "i")
        with suppress(OSError):  # a dead sequencer is noticed off the audio thread
            self._socket.send(message.build().dgram)

    def _silence(self) -> None:
        if events := self._sent.release(0.0, everything=True):
            with suppress(InputError), ports.open_port("output", self._port) as port:
                time.sleep(0.06)  # a new connection needs a moment
                port.send_twice(events)
