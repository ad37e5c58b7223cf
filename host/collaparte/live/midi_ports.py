"""MIDI ports, through mido and python-rtmidi."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

import mido

from collaparte.errors import InputError, describe
from collaparte.formats.midi import MidiEvent
from collaparte.live.quiet import quiet_libraries

Direction = Literal["input", "output"]
_SYSTEMS = ("MACOSX_CORE", "WINDOWS_MM", "LINUX_ALSA", "UNIX_JACK")  # rtmidi does not fall back from one to the next


class Port(NamedTuple):
    name: str
    system: str


def list_ports(direction: Direction) -> list[Port]:
    ports: list[Port] = []
    with quiet_libraries():
        for system in _SYSTEMS:
            with suppress(Exception):  # not compiled in, not running, or not installed
                ports += [Port(name, system) for name in getattr(_backend(system), f"get_{direction}_names")()]
    return ports


def describe_ports(direction: Direction) -> str:
    if find_spec("rtmidi") is None:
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


def open_output(port: Port) -> Any:
    return _open("open_output", port)


def open_input(port: Port, receive: Callable[[tuple[int, ...]], None]) -> Any:
    """`receive` is called, on rtmidi's thread, with the bytes of each channel message."""
    return _open("open_input", port, callback=lambda m: receive(tuple(m.bytes())) if hasattr(m, "channel") else None)


def send(port: Any, data: tuple[int, ...]) -> None:
    port.send(mido.Message.from_bytes(data))


def send_twice(port: Any, events: Sequence[MidiEvent]) -> None:
    """For silencing: a port can lose a message, and a stuck note is the worst failure."""
    for _ in range(2):
        for event in events:
            send(port, event.data)
        time.sleep(0.06)


def _backend(system: str) -> Any:
    return mido.Backend(f"mido.backends.rtmidi/{system}")


def _open(method: str, port: Port, callback: Callable[[Any], None] | None = None) -> Any:
    try:
        with quiet_libraries():
            return getattr(_backend(port.system), method)(port.name, **({"callback": callback} if callback else {}))
    except Exception as error:
        raise InputError(f"the MIDI port '{port.name}' cannot be opened ({describe(error)})") from None
