"""Seeing a nod in the motion of a picture (Maezawa §4)."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

_MOVING = 0.02  # picture heights a second, below which a point stands still
_LEAST_AREA = 0.01  # of the picture, that must move
_LEAST_DIP = 0.02  # picture heights
_QUICKEST, _SLOWEST = 0.08, 0.9  # seconds of the downward stroke
_PAUSE = 0.25  # seconds for which the head may rest at the bottom
_REST = 0.6  # seconds between nods


class NodDetector:
    """A nod is a quick dip, mostly downward, that turns back up. It is reported at the turn."""

    def __init__(self) -> None:
        self._dip: deque[tuple[float, float, float]] = deque(maxlen=256)  # times, and steps sideways and down
        self._last_nod = -_REST

    def see(self, time: float, seconds: float, flow: NDArray[np.float32]) -> bool:
        """`flow` is (rows, columns, 2): how far each point moved right and down in `seconds`, in picture heights."""
        moving = flow[np.hypot(flow[..., 0], flow[..., 1]) > _MOVING * seconds]
        sideways, down = moving.mean(axis=0) if moving.size > _LEAST_AREA * flow.size else (0.0, 0.0)
        if self._dip and time - self._dip[-1][0] > _PAUSE:
            self._dip.clear()
        if down > _MOVING * seconds:
            self._dip.append((time, float(sideways), float(down)))
        if down >= -_MOVING * seconds or not self._dip:
            return False
        times, across, depth = np.array(self._dip).T
        self._dip.clear()
        is_nod = (
            depth.sum() > max(_LEAST_DIP, np.abs(across).sum()) and _QUICKEST <= np.ptp(times) + seconds <= _SLOWEST
        )
        if not is_nod or time - self._last_nod < _REST:
            return False
        self._last_nod = time
        return True
