"""Noticing that the playing fits nothing, and saying what to try."""

import numpy as np

from collaparte.api.signals import HOP, Estimate, Tick
from collaparte.engine.core import Engine
from collaparte.events import Misfit
from collaparte.offline.fitting import FRAME_TICKS, Fit, best_fit, pitches_of
from collaparte.wording import parts_in_words, sentence

_TICKS = 800  # that are kept
_FEWEST_TICKS = 250  # that are worth judging when a file has ended
_SURE, _SURE_TICKS = 0.4, 100  # the confidence, and for how long, that counts as having found the player
_BY_CHANCE = 0.2  # the ratio of sure playing to lost that another tune may reach


class Adviser:
    """It keeps the last seconds of playing that the follower could not place. `advice` is for another thread."""

    def __init__(self, engine: Engine) -> None:
        self._setup, self._engine = engine.setup, engine
        self._sound = np.zeros((_TICKS, HOP if engine.setup.channels else 128), np.float32)  # samples, or keys down
        self._keys = np.zeros(128, np.float32)
        self._lost = self._sure = 0
        self._all_lost = self._all_sure = 0
        self._said: Misfit | None = None

    def hear(self, tick: Tick, estimate: Estimate) -> None:
        for event in tick.midi:
            if event.is_note_on or event.is_note_off:
                self._keys[event.data[1]] = event.is_note_on
        if estimate.confidence >= _SURE and not estimate.tentative:
            self._sure, self._all_sure = self._sure + 1, self._all_sure + 1
            if self._sure >= _SURE_TICKS:
                self._lost = 0
        elif estimate.sounding and (len(tick.samples) or not tick.midi):
            self._sound[self._lost % _TICKS] = tick.samples.sum(axis=0) if len(tick.samples) else self._keys
            self._lost, self._sure = self._lost + 1, max(self._sure - 1, 0)
            self._all_lost += 1

    @property
    def found(self) -> bool:
        return self._all_sure >= max(_SURE_TICKS, _BY_CHANCE * self._all_lost)

    def advice(self, *, ended: bool = False) -> Misfit | None:
        """If there is something new to say."""
        count, state = min(self._lost, _TICKS), self._engine.state
        if count < (_FEWEST_TICKS if ended else _TICKS):
            return None
        sound = np.roll(self._sound, -self._lost, axis=0) if count == _TICKS else self._sound[:count].copy()
        self._lost = 0
        if state.stopped or not state.listening:
            return None
        pitches = pitches_of(sound.ravel()) if self._setup.channels else sound[::FRAME_TICKS]
        misfit = self._describe(best_fit(pitches, self._setup.score, self._setup.solo))
        is_new, self._said = misfit != self._said, misfit
        return misfit if is_new else None

    def verdict(self) -> str | None:
        """A sentence for the end of a file."""
        if self.found:
            return None
        misfit, solo = self.advice(ended=True) or self._said, self._setup.score.named(self._setup.solo)
        return sentence(misfit) if misfit else f"nothing was heard of {parts_in_words(solo)}."

    def _describe(self, fit: Fit | None) -> Misfit:
        named, solo = self._setup.score.named, self._setup.solo
        return (
            Misfit(named(solo), named(fit.parts) * (fit.parts != solo), fit.semitones) if fit else Misfit(named(solo))
        )
