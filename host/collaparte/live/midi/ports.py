"""MIDI ports, through RtMidi: python-rtmidi where it is installed, and otherwise rtmidi2, which has newer wheels."""

import ctypes
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple, Self

from collaparte.errors import InputError, describe
from collaparte.formats.midi import MidiEvent
from collaparte.formats.quiet import quiet_libraries

Direction = Literal["input", "output"]
_SYSTEMS = ("MACOSX_CORE", "WINDOWS_MM", "LINUX_ALSA", "UNIX_JACK")  # RtMidi does not fall back from one to the next
_RESEND_AFTER = 0.06  # seconds


class Port(NamedTuple):
    name: str
    system: str


def _binding() -> str | None:
    return next((name for name in ("rtmidi", "rtmidi2") if find_spec(name)), None)


@cache
def _import(binding: str) -> Any:
    """rtmidi2's wheel has a libjack of its own, which finds no server. The system's, loaded first, takes its place."""
    if binding == "rtmidi2" and sys.platform == "linux":
        with suppress(OSError):
            ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
    return __import__(binding)


class Client:
    """One of RtMidi's. It can list its system's ports, and open one."""

    def __init__(self, direction: Direction, system: str) -> None:
        self._is_first = _binding() == "rtmidi"
        library = _import(str(_binding()))
        kind, api = library.MidiIn if direction == "input" else library.MidiOut, getattr(library, f"API_{system}")
        self._client: Any = kind(rtapi=api) if self._is_first else kind(api=api)
        if self._client.get_current_api() != api:
            raise OSError(f"RtMidi has no {system} here")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def names(self) -> list[str]:
        return list(self._client.get_ports() if self._is_first else self._client.ports)

    def open(self, name: str, receive: Callable[[tuple[int, ...]], None] | None) -> None:
        def on_message(data: Sequence[int]) -> None:
            if receive and data and not MidiEvent(0.0, tuple(data)).is_system:
                receive(tuple(data))

        self._client.open_port(self.names().index(name))
        if receive and self._is_first:
            self._client.set_callback(lambda timed, _: on_message(timed[0]))
        elif receive:
            self._client.callback = lambda data, _: on_message(data)

    def send(self, data: tuple[int, ...]) -> None:
        with suppress(Exception):  # the port was unplugged, which the host finds out by looking
            self._client.send_message(data) if self._is_first else self._client.send_raw(*data)

    def send_twice(self, events: Sequence[MidiEvent]) -> None:
        """For silencing: a port can lose a message, and a stuck note is the worst failure."""
        for _ in range(2):
            for event in events:
                self.send(event.data)
            time.sleep(_RESEND_AFTER)

    def close(self) -> None:
        client, self._client = self._client, None
        with suppress(Exception), quiet_libraries():
            client.close_port()
            client.delete()


def list_ports(direction: Direction) -> list[Port]:
    ports: list[Port] = []
    with quiet_libraries():
        for system in _SYSTEMS:
            with suppress(Exception), Client(direction, system) as client:  # not compiled in, or not running
                ports += [Port(name, system) for name in dict.fromkeys(client.names())]
    return ports


def describe_ports(direction: Direction) -> str:
    if not _binding():
        return f"MIDI {direction}s: none, because python-rtmidi is not installed (it is in collaparte's `midi` extra)"
    return f"MIDI {direction}s: " + (", ".join(f"'{port.name}'" for port in list_ports(direction)) or "none")


def find_port(direction: Direction, wanted: str) -> Port:
    """By its name, or by a part of it that only one port has."""
    ports = list_ports(direction)
    found = [p for p in ports if p.name == wanted][:1] or [p for p in ports if wanted.casefold() in p.name.casefold()]
    if len(found) != 1:
        problem = "more than one MIDI {} matches" if found else "there is no MIDI {}"
        raise InputError(f"{problem.format(direction)} '{wanted}'. {describe_ports(direction)}.")
    return found[0]


def open_port(direction: Direction, port: Port, receive: Callable[[tuple[int, ...]], None] | None = None) -> Client:
    """`receive` is called, on RtMidi's thread, with the bytes of each channel message."""
    try:
        with quiet_libraries():
            (client := Client(direction, port.system)).open(port.name, receive)
    except Exception as error:
        raise InputError(f"the MIDI port '{port.name}' cannot be opened ({describe(error)})") from None
    return client
