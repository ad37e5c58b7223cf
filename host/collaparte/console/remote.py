"""The console's OSC connection to the host."""

import socket
import threading
import time
from contextlib import suppress
from typing import Any

from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

from collaparte.live.osc.publisher import PREFIX
from collaparte.score.actions import Word

_LAPSE = {"position": 0.3, "state": 1.5, "levels": 1.5, "error": 8.0}  # seconds after which a message no longer holds
DIALS = ("tempo", "transpose", "countin", "volume", "guide", "coupling", "wait")  # commands that set one value


class Remote:
    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1" if address[0] == "0.0.0.0" else address[0], address[1]))
        self._socket.settimeout(0.2)
        self._latest: dict[str, tuple[float, list[Any]]] = {}
        self._is_open = True
        self.dials: dict[str, Word] = {}  # as last sent, so that every page shows the same
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def has_heard_music(self) -> bool:
        return "position" in self._latest

    def close(self) -> None:
        self._is_open = False

    def send(self, name: str, *words: Word) -> None:
        if name in DIALS and len(words) == 1:
            self.dials = self.dials | {name: words[0]}
        with suppress(OSError):
            self._socket.send(build_msg(PREFIX + name, list(words)).dgram)

    def snapshot(self) -> dict[str, list[Any]]:
        now = time.monotonic()
        return {name: words for name, (at, words) in self._latest.copy().items() if now - at < _LAPSE[name]}

    def _listen(self) -> None:
        renewed = -1.0
        while self._is_open:
            if time.monotonic() - renewed > 1:
                renewed = time.monotonic()
                self.send("subscribe")
            with suppress(OSError):
                message = OscMessage(self._socket.recv(8192))
                if (name := message.address.removeprefix(PREFIX)) in _LAPSE:
                    self._latest[name] = time.monotonic(), message.params
        self._socket.close()
