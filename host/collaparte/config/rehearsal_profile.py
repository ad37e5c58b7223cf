"""Rehearsal profiles: what was learnt about one player and one score."""

import hashlib
import json
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from collaparte.errors import InputError
from collaparte.formats.files import PathLike, read_text, replacing
from collaparte.score.loading import other_forms
from collaparte.score.model import Score, TempoChange, tempo_changes

FORMAT, FORMAT_VERSION = "collaparte rehearsal profile", 1


_SAME_MUSIC = 0.9


@dataclass(frozen=True)
class Profile:
    title: str
    notes_digest: str  # of the solo parts' notes, so that any file of the same music fits
    solo: tuple[int, ...]
    takes: int
    tempos: tuple[TempoChange, ...]  # the player's tempo from each beat on, fermatas included
    lessons: Mapping[str, Any]  # what each plugin learnt, by its name

    def apply_to(self, score: Score, solo: Collection[int]) -> Score:
        """The score with the player's tempo in place of the written one."""
        if notes_digest(score, solo) == self.notes_digest:
            return replace(score, tempos=self.tempos)
        for known in other_forms(score):
            if (
                len(known.parts) >= max(solo)
                and notes_digest(known, solo) == self.notes_digest
                and _within(score, known, solo)
            ):
                return replace(score, tempos=self._carried_over(known, score))
        parts = ", ".join(map(str, self.solo))
        raise InputError(f"the profile is for other notes: it was made for '{self.title}' with --solo {parts}")

    def _carried_over(self, known: Score, score: Score) -> tuple[TempoChange, ...]:
        """Each pass through a printed bar takes the tempos of the same pass as it was rehearsed, or of the last."""
        rehearsed, passes = replace(known, tempos=self.tempos), defaultdict(list)
        for bar in known.bars:
            passes[bar.printed].append(bar)
        changes = []
        for bar in score.bars:
            earlier = passes[bar.printed]
            source, old = (rehearsed, earlier.pop(0) if len(earlier) > 1 else earlier[0]) if earlier else (score, bar)
            first, stop = (
                bisect_right(source.tempos, b, key=lambda c: c.beat) for b in (old.beat, old.beat + old.length - 1e-6)
            )
            changes.append((bar.beat, source.tempo_at(old.beat)))
            changes += [(change.beat - old.beat + bar.beat, change.tempo) for change in source.tempos[first:stop]]
        return tempo_changes(changes)


def _within(score: Score, known: Score, solo: Collection[int]) -> bool:
    """Whether the soloists have much the same notes in the printed bars that both forms play."""

    def printed(form: Score) -> set[tuple[int, int]]:
        return {(form.bar_at(note.beat).printed, note.pitch) for note in form.notes_of(solo)}

    bars = {bar.printed for bar in score.bars} & {bar.printed for bar in known.bars}
    ours, theirs = ({row for row in printed(form) if row[0] in bars} for form in (score, known))
    return len(ours & theirs) >= _SAME_MUSIC * len(ours | theirs)


def notes_digest(score: Score, solo: Collection[int]) -> str:
    notes = sorted({(round(note.beat * 96), note.pitch) for note in score.notes_of(solo)})
    return hashlib.sha256(json.dumps(notes).encode()).hexdigest()[:32]


def save_profile(path: PathLike, profile: Profile) -> None:
    stored = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "score": {"title": profile.title, "notes": profile.notes_digest, "solo": profile.solo},
        "takes": profile.takes,
        "tempos": [[change.beat, round(change.tempo, 3)] for change in profile.tempos],
        "lessons": profile.lessons,
    }
    with replacing(Path(path)) as scratch:
        scratch.write_text(json.dumps(stored) + "\n")


def load_profile(path: PathLike) -> Profile:
    try:
        stored = json.loads(read_text(Path(path)))
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path} is not a rehearsal profile, or is truncated")
    if stored.get("version") != FORMAT_VERSION:
        raise InputError(
            f"{path}: this collaparte reads profiles of version {FORMAT_VERSION}, not {stored.get('version')!r}"
        )
    try:
        tempos, score = np.array(stored["tempos"], float).reshape(-1, 2), stored["score"]
        if not (
            len(tempos) and np.isfinite(tempos).all() and (tempos[:, 1] > 0).all() and (np.diff(tempos[:, 0]) > 0).all()
        ):
            raise ValueError("its tempos are out of range or of order")
        changes = tuple(TempoChange(beat, tempo) for beat, tempo in tempos.tolist())
        return Profile(
            score["title"], score["notes"], tuple(score["solo"]), stored["takes"], changes, dict(stored["lessons"])
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is a damaged profile ({error})") from None
