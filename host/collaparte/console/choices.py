"""What a player chose for a piece, and the file that remembers it."""

import json
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from collaparte.config.settings import Preferences
from collaparte.console.remote import DIALS
from collaparte.errors import InputError
from collaparte.formats.files import read_text, replacing
from collaparte.score.actions import Word

VERSION = 1
_DEVICE = r"((audio|midi):[^\0]{1,200})?"
_PATTERNS = {
    "solo": r"(\d{1,3}(:top)?(,\d{1,3}){0,63})?",
    "input": _DEVICE,
    "output": _DEVICE,
    "sound": "sampler|synth",
}


@dataclass(frozen=True)
class Choices:
    """They come from a page, so none of them can be a path."""

    solo: str = ""  # part numbers, as for --solo; by default the plain soloist
    movement: int = 0  # 0 for all
    input: str = ""  # "audio:NAME" or "midi:NAME"; by default the system's
    output: str = ""
    sound: str = "sampler"
    learn: bool = False
    dials: dict[str, Word] = field(default_factory=dict)  # the stand's controls, as commands

    def changed(self, changes: Any) -> "Choices":
        values = asdict(self)
        if not isinstance(changes, dict):
            raise InputError("these are not choices")
        for name, value in changes.items():
            if name not in values or type(value) is not type(values[name]):
                raise InputError(f"{name[:40]} cannot be chosen like that")
            if name in _PATTERNS and not re.fullmatch(_PATTERNS[name], value):
                raise InputError(f"that {name} is not on offer")
        dials = {
            name: v for name, v in changes.get("dials", self.dials).items() if name in DIALS and isinstance(v, Word)
        }
        return replace(replace(self, **changes), dials=dials)

    @property
    def reading(self) -> dict[str, Any]:
        """The arguments with which a take of it is followed."""
        return {"solo": self.solo or None, "preferences": Preferences(movement=self.movement or None, sound=self.sound)}

    @property
    def transposition(self) -> int:
        semitones = self.dials.get("transpose", 0)
        return 0 if isinstance(semitones, str) else round(semitones)


def load_choices(path: Path) -> Choices:
    """A damaged file is set aside. One from a later release is left alone."""
    if not path.exists():
        return Choices()
    try:
        version = (stored := json.loads(read_text(path))).pop("version")
        if version <= VERSION:
            return Choices().changed(stored)
    except (InputError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        path.replace(path.with_suffix(".damaged"))
        return Choices()
    raise InputError("a later collaparte saved these choices. Upgrade to open them.")


def save_choices(path: Path, choices: Choices) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps({"version": VERSION, **asdict(choices)}, indent=2), encoding="utf-8")
