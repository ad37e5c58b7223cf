"""NumPy's simplest operations for kernels. numba takes several times longer to compile its own."""

import numpy as np

from collaparte import kernel


@kernel(inner=True)
def total_of(values: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel(inner=True)
def largest(values: np.ndarray) -> float:
    most = values[0]
    for i in range(len(values)):
        most = values[i] if values[i] > most else most
    return most


@kernel(inner=True)
def scale(values: np.ndarray, factor: float | np.floating) -> None:
    for i in range(len(values)):
        values[i] *= factor
