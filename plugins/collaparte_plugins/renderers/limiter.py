"""Keeping a loud passage from clipping, without delaying the sound."""

import numpy as np

from collaparte import TICK, Samples

_CEILING, _KNEE = 0.8, 0.85  # what the gain aims for, and above which a peak that it was too slow for is rounded
_RECOVERY = 10 ** (6 * TICK / 20)  # 6 dB a second


class Limiter:
    def __init__(self) -> None:
        self._gain = 1.0

    def apply(self, audio: Samples) -> None:
        """To one tick, in place."""
        peak = float(np.abs(audio).max(initial=1e-9))
        if self._gain == 1 and peak <= _CEILING:
            return
        before, self._gain = self._gain, min(self._gain * _RECOVERY, _CEILING / peak, 1.0)
        audio *= np.linspace(before, self._gain, len(audio), dtype=np.float32)[:, None]
        excess = np.maximum(np.abs(audio) - _KNEE, 0)
        audio -= np.sign(audio) * (excess - (0.99 - _KNEE) * np.tanh(excess / (0.99 - _KNEE)))
