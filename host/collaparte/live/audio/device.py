"""What JACK and PortAudio share: pyo's server in their callback, and outliving a device that goes away."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from collaparte.engine.pyo_server import PyoServer
from collaparte.errors import InputError
from collaparte.formats.quiet import quiet_libraries
from collaparte.formats.samples import Samples
from collaparte.live.audio.driver import Callback, Driver

_RETRY = 0.5  # seconds between looks for a lost device
_PATIENCE = 2.0  # seconds for a device to close


def within_patience(action: Callable[[], object]) -> None:
    """A broken device may never close. It is then left behind, on a thread that does not keep the process alive."""

    def attempt() -> None:
        with suppress(Exception):  # each library has its own errors for a device that is gone
            action()

    with quiet_libraries():
        (thread := threading.Thread(target=attempt, daemon=True)).start()
        thread.join(_PATIENCE)


class Device(Driver):
    """A system fills in `_open`, `_run`, `_shut` and `_missing`, and passes each block through `_step`."""

    def __init__(self) -> None:
        self._server: PyoServer | None = None
        self._callback: Callback | None = None
        self._stepping = threading.Lock()
        self._frames = self._tried_at = self._stepped_at = 0.0
        self.on_restart = lambda: True
        with quiet_libraries():
            self._open()

    @abstractmethod
    def _open(self) -> None:
        """Find the devices, and set the format. Raises `InputError`."""

    @abstractmethod
    def _run(self) -> None: ...

    @abstractmethod
    def _shut(self) -> None: ...

    @abstractmethod
    def _missing(self, idle: float) -> str | None:
        """What has gone, given the seconds since the last block."""

    def start(self, callback: Callback) -> None:
        self._callback = callback
        self._boot()
        with quiet_libraries():
            self._run()

    def close(self) -> None:
        self._callback = None
        self._halt()
        within_patience(self._shut)

    def supervise(self) -> None:
        if not self._callback or self._stepping.locked():
            return
        now = time.perf_counter()
        if self.lost:
            if now - self._tried_at > _RETRY:
                self._take_up_again()
        elif missing := self._missing(now - self._stepped_at):
            self.lost, self._tried_at = missing, now
            self._halt()
        elif self._frames != self.block_size:  # pyo cannot change its size, so a new server takes over
            self._halt()
            self.block_size = int(self._frames)
            self._boot()

    def _take_up_again(self) -> None:
        within_patience(self._shut)
        with suppress(InputError):
            with quiet_libraries():
                self._open()
            if self._callback and self.on_restart():
                self.start(self._callback)
                self.lost = None
        self._tried_at = time.perf_counter()

    def _boot(self) -> None:
        assert self._callback
        self._halt()
        self._frames = self.block_size
        self._server = PyoServer(self.sample_rate, self.block_size, self.channels, self._callback)
        self._stepped_at = time.perf_counter()

    def _halt(self) -> None:
        server, self._server = self._server, None
        if server and self._stepping.acquire(timeout=_PATIENCE):
            self._stepping.release()
            server.close()

    def _step(self, block: Samples) -> Samples:
        self._frames, silence = len(block), np.zeros((len(block), 2), np.float32)
        if not self._stepping.acquire(blocking=False):
            return silence
        try:
            server = self._server
            return server.step(block).copy() if server and server.frames == len(block) else silence
        finally:
            self._stepped_at = time.perf_counter()
            self._stepping.release()
