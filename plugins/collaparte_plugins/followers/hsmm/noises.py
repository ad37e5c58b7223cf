"""Evidence for notes without a pitch: any sudden rise of the spectrum."""

import numpy as np

from collaparte import Samples
from collaparte_plugins.features.axis import ANY_PITCH, BINS
from collaparte_plugins.followers.hsmm.evidence import Evidence

_TICKS, _AGES = 30, (1, 3, 5, 9)  # that are kept; and the typical age of each stage of an attack
_RISEN_WITHIN = 3  # ticks
_NEUTRAL, _FULL = 0.15, 0.45  # shares of the spectrum that are new
_WEIGHTS = np.array([1.6, 1.6, 0.5, 0.2], np.float32)  # nats for each tick of each stage, at most
_FIT = 0.7  # the cosine that any sound earns
_LOUDER_THAN_ANY = 1e6  # so that the room's noise is no attack when it is first heard
_AUDIBLE = 0.1  # of the recent peak


class Noises:
    def __init__(self) -> None:
        self._spectra, self._rises = np.zeros((_RISEN_WITHIN + 3, BINS), np.float32), np.zeros(_TICKS, np.float32)

    def reset(self) -> None:
        self._spectra.fill(_LOUDER_THAN_ANY)
        self._rises.fill(0)

    def weigh(self, spectrum: Samples, evidence: Evidence) -> float:
        """After `evidence.weigh`. Returns how much is sounding."""
        self._spectra[1:], self._rises[1:] = self._spectra[:-1], self._rises[:-1]
        self._spectra[0] = spectrum
        audible = min(float(spectrum.max()) / (_AUDIBLE * evidence.loudest.item()), 1.0) ** 2
        risen = (spectrum - 1.3 * self._spectra[_RISEN_WITHIN:].max(axis=0)).clip(0)
        self._rises[0] = audible * risen.sum() / (spectrum.sum() + 1e-12)
        # An attack of some age rose then, and not before.
        rises = np.array(
            [self._rises[age - 1 : age + 1].max() - self._rises[age + 2 : age + 4].max() / 2 for age in _AGES]
        )
        evidence.attack[:, ANY_PITCH:] = (_WEIGHTS * ((rises - _NEUTRAL) / (_FULL - _NEUTRAL)).clip(-0.6, 1))[:, None]
        evidence.begun[ANY_PITCH:] = rises[2].clip(0, 1)
        activity = audible * float(self._rises.max() > _FULL)
        evidence.sounding[ANY_PITCH:] = evidence.template[ANY_PITCH:] = _FIT * activity
        return activity
