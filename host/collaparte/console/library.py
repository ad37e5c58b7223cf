"""The console's scores and takes on disk.

    pieces/ID/score/NAME    pieces/ID/title.txt    pieces/ID/choices.json    pieces/ID/profile.json
    pieces/ID/takes/TIME.flac (or any other recording)    pieces/ID/takes/TIME.json    pieces/ID/made/TIME.*

A page names a piece or a take only by a key, which is looked up among those that exist.
"""

import hashlib
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from collaparte.config.settings import default_solo
from collaparte.console.choices import Choices, load_choices, save_choices
from collaparte.engine.actions import check_commands
from collaparte.errors import InputError
from collaparte.formats.files import make_folder, read_text
from collaparte.offline.performance import Performance
from collaparte.score.editing import has_lines
from collaparte.score.loading import bundled_scores, load_score

MOST_SCORE_BYTES, MOST_TAKE_BYTES, MOST_LIBRARY_BYTES = 20 * 10**6, 200 * 10**6, 20 * 10**9
_SCORE_SUFFIXES = (".musicxml", ".xml", ".mxl", ".mid", ".midi", ".mscz", ".mscx", ".pdf", ".sib")
_TAKE_SUFFIXES = (".flac", ".wav", ".mp3", ".m4a", ".ogg", ".opus", ".aif", ".aiff", ".mid", ".midi")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def home_folder() -> Path:
    from platformdirs import user_data_path

    return Path(os.environ.get("COLLAPARTE_HOME") or user_data_path("collaparte")).absolute()


@dataclass(frozen=True)
class Entry:
    """One piece. A bundled one has no folder until something is saved in it."""

    folder: Path
    score: Path

    @property
    def title(self) -> str:
        stored = self.folder / "title.txt"
        return read_text(stored).strip() if stored.exists() else self.score.stem.replace("-", " ").title()

    @property
    def choices(self) -> Choices:
        return load_choices(self.folder / "choices.json")

    def choose(self, changes: Any) -> None:
        choices = self.choices.changed(changes)
        make_folder(self.folder)
        save_choices(self.folder / "choices.json", choices)

    @property
    def takes(self) -> dict[str, Path]:
        """By key, the newest first."""
        found = sorted(self.folder.glob("takes/[0-9]*"), key=lambda path: path.stem, reverse=True)
        return {path.stem: path for path in found if path.suffix in _TAKE_SUFFIXES}

    def take(self, key: str) -> Path:
        if key not in (takes := self.takes):
            raise InputError("that take is no longer there")
        return takes[key]

    def new_take(self, suffix: str) -> Path:
        make_folder(self.folder / "takes")
        stamp = time.strftime("%Y-%m-%d-%H%M%S")
        key = next(key for n in count(1) if (key := stamp + f"-{n}" * (n > 1)) not in self.takes)
        return self.folder / "takes" / f"{key}{suffix}"

    def delete_take(self, key: str) -> None:
        for path in (take := self.take(key), take.with_suffix(".json"), *self.folder.glob(f"made/{key}.*")):
            path.unlink(missing_ok=True)

    def describe(self) -> dict[str, Any]:
        score, choices = load_score(self.score), self.choices
        parts = [part for part in score.parts if score.notes_of([part.number])]
        return {
            "title": self.title,
            "parts": [{"number": p.number, "name": p.name, "chords": has_lines(score, p.number)} for p in parts],
            "movements": [movement.label for movement in score.movements],
            "choices": vars(choices) | {"solo": choices.solo or str(default_solo(score, playing=True))},
            "takes": list(self.takes),
        }


class Library:
    def __init__(self, home: Path) -> None:
        self._folder = home / "pieces"
        make_folder(self._folder)

    @property
    def entries(self) -> dict[str, Entry]:
        scores = {path.stem: path for path in sorted(bundled_scores().glob("*.musicxml"))}
        scores |= {path.parts[-3]: path for path in self._folder.glob("[0-9a-f]*/score/[!.]*")}
        return {key: Entry(self._folder / key, score) for key, score in scores.items()}

    def entry(self, key: str) -> Entry:
        if key not in (entries := self.entries):
            raise InputError("that piece is no longer there")
        return entries[key]

    def describe(self) -> list[dict[str, Any]]:
        """The most recently used first."""
        used = {key: e.folder.stat().st_mtime if e.folder.exists() else 0 for key, e in self.entries.items()}
        rows = [
            {"key": key, "title": e.title, "takes": len(e.takes), "bundled": e.folder not in e.score.parents}
            for key, e in self.entries.items()
        ]
        return sorted(rows, key=lambda row: -used[str(row["key"])])

    def add_score(self, name: str, data: bytes) -> str:
        """Returns its key. The same file again is the same piece."""
        key = hashlib.sha256(data).hexdigest()[:16]
        if key not in self.entries:
            with self._on_trial(name, data, _SCORE_SUFFIXES) as path:
                check_commands(score := load_score(path, remember=False))
                (path.parents[1] / "title.txt").write_text(f"{score.title}\n", encoding="utf-8")
                path.parents[1].replace(self._folder / key)
        return key

    def add_take(self, entry: Entry, name: str, data: bytes) -> str:
        with self._on_trial(name, data, _TAKE_SUFFIXES) as path:
            for _ in Performance(path).blocks():
                pass
            save_choices((take := entry.new_take(path.suffix)).with_suffix(".json"), entry.choices)
            path.replace(take)
        return take.stem

    def delete(self, key: str) -> None:
        shutil.rmtree(self.entry(key).folder, ignore_errors=True)

    def check_room(self, size: int = 0) -> None:
        if size + sum(path.stat().st_size for path in self._folder.rglob("*")) > MOST_LIBRARY_BYTES:
            raise InputError(f"the library has reached {MOST_LIBRARY_BYTES // 10**9} GB. Delete some takes first.")

    @contextmanager
    def _on_trial(self, name: str, data: bytes, suffixes: tuple[str, ...]) -> Iterator[Path]:
        """The file, under a harmless form of its name, in a folder that the library does not see."""
        stem, dot, suffix = re.split(r"[\\/]", name)[-1].rpartition(".")
        if dot + suffix.lower() not in suffixes:
            kind = "a MusicXML, MuseScore or MIDI file" if suffixes is _SCORE_SUFFIXES else "an audio or MIDI file"
            raise InputError(f"“{name[:80]}” is not {kind}.")
        stem = re.sub(r"[^\w ,()'-]", "_", stem).strip()[:60] or "untitled"
        self.check_room(len(data))
        with TemporaryDirectory(prefix=".arriving-", dir=self._folder) as folder:
            path = Path(
                folder, "piece", "score", f"{stem}{'_' * bool(_WINDOWS_DEVICE.fullmatch(stem))}.{suffix.lower()}"
            )
            path.parent.mkdir(parents=True)
            path.write_bytes(data)
            try:
                yield path
            except InputError as error:
                raise InputError(str(error).replace(str(path), f"“{name[:80]}”")) from None
