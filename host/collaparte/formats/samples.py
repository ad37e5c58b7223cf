"""Sound in memory, and the measurements of it that several parts need."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]


def steepest_rise(power: NDArray[np.float64], look: int, *, floor: float, least: float) -> int | None:
    """The index at which an attack begins, or None if the power never grows `least` times.

    The power is averaged over `look` values on each side. `floor` is the share of its peak that counts as silence.
    """
    sums = np.concatenate([[0], np.cumsum(power)])
    means = (sums[look:] - sums[:-look]) / look
    rises = means[look:] / (means[:-look] + floor * means.max(initial=0) + 1e-20)
    return look + int(rises.argmax()) if rises.max(initial=0) > least else None
