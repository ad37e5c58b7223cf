"""A patch as the audio device: `[collaparte~]` streams its inlets over TCP, and gets the accompaniment back.

The client sends a `HEADER`. When the host is ready it answers with `MAGIC`, and then returns one stereo frame for
each frame that it gets. Samples are interleaved, little-endian 32-bit floats.
"""

import select
import socket
import struct
import threading
from contextlib import suppress

import numpy as np

from collaparte.config.request import Audio
from collaparte.errors import InputError
from collaparte.formats.audio import HIGHEST_RATE, LOWEST_RATE
from collaparte.live.audio.driver import MOST_CHANNELS, USUAL_RATE, Callback, Driver

MAGIC = b"CLP1"
HEADER = struct.Struct("<4sIII")  # the magic, the sample rate, the channels, and the frames by which the return lags
_PATIENCE = 2.0  # seconds for a header to arrive, or for the client to take our audio


class Bridge(Driver):
    may_pause = True

    def __init__(self, audio: Audio) -> None:
        self.sample_rate, self.channels = audio.sample_rate or USUAL_RATE, audio.channels or 1
        self.block_size = audio.block_size
        try:
            self._server = socket.create_server(("127.0.0.1", audio.port))
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot wait for a patch at port {audio.port}: {error}") from None
        self.description = f"Audio from a patch at port {self._server.getsockname()[1]}"
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, callback: Callback) -> None:
        self._thread = threading.Thread(target=self._serve, args=(callback,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join(2 * _PATIENCE)
        self._server.close()

    def _readable(self, link: socket.socket) -> bool:
        while not self._closed.is_set():
            if select.select([link], [], [], 0.05)[0]:
                return True
        return False

    def _serve(self, callback: Callback) -> None:
        while self._readable(self._server):
            with suppress(OSError, struct.error), self._server.accept()[0] as link:
                link.settimeout(_PATIENCE)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                magic, rate, channels, lag = HEADER.unpack(link.recv(HEADER.size))
                if magic != MAGIC or not (LOWEST_RATE <= rate <= HIGHEST_RATE and 1 <= channels <= MOST_CHANNELS):
                    continue
                self.sample_rate, self.channels, self.latency = rate, channels, min(lag / rate, 1.0)
                if self.on_restart():
                    with suppress(OSError):
                        link.sendall(MAGIC)
                        self._stream(link, callback)
                    if not self._closed.is_set():
                        self.on_restart()

    def _stream(self, link: socket.socket, callback: Callback) -> None:
        frame, waiting = 4 * self.channels, b""
        while self._readable(link) and (data := link.recv(1 << 16)):
            waiting += data
            if frames := len(waiting) // frame:
                audio = callback(np.frombuffer(waiting, "<f4", frames * self.channels).reshape(frames, -1))
                link.sendall(audio.astype("<f4").tobytes() if len(audio) else bytes(8 * frames))
                waiting = waiting[frames * frame :]
