"""A cue from a nod."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from collaparte import CueSource, InputError, Setup, Tick, option
from collaparte_plugins.cues.nods import NodDetector

_WIDTH, _HEIGHT = 128, 96


@dataclass(frozen=True)
class CameraOptions:
    source: str = option("0", "a camera's number, or a video file that starts with the input")


class Camera(CueSource):
    """A nod, seen by a camera that is pointed at the player's head. It needs the `camera` extra."""

    name = "camera"
    Options = CameraOptions

    def __init__(self, setup: Setup, options: CameraOptions) -> None:
        super().__init__(setup, options)
        try:
            import cv2
        except ImportError:
            raise InputError("the camera cue needs OpenCV: pip install 'collaparte[camera]'") from None
        self._cv2: Any = cv2
        is_live = options.source.isdecimal()
        self._capture = self._cv2.VideoCapture(int(options.source) if is_live else options.source)
        if not self._capture.isOpened():
            raise InputError(f"cues.source: '{options.source}' cannot be opened as a camera or a video")
        self._closed = threading.Event()
        self._due: deque[float] = deque()
        self._filmed = [] if is_live else list(self._nods(lambda: self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000))
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def reset(self) -> None:
        self._due = deque(self._filmed)

    def cued(self, tick: Tick) -> bool:
        if self._due and self._due[0] <= tick.time:
            self._due.popleft()
            return True
        return False

    def close(self) -> None:
        self._closed.set()
        self._watcher.join(2)

    def _watch(self) -> None:
        for _ in self._nods(time.monotonic):
            if not self._due:
                self._due.append(0.0)
        self._capture.release()

    def _nods(self, clock: Callable[[], float]) -> Iterator[float]:
        cv2, detector, before = self._cv2, NodDetector(), None
        while not self._closed.is_set() and (frame := self._capture.read()[1]) is not None:
            now = clock()
            grey = cv2.resize(cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY), (_WIDTH, _HEIGHT), interpolation=cv2.INTER_AREA)
            if before is not None and now > before[0]:
                flow = cv2.calcOpticalFlowFarneback(before[1], grey, None, 0.5, 2, 11, 2, 5, 1.1, 0)
                if detector.see(now, now - before[0], np.asarray(flow / _HEIGHT)):
                    yield now
            before = now, grey
