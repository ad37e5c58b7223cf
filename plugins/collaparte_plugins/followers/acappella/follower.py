"""The follower for unaccompanied singers."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from collaparte import TICK, Estimate, Follower, InputError, Setup, Tick, option
from collaparte_plugins.conventions import CUE_TICKS, CUED_START, ramp
from collaparte_plugins.features.f0 import LEVEL
from collaparte_plugins.followers.acappella.singers import (
    Group,
    Singing,
    closeness,
    listen,
    match,
    mixture_score,
    new_group,
    presence,
    singer_score,
)
from collaparte_plugins.followers.beam import WAITING, Beam, Moves, branch, keep_best, new_beam, plant
from collaparte_plugins.followers.chords import Chords, Records
from collaparte_plugins.followers.decision import Decision, Verdict, decide
from collaparte_plugins.followers.durations import Rhythm, opening_variance
from collaparte_plugins.followers.reporter import Reporter

# What this follower keeps beside each hypothesis of the beam.
PATH = np.dtype(
    [
        ("tuning", "f4"),  # semitones from the score
        ("debt", "f4"),  # nats by which the path has trailed the best one in this chord
        ("haste", "f4"),  # seconds by which it has lately outrun the slope limit, and would if it moved on now
        ("haste_after", "f4"),
    ]
)
_SLOPE, _SLOPE_WINDOW = 0.1, 0.4  # seconds: Mori and Ueda allow 4 notes in 20 frames of 20 ms
_WIDTH = 500
_KEYS = np.arange(-6, 6, 0.5)  # semitones from the score at which a group may begin
_OTHER_KEY = 0.05  # the weight of each, beside that of the written one
_PAPER_LEAVE = 0.02  # Mori and Ueda's 0.04 for each 20 ms
_PAUSE = 0.7  # seconds of silence after which the group may begin somewhere else
_RESTARTS, _RESTART_WEIGHT = 100, 1e-9
_DOUBT, _DOUBT_TICKS = 0.6, 40  # below this agreement, other keys and places are tried this often
_NEARBY, _DOUBT_WEIGHT = (-5, 17), 1e-7  # chords from the present one


@dataclass(frozen=True)
class AcappellaOptions:
    f0: bool = option(True, "score each singer's pitch")
    chroma: bool = option(True, "score each microphone's chroma")
    slope_limit: bool = option(True, "refuse paths that race through the notes")
    durations: bool = option(True, "model the notes' lengths and the tempo; the paper does not")
    tuning: bool = option(True, "find the group's key and follow its drift; the paper does not")
    jumps: bool = option(True, "after a silence, listen for a restart at the bars nearby")


class Acappella(Follower):
    """Follows singers by pitch and chroma, with a microphone each or one for all, after Mori and Ueda."""

    name = "acappella"
    needs = ("f0", "fine_chroma")
    microphone_per_part = True
    Options = AcappellaOptions
    singing, phrasing = Singing(), Rhythm(rubato=0.15, jitter=0.04, drift=0.07, liberty_share=0.03)
    foresight = 0.02  # seconds from the start of a sung note until its pitch can be heard

    def __init__(self, setup: Setup, options: AcappellaOptions) -> None:
        super().__init__(setup, options)
        singing = self.singing
        self._singing = singing._replace(
            f0=singing.f0 * options.f0,
            chroma=singing.chroma * options.chroma * (1 if options.f0 else 4),
            mixed_chroma=singing.mixed_chroma * options.chroma,
            retune=singing.retune * options.tuning,
        )
        self._moves = Moves(repetition=1.0, leave=_PAPER_LEAVE * (not options.durations))
        self._chords, self._beam = Chords(setup), new_beam()
        self._paths = np.zeros((2, len(self._beam.offspring)), PATH)
        self._group = new_group(setup, self._chords, _parts_by_channel(setup), singing)
        self._reporter = Reporter(setup, self._chords)
        self._landings = np.flatnonzero(self._chords.table["landing"] > 1)

    def reset(self) -> None:
        self._group.ears.fill(0)
        self._group.ears["peak"], self._group.ears["agreement"] = -200, 0.5
        self._ticks = self._key = self._cued_until = self._sang_at = 0
        self._pace, self._tuning = math.log(self.setup.pace), 0.0
        self._wait_at(0, opening_variance(bool(self.setup.tempo or self.setup.score.tempos)))

    def seek(self, beat: float) -> None:
        self._wait_at(self._chords.at_or_after(beat), 0.25**2)

    def cue(self) -> None:
        self._cued_until = self._ticks + CUE_TICKS

    def set_pace(self, pace: float) -> None:
        self._pace = math.log(pace)
        self._beam.set_pace(self._pace)

    def transpose(self, semitones: int) -> None:
        self._paths[0]["tuning"] += semitones - self._key
        self._tuning, self._key = self._tuning + semitones - self._key, semitones

    def follow(self, tick: Tick) -> Estimate:
        self._ticks += 1
        table, group = self._chords.table, self._group
        sounding = listen(tick.features["f0"], tick.features["fine_chroma"], group) > 0.5
        if sounding and self.options.jumps and (self._ticks - self._sang_at) * TICK > _PAUSE:
            self._offer_restarts()
        self._sang_at = self._ticks if sounding else self._sang_at
        cued = CUED_START * (self._ticks < self._cued_until)
        _limit_slope(self._beam, self._paths[0], table, self.options.slope_limit)
        count = branch(self._beam, self._opening, cued, table, self.phrasing, self._moves)
        _advance(self._beam, count, self._paths, group, self._singing)
        foresight = self.foresight * self.options.durations
        decision = decide(self._beam, table, self._reporter.chord, Verdict(horizon=foresight), self.phrasing)
        began = tick.time - decision.elapsed - self.foresight / 2 if decision.elapsed >= 0 else None
        estimate = self._reporter.report(tick.time, decision.chord, began, decision.pace, decision.variance)
        tuning = _review(self._beam, self._paths[0], decision, group)
        if decision.chord != WAITING:
            self._pace, self._tuning = decision.pace, tuning
            estimate.loudness = float(tick.features["f0"][:, LEVEL].max())
        agreement = float(group.ears["agreement"].max())
        doubtful = sounding and agreement < _DOUBT and decision.chord != WAITING
        if doubtful and self.options.tuning and self._ticks % _DOUBT_TICKS == 0:
            self._offer_other_keys()
        estimate.confidence = (
            decision.belief * min(max((agreement - 0.4) / 0.3, 0.0), 1.0) * (decision.chord != WAITING)
        )
        estimate.tuning = 100 * (self._tuning - self._key)
        estimate.sounding = (self._ticks - self._sang_at) * TICK < 0.15  # a consonant is not a silence
        return estimate

    def _wait_at(self, opening: int, pace_variance: float) -> None:
        self._opening, self._beam.size[0] = opening, 0
        self._reporter.reset(opening)
        for key in (self._key + _KEYS).tolist() if self.options.tuning else [self._key]:
            nearness = math.exp(-2 * min(abs(key - self._key), abs(key - self._tuning)) ** 2)
            weight = np.array([_OTHER_KEY + nearness])
            _plant_all(
                self._beam,
                self._paths[0],
                np.array([WAITING]),
                weight,
                np.array([key], float),
                self._pace,
                pace_variance,
            )

    def _offer_restarts(self) -> None:
        here = max(self._reporter.chord, self._opening)
        first = max(int(self._landings.searchsorted(here)) - 3 * _RESTARTS // 4, 0)
        chords = np.union1d([0], self._landings[first : first + _RESTARTS])
        weights = _RESTART_WEIGHT * self._chords.table["landing"][chords].astype(float) / np.where(chords > here, 4, 1)
        _plant_all(self._beam, self._paths[0], chords, weights, np.array([self._tuning]), self._pace, 0.2**2)

    def _offer_other_keys(self) -> None:
        """A wrong note at the start can settle the wrong key, and a singer can slip into another."""
        here = self._reporter.chord
        chords = np.arange(max(here + _NEARBY[0], 0), min(here + _NEARBY[1], len(self._chords)))
        keys = (self._tuning - self._key + np.arange(12) + 6) % 12 - 6 + self._key
        pace = (self._pace + math.log(self.setup.pace)) / 2
        _plant_all(self._beam, self._paths[0], chords, np.full(len(chords), _DOUBT_WEIGHT), keys, pace, 0.3**2)


def _parts_by_channel(setup: Setup) -> list[int]:
    singers = len(setup.solo)
    if setup.channels == singers or (singers, setup.channels) == (1, 2):
        return [channel % singers for channel in range(setup.channels)]
    if setup.channels == 1:
        return []
    raise InputError(
        f"the input has {setup.channels} channels, but --solo names {singers} part{'s' * (singers > 1)}. "
        "Give one channel for each part, in the same order, or one channel for all."
    )


@njit(cache=True, nogil=True)
def _lane(tuning: float) -> int:
    """Paths in different quarter tones are never merged."""
    return (round(2 * tuning) + 30) % 60 - 30


@njit(cache=True, nogil=True)
def _plant_all(
    beam: Beam, paths: Records, chords: NDArray[np.int64], weights: NDArray[np.float64], keys: NDArray[np.float64],
    pace: float, variance: float,
) -> None:  # fmt: skip
    for i, chord in enumerate(chords):
        for key in keys:
            size = beam.size[0]
            plant(beam, chord, 0, _lane(key), weights[i], pace, variance)
            if beam.size[0] > size:
                paths[size]["tuning"], paths[size]["debt"], paths[size]["haste"] = key, 0.0, 0.0


@njit(cache=True, nogil=True, fastmath=True)
def _limit_slope(beam: Beam, paths: Records, table: Records, limited: bool) -> None:
    """A leaky bucket: each note left adds to it, and a path whose bucket would overflow must stay."""
    for i, old in enumerate(beam.alive[: beam.size[0]]):
        path = paths[i]
        path["haste"] = path["haste_after"] = max(path["haste"] - TICK, 0)
        if old["chord"] != WAITING:  # the score may be quicker than the limit
            path["haste_after"] += min(_SLOPE, table[old["chord"]]["seconds"] * math.exp(old["pace"]) / 2)
        old["pinned"] = limited and path["haste_after"] > _SLOPE_WINDOW


@njit(cache=True, nogil=True, fastmath=True)
def _advance(beam: Beam, count: int, paths: Records, group: Group, singing: Singing) -> None:
    """The product over the singers (§5). Each path then leans its own tuning toward what it heard."""
    weights, waiting = np.empty(count), 0.0
    for ear in group.ears:
        # Before the start, people talk and hum their notes.
        waiting += singing.f0 * ear["trust"] * math.log(0.3 * ear["voiced"] + 1 - ear["voiced"])
    for i, new in enumerate(beam.offspring[: len(weights)]):
        paths[1, i] = paths[0, new["origin"]]
        score, error, path = waiting, 0.0, paths[1, i]
        if not new["age"]:
            path["haste"], path["debt"] = path["haste_after"], 0.0
        if new["chord"] != WAITING:
            lines, elapsed, stretch = group.lines[new["chord"]], new["age"] * TICK, math.exp(new["pace"])
            score = 0.0
            if not len(group.parts):
                score, error = mixture_score(group, lines, elapsed, stretch, path["tuning"], singing)
            for channel, part in enumerate(group.parts):
                own, off = singer_score(group, channel, lines[part], elapsed, stretch, path["tuning"], singing)
                score, error = score + own, error + off / len(group.parts)
            path["tuning"] += singing.retune * error
            new["shift"] = _lane(path["tuning"])
        weights[i] = score
    best = weights.max()
    for i, new in enumerate(beam.offspring[: len(weights)]):
        # A note that has been wrong from its start is one mistake, however long it is held.
        paths[1, i]["debt"] += best - weights[i]
        mistaken = ramp(paths[1, i]["debt"], 1.5, 3.0) * ramp(paths[1, i]["debt"] / (new["age"] + 1), 0.12, 0.25)
        forgiven = singing.forgiveness * mistaken * (new["chord"] != WAITING)
        weights[i] = new["weight"] * math.exp((weights[i] - best) * (1 - forgiven))
    keep_best(beam, weights, _WIDTH)
    for i, kept in enumerate(beam.alive[: beam.size[0]]):
        paths[0, i] = paths[1, kept["origin"]]


@njit(cache=True, nogil=True, fastmath=True)
def _review(beam: Beam, paths: Records, decision: Decision, group: Group) -> float:
    """Note how well each microphone agrees with the likeliest path, and return the tuning."""
    best, tuning, total, weight = beam.alive[0], paths[0]["tuning"], 0.0, 1e-30
    for i, path in enumerate(beam.alive[: beam.size[0]]):
        if path["weight"] > best["weight"]:
            best, tuning = path, paths[i]["tuning"]
        if abs(path["shift"] - decision.shift) <= 1:
            total, weight = total + path["weight"] * paths[i]["tuning"], weight + path["weight"]
    if best["chord"] == WAITING:
        return 0.0
    lines, elapsed, stretch = group.lines[best["chord"]], best["age"] * TICK, math.exp(best["pace"])
    for channel, ear in enumerate(group.ears):
        fit = due = 0.0
        for part, line in enumerate(lines):
            present, pitch = presence(line, elapsed, stretch), line["pitch"] + tuning
            if not len(group.parts):
                fit, due = fit + present * 2 * match(group, 0, pitch), due + present
            elif part == group.parts[channel]:
                fit, due = present * min(closeness(group, ear["pitch"] - pitch) / 4, 1.0), present
        # A silence of the whole group says nothing about one microphone.
        pace = 0.005 * min(due, 1.0) * group.ears["voiced"].max()
        ear["agreement"] += pace * (ear["voiced"] * fit / (due + 1e-9) - ear["agreement"])
    return total / weight
