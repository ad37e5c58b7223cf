"""Blocks from a plain clock, for a performance with no audio device."""

import threading
import time

import numpy as np

from collaparte.config.request import Audio
from collaparte.live.audio.driver import USUAL_RATE, Callback, Driver


class Clock(Driver):
    def __init__(self, audio: Audio) -> None:
        self.sample_rate, self.channels, self.block_size = audio.sample_rate or USUAL_RATE, 0, audio.block_size
        self.description = "No audio device"
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, callback: Callback) -> None:
        self._thread = threading.Thread(target=self._run, args=(callback,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join(2)

    def _run(self, callback: Callback) -> None:
        block, due = np.zeros((self.block_size, 0), np.float32), time.perf_counter()
        while not self._closed.is_set():
            due += self.block_size / self.sample_rate
            time.sleep(max(due - time.perf_counter(), 0))  # on Windows, only this wait is finer than 15 ms
            callback(block)
