"""What we need of a MIDI system."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Literal, Self

from collaparte.formats.midi.events import MidiEvent

Direction = Literal["input", "output"]
Receiver = Callable[[Sequence[int]], None]
_RESEND_AFTER = 0.06  # seconds


class Client(ABC):
    """It can list its system's ports in one direction, and open one."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def open(self, name: str, receive: Receiver) -> None:
        """An input calls `receive`, on a thread of its own, with the bytes of each message."""

    @abstractmethod
    def send(self, data: tuple[int, ...]) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def send_twice(self, events: Sequence[MidiEvent]) -> None:
        """For silencing: a port can lose a message, and a stuck note is the worst failure."""
        for _ in range(2):
            for event in events:
                self.send(event.data)
            time.sleep(_RESEND_AFTER)
