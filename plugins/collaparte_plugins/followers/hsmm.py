"""The semi-Markov follower."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from collaparte import TICK, Estimate, Follower, Samples, Setup, Tick, option
from collaparte_plugins.features.axis import CENTS_PER_BIN
from collaparte_plugins.followers.beam import MOST_HYPOTHESES, WAITING, Moves, advance, new_beam, plant
from collaparte_plugins.followers.chords import Chords, Records
from collaparte_plugins.followers.decision import ENTRY_DELAY, Decision, decide
from collaparte_plugins.followers.durations import Rhythm, opening_variance
from collaparte_plugins.followers.evidence import PAD, Hearing, expect, new_evidence, weigh
from collaparte_plugins.followers.locator import Locator, Search
from collaparte_plugins.followers.reporter import Reporter

_SHIFT_PRIORS = {0: 1.0, -1: 0.05, 1: 0.01}  # A = 415 Hz is a semitone down
_ATTACK_AGE = 4  # ticks since its start at which an attack is handed to the locator
_PAUSE = 0.8  # seconds without an attack, beyond what the score has, after which a jump is likely
_SETTLED_AFTER = 25  # well-explained attacks, after which the tuning is taken as known


class Judgement(NamedTuple):
    threshold: float = 0.5  # the chance at which a chord counts as begun
    attack: float = 0.3  # the chance at which an attack is handed to the locator
    trust: float = 0.02  # the locator's belief that is given to the present place
    offer: float = 1e-3  # the most weight that a place from the locator starts with
    offer_odds: float = 1e-4


@dataclass(frozen=True)
class HsmmOptions:
    predict: bool = option(True, "carry the position over the decision delay by the tempo")
    delay: float = option(0.0, "seconds of later sound that a decision waits for", minimum=0, maximum=0.5)
    jumps: bool = option(True, "search the whole score for restarts and skips")
    beam: int = option(120, "hypotheses kept", minimum=20, maximum=MOST_HYPOTHESES)


class Hsmm(Follower):
    """A hidden semi-Markov model of chords with a Kalman tempo, after Yamamoto, Sako and Kitamura."""

    name = "hsmm"
    needs = ("spectrum", "notes", "tuning")
    Options = HsmmOptions
    hearing, rhythm, moves, search, judgement = Hearing(), Rhythm(), Moves(), Search(), Judgement()

    def __init__(self, setup: Setup, options: HsmmOptions) -> None:
        super().__init__(setup, options)
        self._chords = Chords(setup)
        self._expected, self._evidence = expect(self._chords, self.hearing), new_evidence()
        self._beam = new_beam()
        self._locator = Locator(self._chords, tuple(_SHIFT_PRIORS), self.search)
        self._reporter = Reporter(setup, self._chords)
        self._delay = round(options.delay / TICK)
        self._horizon = (options.delay + ENTRY_DELAY) * options.predict
        self._background = self.hearing.background * (self.hearing.sounding + self.hearing.template)
        self._claimed = np.zeros(len(self._evidence.begun), np.int64)

    def reset(self) -> None:
        self._opening = 0
        self._beam.size[0] = 0
        self._locator.reset()
        self._reporter.reset()
        self._claimed.fill(0)
        self._bins_off = self._good_attacks = self._ticks = 0
        self._last_attack = -math.inf
        self._fit = 0.0
        pace, variance = math.log(self.setup.pace), opening_variance(bool(self.setup.tempo or self.setup.score.tempos))
        for shift, prior in _SHIFT_PRIORS.items():
            plant(self._beam, WAITING, 0, shift, prior, pace, variance)

    def follow(self, tick: Tick) -> Estimate:
        self._ticks += 1
        self._retune(round(tick.features["tuning"].item() / CENTS_PER_BIN))
        notes, spectrum, expected = tick.features["notes"], tick.features["spectrum"], self._expected
        activity = weigh(notes, spectrum, self._bins_off, expected.templates, self.hearing, self._evidence)
        background = activity * self._background
        advance(
            self._beam, self.options.beam, self._opening, background, expected, self._evidence, self.rhythm, self.moves
        )
        decision = decide(
            self._beam, expected.table, self._reporter.chord, self._delay, self._horizon, self.judgement.threshold,
            self.rhythm,
        )  # fmt: skip
        began = tick.time - decision.elapsed if decision.elapsed >= 0 else None
        estimate = self._reporter.report(tick.time, decision.chord, began, decision.pace, decision.variance)
        if _is_new_attack(notes, self._ticks, self.judgement.attack, self._claimed):
            self._hear_attack(tick.time, decision)
        estimate.confidence = decision.belief * min(max((self._fit - 0.4) / 0.35, 0.0), 1.0)
        estimate.tuning = 100 * decision.shift + self._bins_off * CENTS_PER_BIN
        estimate.sounding = activity > 0.5
        return estimate

    def _retune(self, bins_off: int) -> None:
        """When the tuning estimate wraps round to the next semitone, the same sound gets another pitch's name."""
        if abs(bins_off - self._bins_off) > 1:
            shifts = self._beam.alive["shift"]
            shifts[:] = np.clip(shifts + round((self._bins_off - bins_off) / 3), -12, 12)
        self._bins_off = bins_off

    def _hear_attack(self, time: float, decision: Decision) -> None:
        begun, table, here = self._evidence.begun, self._expected.table, max(decision.chord, 0)
        explained = _explained(begun, table, self._expected.members, decision.chord, decision.shift)
        self._fit += (explained - self._fit) * (0.2 if self._good_attacks else 0.7)
        self._good_attacks += explained > 0.7 and self._fit > 0.7
        gap, self._last_attack = (time - self._last_attack) / math.exp(decision.pace), time
        if not self.options.jumps:
            return
        places = self._locator.step(
            begun,
            min(gap, 1e3),
            paused=gap > _PAUSE + 1.5 * table["seconds"][max(here - 1, 0) : here + 1].max(),
            here=here,
            shift=decision.shift,
            trust=self.judgement.trust * self._fit,
            settled=self._good_attacks >= _SETTLED_AFTER,
        )
        for chord, shift, odds in places:
            weight = min(odds * self.judgement.offer_odds, self.judgement.offer)
            plant(self._beam, chord, _ATTACK_AGE, shift, weight, decision.pace, 0.2**2)


@njit(cache=True, nogil=True)
def _is_new_attack(notes: Samples, tick: int, threshold: float, claimed: np.ndarray) -> bool:
    """True once for each group of notes that begin together, about 50 ms after they do."""
    found = False
    for pitch, stages in enumerate(notes):
        begun = stages[1] + stages[2]
        found |= begun > threshold and stages[2] > stages[1] and tick >= claimed[pitch]
    if found:
        for pitch, stages in enumerate(notes):
            if stages[1] + stages[2] > threshold / 3:
                claimed[pitch] = tick + 7
    return found


@njit(cache=True, nogil=True)
def _explained(begun: Samples, table: Records, members: Records, index: int, shift: int) -> float:
    """The share of an attack that the chord, or the one before it, accounts for."""
    unexplained = begun**2
    for chord in table[max(index - 1, 0) : index + 1]:
        for note in members[chord["first"] : chord["fresh"]]:
            unexplained[PAD + note["pitch"] + shift] = 0
    return float(1 - unexplained.sum() / (begun**2).sum())
