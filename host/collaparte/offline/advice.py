"""Noticing that the playing fits nothing, and saying what to try."""

import numpy as np

from collaparte.api.signals import HOP, Estimate, Tick
from collaparte.engine.core import Engine
from collaparte.offline.fitting import FRAME_TICKS, Fit, best_fit, pitches_of
from collaparte.score.model import Score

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
        self._said: str | None = None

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

    def advice(self, *, ended: bool = False) -> str | None:
        """A sentence, if there is something new to say."""
        count, state = min(self._lost, _TICKS), self._engine.state
        if count < (_FEWEST_TICKS if ended else _TICKS):
            return None
        sound = np.roll(self._sound, -self._lost, axis=0) if count == _TICKS else self._sound[:count].copy()
        self._lost = 0
        if state.stopped or not state.listening:
            return None
        pitches = pitches_of(sound.ravel()) if self._setup.channels else sound[::FRAME_TICKS]
        text = self._describe(best_fit(pitches, self._setup.score, self._setup.solo))
        is_new, self._said = text != self._said, text
        return text if is_new else None

    def verdict(self) -> str | None:
        """For the end of a file."""
        return None if self.found else self.advice(ended=True) or self._said or f"nothing was heard of {self._solo}."

    @property
    def _solo(self) -> str:
        return _named(self._setup.score, self._setup.solo)

    def _describe(self, fit: Fit | None) -> str:
        text = f"the playing does not fit {self._solo}."
        if fit is None or (fit.parts == self._setup.solo and not fit.semitones):
            return f"{text} Is it this piece?"
        cures, size = [], abs(fit.semitones)
        if fit.parts != self._setup.solo:
            cures.append(f"--solo {','.join(map(str, fit.parts))}")
        text += f" It fits {_named(self._setup.score, fit.parts) if cures else 'it'}"
        if size:
            steps = "an octave" if size == 12 else f"{size} semitone{'s' * (size > 1)}"
            text += f" {steps} {'higher' if fit.semitones > 0 else 'lower'}"
            cures += [f"--transpose {fit.semitones}"] * (size <= 12)
        return text + (f": try {' '.join(cures)}." if cures else ".")


def _named(score: Score, parts: tuple[int, ...]) -> str:
    names = ", ".join(dict.fromkeys(score.parts[number - 1].name for number in parts))
    numbers = f"part{'s' * (len(parts) > 1)} {', '.join(map(str, parts))}"
    return numbers if names.casefold().startswith("part ") else f"{numbers} ({names})"
