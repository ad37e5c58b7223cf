"""JACK's MIDI ports.

RtMidi's wheels bring a libjack of their own. Beside the system's, it crashes when a port is closed.
"""

from collections import deque
from typing import Any

from collaparte.live.midi.client import Client, Direction, Receiver

_MOST_WAITING = 4096  # messages


class JackMidi(Client):
    def __init__(self, direction: Direction) -> None:
        import jack

        self._client: Any = jack.Client("collaparte-midi", no_start_server=True)
        self._listens, self._gone = direction == "input", False
        self._client.set_shutdown_callback(lambda *_: setattr(self, "_gone", True))
        self._waiting: deque[tuple[int, ...]] = deque(maxlen=_MOST_WAITING)

    def names(self) -> list[str]:
        if self._gone:
            return []
        ports = self._client.get_ports(is_midi=True, is_output=self._listens, is_input=not self._listens)
        return [port.name for port in ports]

    def open(self, name: str, receive: Receiver) -> None:
        client, self._receive = self._client, receive
        self._port = client.midi_inports.register("in") if self._listens else client.midi_outports.register("out")
        client.set_process_callback(self._read if self._listens else self._write)
        client.activate()
        client.connect(*((name, self._port) if self._listens else (self._port, name)))

    def send(self, data: tuple[int, ...]) -> None:
        self._waiting.append(data)

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.deactivate()
            client.close()

    def _read(self, _frames: int) -> None:
        for _, data in self._port.incoming_midi_events():
            self._receive(bytes(data))

    def _write(self, _frames: int) -> None:
        self._port.clear_buffer()
        while self._waiting and self._port.max_event_size >= len(self._waiting[0]):
            self._port.write_midi_event(0, self._waiting.popleft())
