"""Learning a player's tempo and timbre from takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from collaparte.api.plugin import Follower, Setup
from collaparte.api.signals import Estimate
from collaparte.config.chain import Chain
from collaparte.config.rehearsal_profile import Profile, notes_digest, save_profile
from collaparte.config.settings import Parts, Preferences
from collaparte.engine.core import Engine
from collaparte.errors import InputError
from collaparte.formats.files import PathLike, check_output
from collaparte.offline.performance import Performance
from collaparte.offline.rehearsal.tempo_curve import learn_tempos
from collaparte.offline.runs import ChainSource, prepare
from collaparte.score.model import Score

_SURE = 0.3
_LEAST_SHARE = 0.5  # of a take's onsets that must have been followed surely
_FEWEST_ONSETS = 6


@dataclass(frozen=True)
class TakeReport:
    path: Path
    onsets: int  # that were followed surely
    used: bool


def rehearse(
    score: Score | PathLike,
    takes: Sequence[PathLike],
    out: PathLike,
    *,
    chain: ChainSource = None,
    solo: Parts | None = None,
    tempo: float | None = None,
    preferences: Preferences | None = None,
) -> list[TakeReport]:
    """Write a profile from audio or MIDI takes, whole or partial. A take that cannot be followed is left out."""
    if not takes:
        raise InputError("give at least one take")
    check_output(Path(out), *map(Path, takes), *([] if isinstance(score, Score) else [Path(score)]))
    runs = [
        prepare(score, take, chain, solo=solo, tempo=tempo, profile="", preferences=preferences, one_soloist=True)
        for take in takes
    ]
    reports, heard = [], []
    students: dict[str, Follower] = {}
    for performance, checked, setup in runs:
        landmarks = [e for e in _estimates(performance, checked, setup) if e.onset or e.jumped]
        sure = sum(estimate.confidence >= _SURE for estimate in landmarks)
        reports.append(TakeReport(performance.path, sure, sure >= max(_FEWEST_ONSETS, _LEAST_SHARE * len(landmarks))))
        if reports[-1].used:
            heard.append(landmarks)
            _study(students, performance, checked, setup)
    setup = runs[0][2]
    tempos = learn_tempos(setup.score, setup.solo, heard)
    if not tempos:
        raise InputError(f"no take could be followed through '{setup.score.title}'. Is --solo right?")
    lessons = {name: lesson for name, student in students.items() if (lesson := student.lesson())}
    digest = notes_digest(setup.score, setup.solo)
    save_profile(out, Profile(setup.score.title, digest, setup.solo, len(heard), tempos, lessons))
    return reports


def _estimates(
    performance: Performance, chain: Chain, setup: Setup, student: Follower | None = None
) -> Iterator[Estimate]:
    engine = Engine(setup, replace(chain, cues=()), outputs=())
    engine.on_tick = student.study if student else None
    for block, midi in performance.blocks():
        yield from engine.process(block, midi).estimates


def _study(students: dict[str, Follower], performance: Performance, chain: Chain, setup: Setup) -> None:
    """A second hearing, since only the whole of the first shows whether the take is worth learning from."""
    plugin = chain.follower.plugin
    if plugin.study is Follower.study:
        return
    if plugin.name not in students:
        students[plugin.name] = plugin(setup, chain.follower.options)
        students[plugin.name].reset()
    for _ in _estimates(performance, chain, setup, students[plugin.name]):
        pass
