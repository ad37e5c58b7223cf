"""The host's own helper processes, and the lines of JSON that pass to and from them."""

import io
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

from collaparte.formats.records import Codec

_BACKLOG = 200  # messages, beyond which those that will soon be outdated are dropped
_CHUNK = 1 << 16  # bytes


def start_child(module: str) -> subprocess.Popen[bytes]:
    """Runs a module's `main`, with pipes for its input and output."""
    apart: dict[str, Any] = {"start_new_session": True}  # so that whatever kills the host's process group spares it
    if sys.platform == "win32":  # there, it takes a hidden console and a group of its own
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import main; main()"],
        bufsize=0,  # a daemon thread must hold no buffer's lock at exit
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("COLLAPARTE_TRACEBACK") else subprocess.DEVNULL,
        **apart,
    )


class Channel:
    """Messages to and from another process. Sending never waits for it."""

    def __init__(self, codec: Codec, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._codec = codec
        self._arrived: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()  # None is the end of each
        self._leaving: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, args=[outgoing], daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, args=[incoming], daemon=True).start()

    def send(self, message: object, *, passing: bool = False) -> None:
        """A `passing` one is dropped if the other side has fallen behind."""
        if self._writer.is_alive() and not (passing and self._leaving.qsize() > _BACKLOG):
            self._leaving.put(self._codec.dumps(message) + b"\n")

    def receive(self, timeout: float | None = None) -> Any:
        """Raises `TimeoutError`, or `EOFError` once the other side has gone."""
        try:
            line = self._arrived.get(timeout=timeout)
        except queue.Empty:
            raise TimeoutError from None
        if line is None:
            self._arrived.put(None)
            raise EOFError
        return self._codec.loads(line)

    def close(self, patience: float = 1.0) -> None:
        """Deliver what was sent, and then the end."""
        self._leaving.put(None)
        self._writer.join(patience)

    def _read(self, incoming: IO[bytes]) -> None:
        begun: list[bytes] = []
        with suppress(OSError, ValueError), incoming:
            while chunk := incoming.read(_CHUNK):
                *endings, rest = chunk.split(b"\n")
                for ending in endings:
                    self._arrived.put(b"".join([*begun, ending]))
                    begun = []
                begun.append(rest)
        self._arrived.put(None)

    def _write(self, outgoing: IO[bytes]) -> None:
        with suppress(OSError, ValueError), outgoing:
            while line := self._leaving.get():
                while line:
                    line = line[outgoing.write(line) :]


class Child(Channel):
    """A module's `main` in a process of its own. It answers through `channel_to_parent`."""

    def __init__(self, module: str, codec: Codec) -> None:
        self.process = start_child(module)
        assert self.process.stdin and self.process.stdout
        super().__init__(codec, self.process.stdout, self.process.stdin)

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def end(self, patience: float = 0.0) -> int:
        """Close its input, kill it if it is still there after these seconds, and return its exit code."""
        self.close(patience)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        return self.process.wait()


def channel_to_parent(codec: Codec) -> Channel:
    """It takes over standard input and output, so that nothing which a library prints is taken for a message."""
    incoming, outgoing = io.FileIO(os.dup(0), "r"), io.FileIO(os.dup(1), "w")
    null = os.open(os.devnull, os.O_RDWR)
    for number in (0, 1):
        os.dup2(null, number)
    os.close(null)
    return Channel(codec, incoming, outgoing)
