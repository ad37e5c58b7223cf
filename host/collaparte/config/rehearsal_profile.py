"""Rehearsal profiles: what was learnt about one player and one score."""

import hashlib
import json
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from collaparte.api.plugin import Setup
from collaparte.config.scores import other_forms
from collaparte.errors import InputError
from collaparte.formats.files import PathLike, read_text, replacing
from collaparte.score.model import Bar, Score, Setting, TempoChange, tempo_changes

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
    spreads: tuple[Setting, ...] = ()  # as in `Setup`; a profile from before they were kept has none

    def apply_to(self, setup: Setup) -> Setup:
        """The score gets the player's tempo in place of the written one."""
        score, solo = setup.score, setup.solo
        if notes_digest(score, solo) == self.notes_digest:
            tempos, spreads = self.tempos, self.spreads
        else:
            known = self._rehearsed_form(score, solo)
            tempos, spreads = self._tempos_for(known, score), self._spreads_for(known, score)
        return replace(
            setup, score=replace(score, tempos=tempos), rehearsed=True, lessons=self.lessons, spreads=spreads
        )

    def _rehearsed_form(self, score: Score, solo: Collection[int]) -> Score:
        for known in other_forms(score):
            is_known = len(known.parts) >= max(solo) and notes_digest(known, solo) == self.notes_digest
            if is_known and _within(score, known, solo):
                return known
        raise InputError(
            f"the profile is for other notes: it was made for '{self.title}'",
            hint=f"with --solo {', '.join(map(str, self.solo))}",
        )

    def _tempos_for(self, known: Score, score: Score) -> tuple[TempoChange, ...]:
        rehearsed, changes = replace(known, tempos=self.tempos), []
        for bar, old in _same_bars(known, score):
            source, old = (rehearsed, old) if old else (score, bar)
            first, stop = (
                bisect_right(source.tempos, b, key=lambda c: c.beat) for b in (old.beat, old.beat + old.length - 1e-6)
            )
            changes.append((bar.beat, source.tempo_at(old.beat)))
            changes += [(change.beat - old.beat + bar.beat, change.tempo) for change in source.tempos[first:stop]]
        return tempo_changes(changes)

    def _spreads_for(self, known: Score, score: Score) -> tuple[Setting, ...]:
        spreads: list[Setting] = []
        for bar, old in _same_bars(known, score):
            if old:
                ends = old.beat - 1e-6, old.beat + old.length - 1e-6
                first, stop = (bisect_right(self.spreads, beat, key=lambda s: s.beat) for beat in ends)
                spreads += [Setting(s.beat - old.beat + bar.beat, s.value) for s in self.spreads[first:stop]]
        return tuple(spreads)


def _same_bars(known: Score, score: Score) -> Iterator[tuple[Bar, Bar | None]]:
    """Each pass through a printed bar, with the same pass as it was rehearsed, or the last."""
    passes = defaultdict(list)
    for bar in known.bars:
        passes[bar.printed].append(bar)
    for bar in score.bars:
        earlier = passes[bar.printed]
        yield bar, earlier.pop(0) if len(earlier) > 1 else earlier[0] if earlier else None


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
        "spreads": [[spread.beat, round(spread.value, 4)] for spread in profile.spreads],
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
        spreads = np.array(stored.get("spreads", []), float).reshape(-1, 2)
        if not (np.isfinite(spreads).all() and (spreads[:, 1] > 0).all() and (np.diff(spreads[:, 0]) > 0).all()):
            raise ValueError("its spreads are out of range or of order")
        return Profile(
            title=score["title"],
            notes_digest=score["notes"],
            solo=tuple(map(int, score["solo"])),
            takes=stored["takes"],
            tempos=tuple(TempoChange(*row) for row in tempos.tolist()),
            lessons=dict(stored["lessons"]),
            spreads=tuple(Setting(*row) for row in spreads.tolist()),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is a damaged profile ({error})") from None
