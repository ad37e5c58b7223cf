"""Combining a caller's settings with those in a chain file."""

from collections.abc import Iterable
from pathlib import Path

from collaparte.api.plugin import Setup
from collaparte.config.chain import Chain
from collaparte.config.rehearsal_profile import load_profile
from collaparte.errors import InputError
from collaparte.formats.files import PathLike
from collaparte.score.loading import load_score
from collaparte.score.model import Score
from collaparte.score.sections import with_sections

Parts = int | str | Iterable[int | str]


def make_setup(
    score: Score | PathLike | None,
    chain: Chain,
    *,
    channels: int,
    sample_rate: int,
    solo: Parts | None = None,
    tempo: float | None = None,
    latency: float | None = None,
    profile: PathLike | None = None,
    sections: PathLike | None = None,
    voice: PathLike | None = None,
    backing: PathLike | None = None,
    default_solo: int | None = None,
    playing: bool = False,
) -> Setup:
    """What the caller gives wins. When `playing`, the soloist is part 1 by default, and some part must be left."""
    score = score or chain.piece.get("score")
    if score is None:
        raise InputError("no score is given: use --score, or a chain file with a `score`")
    if not isinstance(score, Score):
        score = load_score(score)
    if sections := sections or chain.piece.get("sections"):
        score = with_sections(score, Path(sections))
    profile = chain.piece.get("profile") if profile is None else profile
    learnt = load_profile(profile) if profile else None
    if solo is None:
        everyone = [part.number for part in score.parts]
        solo = chain.piece.get("solo", learnt.solo if learnt else default_solo or (1 if playing else everyone))
    parts = score.find_parts([solo] if isinstance(solo, int) else solo)
    if not (voice or backing):
        voice, backing = chain.piece.get("voice"), chain.piece.get("backing")
    if voice and backing:
        raise InputError("give a voice or a backing track, not both")
    setup = Setup(
        voice=Path(voice) if voice else None,
        backing=Path(backing) if backing else None,
        score=learnt.apply_to(score, parts) if learnt else score,
        solo=parts,
        rehearsed=learnt is not None,
        lessons=learnt.lessons if learnt else {},
        tempo=chain.piece.get("tempo") if tempo is None else tempo,
        latency=chain.piece.get("latency", 0.0) if latency is None else latency,
        channels=channels,
        sample_rate=sample_rate,
    )
    if playing and not setup.accompaniment:
        raise InputError("nothing is left to play: every part of the score is a solo part")
    return setup
