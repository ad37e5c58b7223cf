"""The library's pieces: listing, adding and removing them. One that is damaged affects no other."""

import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from filelock import FileLock

from collaparte.config.plan import default_solo
from collaparte.config.scores import load_score
from collaparte.console.library import offers, takes
from collaparte.console.library.choices import Choices, load_choices, save_choices
from collaparte.engine.actions import check_commands
from collaparte.errors import InputError, PluginError
from collaparte.formats.files import make_folder, read_text
from collaparte.offline.performance import check_readable
from collaparte.score.editing import has_lines
from collaparte.score.loading import bundled_scores

MOST_SCORE_BYTES, MOST_TAKE_BYTES, MOST_LIBRARY_BYTES = 20 * 10**6, 200 * 10**6, 20 * 10**9
_TAKE_SUFFIXES = (".flac", ".wav", ".mp3", ".m4a", ".ogg", ".opus", ".aif", ".aiff", ".mid", ".midi")
_KEY_LENGTH = 16  # hexadecimal digits of a score's hash
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def home_folder() -> Path:
    from platformdirs import user_data_path

    return Path(os.environ.get("COLLAPARTE_HOME") or user_data_path("collaparte")).absolute()


@dataclass(frozen=True)
class Entry:
    """One piece. A bundled one has no folder until something is saved in it."""

    key: str
    folder: Path
    score: Path
    unsaved: dict[str, Choices]  # by key: what a full disk would not take, which holds until the console stops

    @property
    def title(self) -> str:
        with suppress(InputError):
            if stored := read_text(self.folder / "title.txt").strip():
                return stored
        return self.score.stem.replace("-", " ").title()

    @property
    def choices(self) -> Choices:
        return self.unsaved.get(self.key) or load_choices(self.folder / "choices.json")

    def choices_of(self, take: Path) -> Choices:
        """Those that it was played with."""
        return load_choices(take.with_suffix(".json"))

    def choose(self, changes: Any) -> None:
        before, after = self.choices, self.choices.changed(changes)
        if after.chain not in ("", before.chain, *offers.chains()):
            raise InputError("that chain is not on offer")
        if after.sound not in ("", before.sound, *offers.sounds()):
            raise InputError("that sound is not on offer")
        self._change(lambda choices: choices.changed(changes))

    def turn(self, dials: dict[str, Any]) -> None:
        """The other dials stay, wherever another console has put them."""
        self._change(lambda choices: choices.changed({"dials": choices.dials | dials}))

    def _change(self, change: Callable[[Choices], Choices]) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self.folder / "choices.lock"):
                save_choices(self.folder / "choices.json", change(self.choices))
            self.unsaved.pop(self.key, None)
        except (OSError, InputError):
            self.unsaved[self.key] = change(self.choices)

    @property
    def takes(self) -> dict[str, Path]:
        """By key, the newest first."""
        found = sorted(self.folder.glob("takes/[0-9]*"), key=lambda path: path.stem, reverse=True)
        return {path.stem: path for path in found if path.suffix in _TAKE_SUFFIXES}

    def take(self, key: str) -> Path:
        if key not in (found := self.takes):
            raise InputError("that take is no longer there")
        return found[key]

    def delete_take(self, key: str) -> None:
        for path in (take := self.take(key), take.with_suffix(".json"), *self.folder.glob(f"made/{key}.*")):
            path.unlink(missing_ok=True)

    def describe(self) -> dict[str, Any]:
        """A damaged one has a `problem` and no parts, so that its takes can be saved, and it can be removed."""
        known = {"title": self.title, "takes": list(self.takes), **offers.describe()}
        try:
            score, choices = load_score(self.score), self.choices
        except (InputError, PluginError) as error:
            return known | {"problem": error, "parts": [], "movements": [], "choices": vars(Choices())}
        sounding = {note.part for note in (*score.notes, *score.unpitched)}
        parts = [part for part in score.parts if part.number in sounding]
        solo = choices.solo or str(default_solo(score, playing=True))
        return known | {
            "parts": [{"number": p.number, "name": p.name, "chords": has_lines(score, p.number)} for p in parts],
            "movements": [movement.label for movement in score.movements],
            "choices": vars(choices) | {"solo": solo, "sound": choices.sound or offers.usual_sound(choices.chain)},
        }


