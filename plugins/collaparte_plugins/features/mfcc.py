"""Timbre, as mel-frequency cepstral coefficients."""

from collections.abc import Mapping

import numpy as np

from collaparte import FeatureExtractor, Samples, Tick
from collaparte_plugins.features.axis import FREQUENCIES

COEFFICIENTS = 13
_BANDS = 32
_MELS = np.log1p(FREQUENCIES / 700)
_CENTRES = np.linspace(_MELS[0], _MELS[-1], _BANDS + 2)
MEL_FILTERS = np.maximum(1 - np.abs(_MELS[:, None] - _CENTRES[1:-1]) / np.diff(_CENTRES)[0], 0).astype(np.float32)
_COSINES = np.cos(np.pi * np.outer(np.arange(_BANDS) + 0.5, np.arange(COEFFICIENTS)) / _BANDS) / _BANDS


def cepstrum(mel_powers: Samples, floor: float) -> Samples:
    return np.asarray(10 * np.log10(mel_powers + floor) @ _COSINES, np.float32)


class Mfcc(FeatureExtractor):
    """13 mel-frequency cepstral coefficients. The first is the mean level in decibels; the rest are the timbre."""

    name = "mfcc"
    side_effect_free = True
    needs = ("spectrum",)
    provides = ("mfcc",)

    def reset(self) -> None:
        pass

    def extract(self, tick: Tick) -> Mapping[str, Samples]:
        powers = tick.features["spectrum"] ** 2 @ MEL_FILTERS
        return {"mfcc": cepstrum(powers, 1e-7 * powers.max() + 1e-20)}
