"""Files that can be read after every write, so that a killed process or a full disk costs only the last moment."""

import errno
import os
import struct
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

import numpy as np

from collaparte.formats.midi.events import MidiEvent
from collaparte.formats.midi.files import TICKS_PER_SECOND
from collaparte.formats.samples import Samples

_LARGEST = 0x7FFF_0000 - 100  # bytes: readers take a size beyond this for "unknown"
_SAMPLE_BYTES = 3
_END_OF_TRACK = b"\0\xff\x2f\0"


class _Growing(ABC):
    """A header that states the size, and then the body. The header never claims more than has been written."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, 0
        self._file = path.open("xb", buffering=0)
        try:
            self._append(b"")
        except OSError:
            self.close()
            raise

    @abstractmethod
    def _header(self) -> bytes: ...

    def _append(self, data: bytes) -> None:
        """Raises `OSError`, and then the file is as it was."""
        if self.size + len(data) > _LARGEST:
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
        end = len(self._header()) + self.size
        try:
            self._write_at(end, data)
        except OSError:
            self._file.truncate(end)
            raise
        self.size += len(data)
        self._write_at(0, self._header())

    def _write_at(self, place: int, data: bytes) -> None:
        self._file.seek(place)
        while data:
            data = data[self._file.write(data) :]

    def sync(self) -> None:
        """So that it also outlasts a power cut."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """An empty one is removed."""
        with suppress(OSError):
            self._file.close()
            if not self.size:
                self.path.unlink()


class GrowingWave(_Growing):
    def __init__(self, path: Path, sample_rate: int, channels: int) -> None:
        self._rate, self._channels = sample_rate, channels
        super().__init__(path)

    def add(self, samples: Samples) -> None:
        whole = np.rint(np.nan_to_num(samples).clip(-1, 1) * (2.0**23 - 1)).astype("<i4", order="C")
        self._append(whole.view(np.uint8).reshape(-1, 4)[:, :_SAMPLE_BYTES].tobytes())

    def _header(self) -> bytes:
        frame = _SAMPLE_BYTES * self._channels
        form = struct.pack("<IHHIIHH", 16, 1, self._channels, self._rate, self._rate * frame, frame, 8 * _SAMPLE_BYTES)
        return b"RIFF%bWAVEfmt %bdata%b" % (struct.pack("<I", 36 + self.size), form, struct.pack("<I", self.size))


class GrowingMidi(_Growing):
    """One track, at MIDI's default of two beats a second."""

    def __init__(self, path: Path) -> None:
        self._tick = 0
        super().__init__(path)

    def add(self, events: list[MidiEvent]) -> None:
        data = bytearray()
        for event in events:
            wait = max(round(event.time * TICKS_PER_SECOND) - self._tick, 0)
            self._tick += wait
            data += bytes(0x80 | wait >> shift & 0x7F for shift in (21, 14, 7) if wait >> shift)
            data += bytes((wait & 0x7F, *event.data))
        self._append(bytes(data))

    def close(self) -> None:
        with suppress(OSError, ValueError):
            self._append(_END_OF_TRACK * bool(self.size))
        super().close()

    def _header(self) -> bytes:
        return b"MThd%bMTrk%b" % (struct.pack(">IHHH", 6, 0, 1, TICKS_PER_SECOND // 2), struct.pack(">I", self.size))
