"""A first, causal hearing of a take, kept for a second one that may look ahead."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collaparte.api.plugin import Setup
from collaparte.api.signals import Estimate, Tick
from collaparte.config.chain import Chain, Stage
from collaparte.config.registry import Registry
from collaparte.engine.core import Engine
from collaparte.errors import InputError
from collaparte.offline.performance import Performance

Floats = NDArray[np.float64]
MOST_MINUTES = 60
_SURE, _SURE_TICKS = 0.3, 50  # the confidence, and for how long, that makes a run a pass
_SLIP = 4.0  # beats: a shorter jump is the follower correcting itself
_SETTLING_TICKS = 20
_EXTRACTORS = ("wavelet", "notes", "f0")
_KEPT = ("notes", "f0", "syllable")


@dataclass(frozen=True)
class Hearing:
    estimates: list[Estimate]
    features: dict[str, np.ndarray]  # by name, a row for each tick; empty for MIDI
    is_sung: bool


def hear(performance: Performance, chain: Chain, setup: Setup, transpose: int) -> Hearing:
    if chain.input == "audio":
        registry, present = Registry(), {stage.plugin.name for stage in chain.features}
        added: list[Any] = [registry.find("features", name) for name in _EXTRACTORS if name not in present]
        chain = replace(chain, features=(*chain.features, *(Stage(plugin, plugin.Options()) for plugin in added)))
    engine = Engine(setup, replace(chain, cues=()), outputs=())
    engine.command("transpose", transpose)
    rows: dict[str, list[np.ndarray]] = {name: [] for name in _KEPT if chain.input == "audio"}

    def keep(tick: Tick, _: Estimate) -> None:
        for name, kept in rows.items():
            kept.append(tick.features[name].astype(np.float16 if name == "notes" else np.float32))

    engine.on_tick = keep
    estimates: list[Estimate] = []
    for block, midi in performance.blocks():
        estimates += engine.process(block, midi).estimates
        if engine.time > 60 * MOST_MINUTES:
            raise InputError(f"{performance.path} is longer than the limit of {MOST_MINUTES} minutes")
    return Hearing(estimates, {name: np.array(kept) for name, kept in rows.items()}, engine.following == "acappella")


@dataclass(frozen=True)
class Pass:
    """One run through some of the score's onsets, between jumps."""

    first: int
    times: Floats  # at which the follower reached each
    end: float
    keys: Floats  # semitones by which the playing was above the score at each, within the octave


def passes_of(estimates: list[Estimate], beats: list[float]) -> list[Pass]:
    """Those in which the follower was sure for a while, in order."""
    runs: list[list[Estimate]] = [[]]
    for estimate in estimates:
        last = runs[-1][-1].beat if runs[-1] else None
        if estimate.beat is None or (estimate.jumped and last is not None and abs(estimate.beat - last) > _SLIP):
            runs += [[]] * bool(runs[-1])
        runs[-1] += [estimate] * (estimate.beat is not None)
    found = []
    for run in runs:
        if sum(estimate.confidence > _SURE and not estimate.tentative for estimate in run) >= _SURE_TICKS:
            times, places, tunings = np.array([(e.time, e.beat, e.tuning) for e in run]).T
            reached = np.maximum.accumulate(np.minimum.accumulate(places[::-1])[::-1])
            first, stop = np.searchsorted(beats, [reached[0] + 1e-3, reached[-1] + 1e-3])
            first = max(first - 1, 0)  # the note that was sounding when the follower joined
            at = np.minimum(reached.searchsorted(np.array(beats[first:stop]) - 1e-3), len(run) - 1)
            settled = np.minimum(at + _SETTLING_TICKS, len(run) - 1)
            found += [Pass(int(first), times[at], float(times[-1]), tunings[settled] / 100)] * bool(stop > first)
    return found