class Library:
    def __init__(self, home: Path) -> None:
        self._folder = home / "pieces"
        self._unsaved: dict[str, Choices] = {}
        with suppress(InputError):  # on a full disk the bundled pieces can still be played
            make_folder(self._folder)

    @property
    def entries(self) -> dict[str, Entry]:
        """A piece that has lost its score is still there, with its takes."""
        scores = {path.name: path / "score" / "score" for path in self._folder.glob("[0-9a-f]" * _KEY_LENGTH)}
        scores = {path.stem: path for path in sorted(bundled_scores().glob("*.musicxml"))} | scores
        scores |= {path.parts[-3]: path for path in self._folder.glob("[0-9a-f]*/score/[!.]*")}
        return {key: Entry(key, self._folder / key, score, self._unsaved) for key, score in scores.items()}

    def recover(self) -> None:
        for growing in self._folder.glob("*/takes/growing"):
            takes.recover(growing.parent)

    def entry(self, key: str) -> Entry:
        if key not in (entries := self.entries):
            raise InputError("that piece is no longer there")
        return entries[key]

    def describe(self) -> list[dict[str, Any]]:
        """The most recently used first."""
        entries = sorted(self.entries.values(), key=lambda entry: -_status_of(entry.folder, "st_mtime"))
        return [
            {"key": e.key, "title": e.title, "takes": len(e.takes), "bundled": e.folder not in e.score.parents}
            for e in entries
        ]

    def add_score(self, name: str, data: bytes) -> str:
        """Returns its key. The same file again is the same piece, and mends it if it is damaged."""
        key = hashlib.sha256(data).hexdigest()[:_KEY_LENGTH]
        with suppress(KeyError, OSError):
            if self.entries[key].score.read_bytes() == data:
                return key
        with self._on_trial(name, data, offers.score_suffixes(), "a MusicXML, MuseScore or MIDI file") as path:
            check_commands(score := load_score(path, remember=False))
            (title := path.parents[1] / "title.txt").write_text(f"{score.title}\n", encoding="utf-8")
            with FileLock(self._folder / ".adding.lock"):
                make_folder(folder := self._folder / key)
                shutil.rmtree(folder / "score", ignore_errors=True)
                title.replace(folder / title.name)
                path.parent.replace(folder / "score")
        return key

    def add_take(self, entry: Entry, name: str, data: bytes) -> str:
        with self._on_trial(name, data, _TAKE_SUFFIXES, "an audio or MIDI file") as path:
            check_readable(path)
            return takes.add(entry.folder / "takes", path, entry.choices)

    def delete(self, key: str) -> None:
        if takes.is_being_played((folder := self.entry(key).folder) / "takes"):
            raise InputError("that piece is being played in another console. Finish the take there first.")
        shutil.rmtree(folder, ignore_errors=True)
        self._unsaved.pop(key, None)

    def has_room(self, size: int = 0) -> bool:
        return size + sum(_status_of(path, "st_size") for path in self._folder.rglob("*")) <= MOST_LIBRARY_BYTES

    @contextmanager
    def _on_trial(self, name: str, data: bytes, suffixes: tuple[str, ...], kind: str) -> Iterator[Path]:
        """The file, under a harmless form of its name, in a folder that the library does not see."""
        stem, dot, suffix = re.split(r"[\\/]", name)[-1].rpartition(".")
        if dot + suffix.lower() not in suffixes:
            raise InputError(f"“{name[:80]}” is not {kind}.")
        stem = re.sub(r"[^\w ,()'-]", "_", stem).strip()[:60] or "untitled"
        if not self.has_room(len(data)):
            raise InputError(f"the library has reached {MOST_LIBRARY_BYTES // 10**9} GB. Delete some takes first.")
        with TemporaryDirectory(prefix=".arriving-", dir=self._folder) as folder:
            path = Path(
                folder, "piece", "score", f"{stem}{'_' * bool(_WINDOWS_DEVICE.fullmatch(stem))}.{suffix.lower()}"
            )
            path.parent.mkdir(parents=True)
            path.write_bytes(data)
            try:
                yield path
            except InputError as error:
                raise InputError(error.problem.replace(str(path), f"“{name[:80]}”")) from None


def _status_of(path: Path, field: str) -> float:
    """0 if it is not there, since another console may have just removed it."""
    try:
        return getattr(path.stat(), field)
    except OSError:
        return 0
