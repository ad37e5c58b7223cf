"""Cutting audio of any rate and block size into 10 ms hops at the analysis rate."""

import math

import numpy as np

from collaparte.api.kernels.decorator import kernel
from collaparte.api.signals import ANALYSIS_RATE, HOP, TICKS_PER_SECOND
from collaparte.formats.samples import Samples

_PHASES = 128
_DELAY = 0.001  # half the filter's length. Library resamplers buffer for tens of milliseconds.
_LOUDEST = 1e4


def tick_end(tick: int, sample_rate: int) -> int:
    """How many samples have been consumed when a tick is complete."""
    return -(-tick * sample_rate // TICKS_PER_SECOND)


class Resampler:
    """A windowed-sinc resampler that is fed one tick's samples at a time."""

    def __init__(self, sample_rate: int, channels: int) -> None:
        self._rate = sample_rate
        half = math.ceil(_DELAY * sample_rate)
        cutoff = 0.47 * min(ANALYSIS_RATE / sample_rate, 1.0)
        lags = np.arange(1 - half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
        taps = np.sinc(2 * cutoff * lags) * np.i0(7 * np.sqrt(np.maximum(1 - (lags / half) ** 2, 0)))
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self._recent = np.zeros((channels, 2 * half + tick_end(1, sample_rate) + 2), np.float32)
        self._hop = np.zeros((channels, HOP), np.float32)

    def reset(self) -> None:
        self._recent.fill(0)

    def hop(self, tick: int, samples: Samples) -> Samples:
        """`samples` is (frames, channels), and ends at `tick_end(tick)`. The result is reused by the next call."""
        overshoot = tick_end(tick, self._rate) - tick * self._rate / TICKS_PER_SECOND
        _resample(samples, self._recent, self._taps, self._rate / ANALYSIS_RATE, overshoot, self._hop)
        return self._hop


@kernel(exact=True)
def _resample(samples: Samples, recent: Samples, taps: Samples, step: float, overshoot: float, hop: Samples) -> None:
    fresh, width = len(samples), taps.shape[1]
    for channel in range(len(recent)):
        line = recent[channel]
        kept = len(line) - fresh
        for i in range(kept):
            line[i] = line[i + fresh]
        for i in range(fresh):
            value = samples[i, channel]
            line[kept + i] = value if abs(value) < _LOUDEST else 0  # one NaN would poison every later frame
        for i in range(HOP):
            start = len(line) - width - overshoot - (HOP - 1 - i) * step
            first = int(start)
            weights, window = taps[round((start - first) * _PHASES)], line[first : first + width]
            total = np.float32(0)
            for k in range(width):
                total += weights[k] * window[k]
            hop[channel, i] = total
