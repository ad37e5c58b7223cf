"""Coupled timing, after Maezawa §5."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from collaparte import TICK, Estimate, InputError, Onset, Playhead, Setup, TimingModel, option
from collaparte_plugins.timing.coupling import Motion, TempoKeeper, couple
from collaparte_plugins.timing.dynamics import Dynamics
from collaparte_plugins.timing.soloist import Soloist, Tendencies
from collaparte_plugins.timing.timeline import Timeline

_STEP = 0.05  # seconds to which β and γ apply
_LONGEST_CATCH_UP = 1.5  # written seconds: further behind than this, notes are left out instead of rushed
_SURE = 0.25  # the confidence at which the accompaniment rejoins after a jump


class Manner(NamedTuple):
    patience: float = 8.0  # the longest wait for a shared onset, in typical errors of prediction, at γ = 0.5
    hearing: float = 0.04  # seconds after which an onset that was due would have been heard
    ahead: float = 0.0


@dataclass(frozen=True)
class CoupledOptions:
    coupling: float = option(-1.0, "γ: 0 leads, 1 follows; negative takes it from note density", minimum=-1, maximum=1)
    coupling_by_bar: Mapping[str, float] = option(
        {}, 'γ for printed bars or ranges, such as "9-16" = 0.2', minimum=0, maximum=1
    )
    pull: float = option(0.1, "1 − β: how firmly the accompaniment keeps its own tempo", minimum=0, maximum=1)
    dynamics: float = option(0.6, "how much of the soloist's swells is followed", minimum=0, maximum=1)
    introduction: bool = option(True, "begin an introduction at once; otherwise wait for a start or a cue")


class Coupled(TimingModel):
    """Predicts the soloist, keeps a tempo of its own, and is drawn from one to the other, after Maezawa."""

    name = "coupled"
    Options = CoupledOptions
    tendencies, manner = Tendencies(), Manner()

    def __init__(self, setup: Setup, options: CoupledOptions) -> None:
        super().__init__(setup, options)
        self._timeline = Timeline(setup)
        self._soloist = Soloist(setup, self._timeline, self.tendencies)
        self._by_bar: dict[str, float] = {}
        for bars, coupling in options.coupling_by_bar.items():
            try:
                self._by_bar |= dict.fromkeys(setup.score.bar_labels(bars), coupling)
            except InputError as error:
                raise InputError(f"timing.coupling_by_bar: {error}") from None

    def reset(self) -> None:
        self._soloist.reset()
        self._keeper, self._dynamics = TempoKeeper(self.setup.pace), Dynamics()
        self._coupling = self.options.coupling
        self._estimate = Estimate(0.0, None, 0.0, 0.0)
        self._own: Motion | None = None
        self._opening = 0.0
        self._reached = -math.inf  # the playhead never goes back over what it has played
        self._jumped = self._lost = False
        self._error = 0.06  # the typical miss of the prediction, in seconds
        self._sounded_at = 0.0
        if self.options.introduction and self._timeline.leads_in(0.0):
            self._land(0.0)

    def hear(self, estimate: Estimate) -> None:
        self._estimate = estimate
        timeline, last = self._timeline, self._soloist.onset
        if estimate.sounding:
            self._sounded_at = estimate.time
        if estimate.beat is None:
            if last is not None:  # a false start
                self._soloist.forget_place()
                self._own = None
            return
        if estimate.jumped:
            self._lost, last = True, None
        index = bisect_right(timeline.beats, estimate.beat + 1e-6) - 1
        if index < 0 or (self._lost and (estimate.confidence < _SURE or not estimate.onset)):
            return
        onset = estimate.onset
        if onset and abs(timeline.place_of(onset.beat) - timeline.places[index]) > 0.035:
            onset = None  # a grace note
        if self._lost and onset:
            self._soloist.forget_place()
            self._own, self._lost, last = None, False, None
        if self._lost or (last is not None and (index < last or (index == last and not onset))):
            return
        self._hear_onset(index, onset or Onset(estimate.time, estimate.beat))

    def advance(self, time: float) -> Playhead:
        timeline, sounds_at = self._timeline, time + self.setup.latency
        if self._own is None or self._lost:
            return Playhead(sounds_at, None, 60 * timeline.beat_of(1 / self._keeper.pace))
        own, last = self._own, self._soloist.onset
        coming = timeline.first_from(self._opening) if last is None else last + 1
        gamma = self._gamma(own.place)
        soloist, overdue, waiting = own, 0.0, last is None and gamma > 0
        if last is not None:
            ahead = self._keeper.lean * min(self.options.pull / 0.1, 1.0) * min(0.04 / self._error, 1.0) ** 2
            ahead += self.manner.ahead
            if coming < len(timeline.places) and gamma:
                late = time - self._soloist.due(coming)
                overdue = max(late - self.manner.hearing, 0.0)  # until they play it, the soloist stands still
                waiting = timeline.awaited[coming] or late + self.setup.latency < self._patience(gamma) - ahead
            soloist = Motion(*self._soloist.course(sounds_at - overdue + ahead))
            self._keeper.hear(self._soloist.basic_pace, gamma * TICK * (not overdue))
        share = 0.0 if last is None else 1 - (1 - gamma) ** (TICK / _STEP)
        beta = (1 - self.options.pull) ** (TICK / _STEP)
        if overdue:
            soloist = soloist._replace(speed=0.0)
        if not self._jumped:
            own = couple(own, soloist, 1 / self._keeper.pace, beta=beta, gamma=share)
        limit = timeline.places[coming] if waiting and coming < len(timeline.places) else math.inf
        place = self._reached = max(min(own.place, limit), self._reached)
        self._own = Motion(min(own.place + own.speed * TICK, limit), own.speed)
        beat, following = timeline.beat_of(place), timeline.beat_of(max(self._own.place, place))
        jumped, self._jumped = self._jumped, False
        return Playhead(
            sounds_at,
            beat,
            60 * (timeline.beat_of(place + own.speed * TICK) - beat) / TICK,
            limit=timeline.beat_of(limit) if self._own.place >= limit else following + 2e-6,
            jumped=jumped,
            resting=overdue > 10 or min(overdue, time - self._sounded_at) > 0.5 + (not waiting),
            loudness=self.options.dynamics * self._dynamics.decibels,
            tuning=self._estimate.tuning,
        )

    def _hear_onset(self, index: int, onset: Onset) -> None:
        timeline, last = self._timeline, self._soloist.onset
        place = timeline.places[index]
        if last is not None and index == last + 1 and not timeline.awaited[index]:
            self._error += 0.1 * (min(abs(onset.time - self._soloist.due(index)), 0.25) - self._error) + 1e-4
        seconds_per_beat = (timeline.place_of(onset.beat + 1) - place) * self._soloist.basic_pace
        self._soloist.hear(index, onset.time, min(onset.variance * seconds_per_beat**2, 0.03**2))
        if onset.loudness is not None:
            self._dynamics.hear(onset.time, onset.loudness, timeline.velocities[index])
        gamma = self._gamma(place)
        if self._own is None or (gamma and place - self._own.place > _LONGEST_CATCH_UP and last != index - 1):
            self._land(timeline.beats[index])
        elif self._own.place < place + 1e-5:
            # The soloist got there first. A partner who is listening plays at once.
            behind = (place - self._own.place) * max(1 - 3 * gamma, 0.0)
            self._own = self._own._replace(place=place - behind + 1e-5)

    def _land(self, beat: float) -> None:
        self._own = Motion(self._timeline.place_of(beat), 1 / self._keeper.pace)
        self._reached, self._jumped = -math.inf, True

    def _gamma(self, place: float) -> float:
        if self._coupling >= 0:
            return float(self._coupling)
        label = self.setup.score.bar_at(self._timeline.beat_of(place)).label if self._by_bar else ""
        return self._by_bar[label] if label in self._by_bar else self._timeline.density_coupling(place)

    def _patience(self, gamma: float) -> float:
        """Waiting costs the latency on every note, so it pays only while the soloist is hard to predict."""
        worth = min(max(2 - (self.setup.latency + 0.02) / min(self._error, 0.05), 0.0), 1.0)
        return 2 * gamma * self.manner.patience * self._error * worth if worth else -math.inf
