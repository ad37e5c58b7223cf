"""The process that owns the MIDI output. If the engine dies, it plays the rest of the piece at the last tempo.

It reads its brief from standard input, and then OSC from the engine's socket alone:

    /midi      time, bytes...        a message, and when it should sound
    /playhead  time, beat, tempo, ...  kept up with in silence, so that taking over loses no note

Times are on the machine's performance counter. A line on standard input means "stop"; its end means the engine is gone.
"""

import heapq
import itertools
import math
import os
import pickle
import signal
import socket
import sys
import threading
import time
from dataclasses import dataclass, replace

from pythonosc.osc_message import OscMessage

from collaparte.api.plugin import Setup
from collaparte.api.sequencer import Sequencer
from collaparte.api.signals import TICK, Playhead
from collaparte.config.piano_profile import Piano
from collaparte.errors import InputError
from collaparte.formats.midi.events import MidiEvent, Sounding
from collaparte.live.midi import ports
from collaparte.live.midi.client import Client
from collaparte.live.midi.piano_action import Action

_POLL = 0.001  # seconds
_STALL = 3.0  # seconds without a word from a living engine, after which its notes are released


@dataclass(frozen=True)
class Brief:
    setup: Setup
    port: ports.Port
    piano: Piano | None
    engine_address: tuple[str, int]


class Player:
    def __init__(self, brief: Brief, port: Client) -> None:
        self._setup = setup = brief.setup
        self._port = port
        self._action = Action(brief.piano) if brief.piano else None
        self._lead = brief.piano.lead if brief.piano else 0.0
        self._shadow = Sequencer(setup.score, setup.accompaniment, release_gap=setup.release_gap, plain=setup.plain)
        self._queue: list[tuple[float, int, tuple[int, ...]]] = []
        self._order = itertools.count()
        self._sounding = Sounding()
        self._playhead = Playhead(0.0, None, 0.0)
        self._pace = brief.setup.pace
        self.ending: str | None = None  # "stop", or "orphaned"

    def serve(self, link: socket.socket) -> None:
        heard_at = math.inf
        link.setblocking(False)
        while not self.ending:
            wait = self._send_due()
            try:
                self._receive(OscMessage(link.recv(1024)))
                heard_at = time.perf_counter()
            except (BlockingIOError, ConnectionError):
                time.sleep(min(wait, _POLL))  # on Windows, a socket's time-out comes in steps of 15 ms
                if time.perf_counter() - heard_at > _STALL:
                    self.silence()
                    heard_at = math.inf
        while self.ending == "orphaned":
            try:
                self._receive(OscMessage(link.recv(1024)))
            except OSError:
                self._play_on()

    def silence(self) -> None:
        self._queue.clear()
        self._port.send_twice(self._sounding.release(0.0))

    def _receive(self, message: OscMessage) -> None:
        if message.address == "/midi":
            self._enqueue(MidiEvent(message.params[0], tuple(message.params[1:])))
            return
        at, beat, tempo, limit, loudness, pace, jumped, resting, transposition = message.params
        beat, self._pace = None if math.isnan(beat) else beat, pace
        self._playhead = Playhead(
            at,
            beat,
            tempo,
            limit,
            jumped=bool(jumped),
            resting=bool(resting),
            transposition=transposition,
            loudness=loudness,
        )
        self._shadow.advance(self._playhead)

    def _enqueue(self, event: MidiEvent) -> None:
        for outgoing in self._action.schedule(event) if self._action else [event]:
            heapq.heappush(self._queue, (outgoing.time, next(self._order), outgoing.data))

    def _send_due(self) -> float:
        """Returns how long to wait for the next."""
        while self._queue and self._queue[0][0] <= time.perf_counter():
            due, _, data = heapq.heappop(self._queue)
            self._sounding.add(MidiEvent(due, data))
            self._port.send(data)
        return min(max(self._queue[0][0] - time.perf_counter(), 1e-4), TICK) if self._queue else TICK

    def _play_on(self) -> None:
        """A piece that had not begun, or was stopped or silent, stays so."""
        head, score = self._playhead, self._setup.score
        while self.ending == "orphaned" and head.beat is not None and head.beat <= score.end and not head.resting:
            if head.time - self._lead > time.perf_counter():
                time.sleep(min(self._send_due(), 0.002))
                continue
            beat = min(head.beat + head.tempo / 60 * TICK, head.limit)
            tempo = score.tempo_at(beat) / self._pace
            head = replace(head, time=head.time + TICK, beat=beat, tempo=tempo, limit=math.inf, jumped=False)
            for event in self._shadow.advance(head):
                self._enqueue(event)
        while self.ending == "orphaned" and self._queue:
            time.sleep(self._send_due())
        self.ending = "stop"


def main() -> None:
    brief: Brief = pickle.load(sys.stdin.buffer)
    try:
        port = ports.open_port("output", brief.port)
    except InputError as error:
        print(error, flush=True)
        return
    player = Player(brief, port)

    def end(how: str) -> None:
        player.ending = "stop" if player.ending == "stop" else how

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: end("stop"))
    # Unbuffered, because a daemon thread must hold no lock at exit.
    threading.Thread(target=lambda: end("stop" if os.read(0, 1) else "orphaned"), daemon=True).start()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", 0))
        link.connect(brief.engine_address)
        print(link.getsockname()[1], flush=True)
        try:
            player.serve(link)
        finally:
            player.silence()
            port.close()
