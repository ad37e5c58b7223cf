"""The semi-Markov follower."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from collaparte import TICK, Estimate, Follower, Setup, Tick, option
from collaparte_plugins.conventions import CUE_TICKS, CUED_START
from collaparte_plugins.features.axis import CENTS_PER_BIN
from collaparte_plugins.followers.attacks import explained_share, is_new_attack, loudness_of
from collaparte_plugins.followers.beam import MOST_HYPOTHESES, WAITING, Beam, Moves, branch, keep_best, new_beam, plant
from collaparte_plugins.followers.chords import Chords
from collaparte_plugins.followers.decision import ENTRY_DELAY, Decision, decide
from collaparte_plugins.followers.durations import Rhythm, opening_variance
from collaparte_plugins.followers.evidence import (
    Evidence,
    Expectation,
    Hearing,
    attack_score,
    expect,
    new_evidence,
    ornament_score,
    sustain_score,
    weigh,
)
from collaparte_plugins.followers.locator import Locator, Search, is_pause
from collaparte_plugins.followers.own_sound import OwnSound
from collaparte_plugins.followers.reporter import Reporter
from collaparte_plugins.followers.timbre import TimbreStudy, learnt_templates

_SHIFT_PRIORS = {0: 1.0, -1: 0.05, 1: 0.01}  # A = 415 Hz is a semitone down
_ATTACK_AGE = 4  # ticks since its start at which an attack is handed to the locator
_SETTLED_AFTER = 25  # well-explained attacks, after which the tuning is taken as known


class Judgement(NamedTuple):
    threshold: float = 0.4  # the chance at which a chord counts as begun
    attack: float = 0.3  # the chance at which an attack is handed to the locator
    trust: float = 0.02  # the locator's belief that is given to the present place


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
        self._expected = expect(self._chords, learnt_templates(setup.lessons.get(self.name)), self.hearing)
        self._evidence, self._beam = new_evidence(), new_beam()
        self._locator = Locator(self._chords, tuple(_SHIFT_PRIORS), self.search)
        self._reporter = Reporter(setup, self._chords)
        self._own_sound, self._timbre = OwnSound(setup), TimbreStudy(self._chords)
        self._delay = round(options.delay / TICK)
        self._horizon = (options.delay + ENTRY_DELAY) * options.predict
        self._background = self.hearing.background * (self.hearing.sounding + self.hearing.template)
        self._claimed = np.zeros(len(self._evidence.begun), np.int64)
        explained_share(self._evidence.begun, self._expected, 0, 0)  # loads the kernels that silence never calls
        loudness_of(self._evidence.peaks, self._expected, 0, 0, 0)

    def reset(self) -> None:
        self._own_sound.reset()
        self._claimed.fill(0)
        self._evidence.loudest.fill(0)
        self._bins_off = self._good_attacks = self._ticks = self._key = self._shift = self._cued_until = 0
        self._pace = math.log(self.setup.pace)
        self._wait_at(0, opening_variance(bool(self.setup.tempo or self.setup.score.tempos)))

    def seek(self, beat: float) -> None:
        self._wait_at(self._chords.at_or_after(beat), 0.2**2 if self._good_attacks else opening_variance(True))

    def cue(self) -> None:
        self._cued_until = self._ticks + CUE_TICKS

    def set_pace(self, pace: float) -> None:
        self._pace = math.log(pace)
        self._beam.set_pace(self._pace)

    def transpose(self, semitones: int) -> None:
        self._move_shifts(semitones - self._key)
        self._key = semitones

    def study(self, tick: Tick, estimate: Estimate) -> None:
        self._timbre.add(tick.features["spectrum"], estimate)

    def lesson(self) -> dict[str, list[int]]:
        return self._timbre.lesson()

    def follow(self, tick: Tick) -> Estimate:
        self._ticks += 1
        self._retune(round(tick.features["tuning"].item() / CENTS_PER_BIN))
        spectrum, expected = tick.features["spectrum"], self._expected
        notes, kept = self._own_sound.without(tick.played, tick.features["notes"], spectrum)
        activity = weigh(notes, spectrum, kept, self._bins_off, expected.templates, self.hearing, self._evidence)
        _advance(
            self._beam, self.options.beam, self._opening, CUED_START * (self._ticks < self._cued_until),
            activity * self._background, expected, self._evidence, self.rhythm, self.moves,
        )  # fmt: skip
        decision = decide(
            self._beam, expected.table, self._reporter.chord, self._delay, self._horizon, self.judgement.threshold,
            self.rhythm,
        )  # fmt: skip
        self._pace, self._shift = decision.pace, decision.shift
        began = tick.time - decision.elapsed if decision.elapsed >= 0 else None
        estimate = self._reporter.report(tick.time, decision.chord, began, decision.pace, decision.variance)
        if is_new_attack(notes, self._ticks, self.judgement.attack, self._claimed):
            self._hear_attack(tick.time, decision)
        estimate.confidence = decision.belief * min(max((self._fit - 0.45) / 0.35, 0.0), 1.0)
        estimate.tuning = 100 * (decision.shift - self._key) + self._bins_off * CENTS_PER_BIN
        estimate.sounding = activity > 0.5
        if estimate.beat is not None and self._ticks % 3 == 0:
            estimate.loudness = loudness_of(spectrum, expected, decision.chord, decision.shift, self._bins_off)
        return estimate

    def _wait_at(self, opening: int, pace_variance: float) -> None:
        self._opening, self._beam.size[0] = opening, 0
        self._locator.reset(opening)
        self._reporter.reset(opening)
        self._last_attack, self._fit = -math.inf, 0.0
        settled = self._good_attacks >= _SETTLED_AFTER
        for shift, prior in ({self._shift - self._key: 1.0} if settled else _SHIFT_PRIORS).items():
            plant(self._beam, WAITING, 0, self._key + shift, prior, self._pace, pace_variance)

    def _retune(self, bins_off: int) -> None:
        """When the tuning estimate wraps round to the next semitone, the same sound gets another pitch's name."""
        if abs(bins_off - self._bins_off) > 1:
            self._move_shifts(round((self._bins_off - bins_off) / 3))
        self._bins_off = bins_off

    def _move_shifts(self, semitones: int) -> None:
        self._beam.alive["shift"] = np.clip(self._beam.alive["shift"] + semitones, -20, 20)
        self._shift += semitones

    def _hear_attack(self, time: float, decision: Decision) -> None:
        begun = self._evidence.begun
        here = decision.chord if decision.chord != WAITING else self._opening
        leader = self._beam.alive[self._beam.alive["weight"][: self._beam.size[0]].argmax()]  # the decision may lag
        explained = explained_share(begun, self._expected, int(leader["chord"]), int(leader["shift"]))
        self._fit += (explained - self._fit) * (0.2 * float(begun.max()) ** 2 if self._fit else 0.7)
        self._good_attacks += explained > 0.7 and self._fit > 0.7
        gap, self._last_attack = (time - self._last_attack) / math.exp(decision.pace), time
        if not self.options.jumps:
            return
        places = self._locator.step(
            begun,
            min(gap, 1e3),
            paused=is_pause(gap, self._chords, here),
            here=here,
            shift=decision.shift,
            key=self._key,
            trust=self.judgement.trust * self._fit,
            settled=self._good_attacks >= _SETTLED_AFTER,
        )
        for chord, shift, weight in places:
            plant(self._beam, chord, _ATTACK_AGE, shift, weight, decision.pace, 0.2**2)


@njit(cache=True, nogil=True, fastmath=True)
def _advance(
    beam: Beam, width: int, opening: int, cued: float, background: float, expected: Expectation,
    evidence: Evidence, rhythm: Rhythm, moves: Moves,
) -> None:  # fmt: skip
    weights = np.empty(branch(beam, opening, cued, expected.table, rhythm, moves))
    for i, new in enumerate(beam.offspring[: len(weights)]):
        chord, shift, age, score = new["chord"], new["shift"], new["age"], background
        if chord != WAITING:
            score = sustain_score(chord, shift, age, expected, evidence)
            score += attack_score(chord, shift, age, False, expected, evidence)
            score += attack_score(new["previous"], shift, age + new["gap"], True, expected, evidence)
            score += ornament_score(chord, shift, age, new["pace"], expected, evidence)
        weights[i] = new["weight"] * math.exp(score)
    keep_best(beam, weights, width)
