"""A real Fourier transform that a kernel can call. NumPy's, planned anew on each call, took a fifth of all our time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import Samples, kernel


class Plan(NamedTuple):
    """The even and odd samples are one complex signal, laid out as a square. Transposing it halfway through the
    radix-2 passes keeps every inner loop long enough for vector instructions."""

    window: Samples
    turns: Samples  # (real or imaginary, first or second half, pass, place)
    order: NDArray[np.uint32]  # where each frequency ends up
    untangle: Samples  # (real or imaginary, frequency)
    work: Samples


def plan(window: Samples) -> Plan:
    """The window's length must be twice a power of four."""
    size = len(window) // 2
    side, bits, places = math.isqrt(size), size.bit_length() - 1, np.arange(size // 2)
    spans = [size >> step for step in range(bits // 2)]
    turns = np.exp(-2j * np.pi * np.array([[at / span for span in spans] for at in (places, places // side * side)]))
    reversed_bits = np.array([int(f"{k % size:0{bits}b}"[::-1], 2) for k in range(size + 1)])
    untangle = np.exp(-1j * np.pi * np.arange(size + 1) / size)
    return Plan(
        window,
        np.array([turns.real, turns.imag], np.float32),
        (reversed_bits % side * side + reversed_bits // side).astype(np.uint32),
        np.array([untangle.real, untangle.imag], np.float32),
        np.zeros((4, size + 1), np.float32),
    )


@kernel
def add_power(samples: Samples, plan: Plan, power: Samples) -> None:
    """Add the power at each frequency of the windowed samples."""
    size, (real, imaginary, x, y) = len(samples) // 2, (plan.work[0], plan.work[1], plan.work[2], plan.work[3])
    side = int(math.sqrt(size))
    for i in range(size):
        real[i], imaginary[i] = samples[2 * i] * plan.window[2 * i], samples[2 * i + 1] * plan.window[2 * i + 1]
    _passes(real, imaginary, plan.turns[0, 0], plan.turns[1, 0])
    for row in range(side):
        for column in range(side):
            source, target = np.uint32(row * side + column), np.uint32(column * side + row)
            x[target], y[target] = real[source], imaginary[source]
    _passes(x, y, plan.turns[0, 1], plan.turns[1, 1])
    for k in range(size + 1):
        real[k], imaginary[k] = x[plan.order[k]], y[plan.order[k]]
    for k in range(size + 1):
        mirror, cosine, sine = np.uint32(size - k), plan.untangle[0, k], plan.untangle[1, k]
        odd_real, odd_imaginary = imaginary[k] + imaginary[mirror], real[mirror] - real[k]
        a = real[k] + real[mirror] + cosine * odd_real - sine * odd_imaginary
        b = imaginary[k] - imaginary[mirror] + cosine * odd_imaginary + sine * odd_real
        power[k] += np.float32(0.25) * (a * a + b * b)


@kernel(inner=True)
def _passes(real: Samples, imaginary: Samples, cosines: Samples, sines: Samples) -> None:
    size = 2 * cosines.shape[1]
    for step in range(len(cosines)):
        half = size >> (step + 1)
        for start in range(0, size, 2 * half):
            for i in range(half):
                low, high = np.uint64(start + i), np.uint64(start + half + i)
                a, b, c, d = real[low], imaginary[low], real[high], imaginary[high]
                real[low], imaginary[low] = a + c, b + d
                real[high] = (a - c) * cosines[step, i] - (b - d) * sines[step, i]
                imaginary[high] = (a - c) * sines[step, i] + (b - d) * cosines[step, i]
