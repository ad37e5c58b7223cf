"""Combining a caller's settings with those in a chain file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, get_args

from collaparte.api.plugin import Key, Setup
from collaparte.config.chain import Chain
from collaparte.config.listed_actions import with_listed_actions
from collaparte.config.rehearsal_profile import load_profile
from collaparte.errors import InputError, suggest
from collaparte.formats.files import PathLike
from collaparte.score.editing import has_lines, plain_soloist, reshaped, with_line_apart
from collaparte.score.lead_sheet import Style, with_chords
from collaparte.score.loading import load_score
from collaparte.score.model import Score
from collaparte.score.sections import with_sections

Parts = int | str | Iterable[int | str]


@dataclass(frozen=True, kw_only=True)
class Preferences:
    """What to play of a score, and how. What is None comes from the chain file, or is the default."""

    movement: int | None = None  # from 1; by default all
    verses: int | None = None  # by default as many as there are words for
    cuts: str | None = None  # printed bars to leave out, such as "9-16,20"
    style: Style | None = None  # in which chord symbols are played
    plain: bool | None = None  # leave out the accompaniment's ornaments, articulation and swing
    key: Key | None = None  # whether the accompaniment goes with musicians who are in another key
    sound: str | None = None  # the renderer of audio, in place of the chain's
    soundfont: PathLike | None = None

    def over(self, piece: Mapping[str, Any]) -> "Preferences":
        missing = (field.name for field in fields(self) if getattr(self, field.name) is None)
        merged = replace(self, **{name: piece.get(name) for name in missing})
        for name, choices in (("style", get_args(Style)), ("key", get_args(Key))):
            if (value := getattr(merged, name)) not in (None, *choices):
                raise InputError(f"{name}: {value!r} is not allowed. {suggest(str(value), choices)}")
        return merged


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
    preferences: Preferences | None = None,
    one_soloist: bool = False,
    playing: bool = False,
) -> Setup:
    """What the caller gives wins. By default all parts are listened for, unless `playing` or with `one_soloist`."""
    wishes = (preferences or Preferences()).over(chain.piece)
    score = with_listed_actions(_read(score or chain.piece.get("score"), wishes), chain.piece.get("actions", ()))
    if sections := sections or chain.piece.get("sections"):
        score = with_sections(score, Path(sections))
    score = reshaped(score, movement=wishes.movement, cuts=wishes.cuts)
    profile = chain.piece.get("profile") if profile is None else profile
    learnt = load_profile(profile) if profile else None
    if solo is None:
        solo = chain.piece.get("solo", learnt.solo if learnt else None)
    if solo is None:
        solo = default_solo(score, playing) if playing or one_soloist else [part.number for part in score.parts]
    score, parts = _share_out(score, [solo] if isinstance(solo, int) else solo)
    if playing and score.harmonies and (wishes.style or not _has_accompaniment(score, parts)):
        score = with_chords(score, wishes.style)
    if playing and not (_has_accompaniment(score, parts) or score.actions):
        cure = f" To play one line of it yourself, give --solo {parts[0]}:top." * has_lines(score, parts[0])
        raise InputError(f"nothing is left to play: every part of the score is a solo part.{cure}")
    if not (voice or backing):
        voice, backing = chain.piece.get("voice"), chain.piece.get("backing")
    if voice and backing:
        raise InputError("give a voice or a backing track, not both")
    return Setup(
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
        plain=bool(wishes.plain),
        key=wishes.key,
        soundfont=Path(wishes.soundfont) if wishes.soundfont else None,
    )


def _read(score: Score | PathLike | None, wishes: Preferences) -> Score:
    if score is None:
        raise InputError("no score is given: use --score, or a chain file with a `score`")
    if isinstance(score, Score) and wishes.verses is not None:
        raise InputError("verses: give them to load_score, or give the score as a file")
    return score if isinstance(score, Score) else load_score(score, verses=wishes.verses)


def _has_accompaniment(score: Score, solo: tuple[int, ...]) -> bool:
    return any(note.part not in solo for note in (*score.notes, *score.drums))


def default_solo(score: Score, playing: bool) -> Parts:
    part = plain_soloist(score)
    is_whole = _has_accompaniment(score, (part,)) or score.harmonies or score.actions
    return f"{part}:top" if playing and not is_whole and has_lines(score, part) else part


def _share_out(score: Score, solo: str | Iterable[int | str]) -> tuple[Score, tuple[int, ...]]:
    """A part may be narrowed to one line, as in "1:top" or "Piano:2"."""
    names = {part.name.casefold() for part in score.parts}
    if isinstance(solo, str) and (":" not in solo or solo.casefold() in names):
        return score, score.find_parts(solo)
    numbers: list[int] = []
    for item in map(str, solo.split(",") if isinstance(solo, str) else solo):
        name, colon, line = (item, "", "") if item.casefold() in names or ":" not in item else item.rpartition(":")
        found = score.find_parts([name])
        if colon:
            found = (found[-1 if line.strip() == "bottom" else 0],)
            score = with_line_apart(score, found[0], line.strip().casefold())
        numbers += found
    return score, score.find_parts(numbers)
