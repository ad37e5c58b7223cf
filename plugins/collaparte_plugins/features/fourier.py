"""A real Fourier transform for each tick. NumPy's, planned anew on each call, took a fifth of all our time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collaparte import Samples, kernel, prepared
from collaparte_plugins.loops import aligned


class Plan(NamedTuple):
    """The even and odd samples are one complex signal. In Pease's order, every pass is the same long loop."""

    window: Samples
    turns: Samples  # (pass, real or imaginary, place)
    order: NDArray[np.uint32]  # where each frequency ends up
    untangle: Samples  # (real or imaginary, frequency)
    work: tuple[Samples, ...]  # two real and imaginary parts. As rows of one array they would not be vectorised.
    power: Samples  # the result


def plan(window: Samples) -> Plan:
    """The window's length must be twice a power of four."""
    size = len(window) // 2
    steps, frequencies = np.arange(size.bit_length() - 1)[:, None], np.arange(size + 1)
    turns = np.exp(-2j * np.pi * (np.arange(size // 2) >> steps << steps) / size)
    untangle = np.exp(-1j * np.pi * frequencies / size)
    return prepared(
        Plan(
            aligned(window),
            aligned(np.stack([turns.real, turns.imag], axis=1)),
            ((frequencies >> steps & 1) << steps[::-1]).sum(axis=0, dtype=np.uint32),
            np.array([untangle.real, untangle.imag], np.float32),
            tuple(aligned(np.zeros(size + 1)) for _ in range(4)),
            np.zeros(size + 1, np.float32),
        )
    )


@kernel
def measure_power(recent: Samples, plan: Plan) -> None:
    """Fill `plan.power` from the newest of (channels, samples), windowed, and summed over the channels."""
    window, power, (real, imaginary, x, y) = plan.window, plan.power, plan.work
    size = len(window) // 2
    for k in range(size + 1):
        power[k] = 0
    for channel in range(len(recent)):
        samples = recent[channel, recent.shape[1] - len(window) :]
        for i in range(size):
            real[i], imaginary[i] = samples[2 * i] * window[2 * i], samples[2 * i + 1] * window[2 * i + 1]
        for step in range(0, len(plan.turns), 2):
            _pass(real, imaginary, plan.turns[step], x, y)
            _pass(x, y, plan.turns[step + 1], real, imaginary)
        for k in range(size + 1):
            x[k], y[k] = real[plan.order[k]], imaginary[plan.order[k]]
        _add_untangled(x, y, plan.untangle, power)


@kernel(inner=True)
def _pass(real: Samples, imaginary: Samples, turns: Samples, x: Samples, y: Samples) -> None:
    half = turns.shape[1]
    for i in range(half):
        a, b, c, d = real[i], imaginary[i], real[np.uint64(half + i)], imaginary[np.uint64(half + i)]
        cosine, sine = turns[0, i], turns[1, i]
        x[2 * i], x[2 * i + 1] = a + c, (a - c) * cosine - (b - d) * sine
        y[2 * i], y[2 * i + 1] = b + d, (a - c) * sine + (b - d) * cosine


@kernel(inner=True)
def _add_untangled(real: Samples, imaginary: Samples, untangle: Samples, power: Samples) -> None:
    for k in range(len(power)):
        mirror, cosine, sine = np.uint64(len(power) - 1 - k), untangle[0, k], untangle[1, k]
        odd_real, odd_imaginary = imaginary[k] + imaginary[mirror], real[mirror] - real[k]
        a = real[k] + real[mirror] + cosine * odd_real - sine * odd_imaginary
        b = imaginary[k] - imaginary[mirror] + cosine * odd_imaginary + sine * odd_real
        power[k] += np.float32(0.25) * (a * a + b * b)
