"""The host's side of the console process."""

import pickle
import threading
from contextlib import suppress

from collaparte.errors import InputError
from collaparte.formats.children import start_child
from collaparte.live.host import Live


class ConsoleLink:
    """It sends the addresses, and then each piece as it is loaded. The console ends when its input closes."""

    def __init__(self, live: Live, osc: tuple[str, int], host: str | None, port: int) -> None:
        self._live, self._closed = live, threading.Event()
        self._process = start_child("collaparte.console.server")
        assert self._process.stdout
        self._send((osc, host, port))
        self._send_piece()
        self.url = self._process.stdout.readline().decode().strip()
        if not self.url.startswith("http"):
            self.close()
            raise InputError(self.url or "the console did not start")
        threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._process.kill()
        with suppress(OSError, ValueError):
            self._process.communicate()

    def _send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _send_piece(self) -> None:
        setup = self._live.setup
        self._score = setup.score
        self._send((setup.score, setup.solo))

    def _watch(self) -> None:
        while not self._closed.wait(0.2):
            if self._process.poll() is not None and not self._closed.is_set():
                self._live.notices.append("the console has stopped; the music goes on")
                return
            if self._live.setup.score is not self._score:
                self._send_piece()
