"""Learning the player's timbre in rehearsal by informed NMF (Maezawa, eq. A.1 to A.3).

A chord's summed root spectrum is Poisson about the sum of its notes' gains h times their templates w. The score says
which gains may be above zero, and the generic templates are the Gamma prior of w.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from collaparte import Estimate, InputError, Samples
from collaparte_plugins.features.axis import BINS, CENTS_PER_BIN
from collaparte_plugins.features.templates import harmonic_templates, unit_rows, whiten, whitening_scratch
from collaparte_plugins.followers.chords import Chords

_PRIOR_TICKS = 150  # the generic template counts as much as this much sound of its pitch
_FLOOR = 0.004  # lets a template grow where the generic one has nothing
_GAIN_SHAPE = 3.0  # of the gains' prior, in ticks
_ITERATIONS = 15
_LEVELS = 999  # templates are stored as whole numbers up to this


class TimbreStudy:
    def __init__(self, chords: Chords) -> None:
        self._chords = chords
        self._spectra: dict[int, Samples] = {}  # by chord
        self._peaks, self._scratch = np.zeros(BINS, np.float32), whitening_scratch()

    def add(self, spectrum: Samples, estimate: Estimate) -> None:
        if estimate.beat is not None and estimate.sounding and estimate.confidence > 0.5:
            whiten(spectrum, round(estimate.tuning / CENTS_PER_BIN), self._peaks, self._scratch)
            chord = self._chords.at_or_before(estimate.beat)
            self._spectra[chord] = self._spectra.get(chord, 0) + self._peaks

    def lesson(self) -> dict[str, list[int]]:
        """The templates of the pitches that were heard."""
        if not self._spectra:
            return {}
        spectra = np.array(list(self._spectra.values()))
        roll = np.zeros((len(spectra), 128))
        for row, chord in zip(roll, self._chords.table[list(self._spectra)], strict=True):
            members = self._chords.members[chord["first"] : chord["stop"]]
            row[members["pitch"].clip(0, 127)] = members["weight"]
        used = np.flatnonzero(roll.any(axis=0))
        roll, prior = roll[:, used], harmonic_templates()[used] + _FLOOR
        expected = roll * (spectra.sum(axis=1) / (roll @ prior.sum(axis=1)))[:, None]
        gains, templates = expected, prior
        for _ in range(_ITERATIONS):
            ratio = spectra / (gains @ templates)
            gains = (_GAIN_SHAPE * (roll > 0) + gains * (ratio @ templates.T)) / (
                _GAIN_SHAPE / (expected + 1e-9) + templates.sum(axis=1)
            )
            ratio = spectra / (gains @ templates)
            explained = templates * (gains.T @ ratio)
            templates = (_PRIOR_TICKS * prior + explained) / (_PRIOR_TICKS + gains.sum(axis=0)[:, None])
        levels = np.round(_LEVELS * templates / templates.max(axis=1, keepdims=True)).astype(int)
        return {str(pitch): row for pitch, row in zip(used, levels.tolist(), strict=True)}


def learnt_templates(lesson: Mapping[str, Any] | None) -> Samples:
    """The generic templates, with the learnt ones in their place."""
    templates = harmonic_templates().copy()
    try:
        for pitch, levels in (lesson or {}).items():
            templates[int(pitch)] = np.array(levels, np.uint16).reshape(BINS)
    except (AttributeError, TypeError, ValueError, IndexError, OverflowError):
        raise InputError("the profile is damaged: its timbre cannot be read") from None
    return unit_rows(templates)
