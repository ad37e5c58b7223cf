"""Scores that were read before, kept on disk: reading MusicXML takes seconds."""

import hashlib
import json
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from collaparte.errors import InputError
from collaparte.formats.caches import cache_folder
from collaparte.formats.files import replacing
from collaparte.score.model import Bar, Fermata, Mark, Note, Part, Pedal, Score, TempoChange

_MOST_ENTRIES = 200
_TABLES: dict[str, Any] = {
    "parts": Part, "notes": Note, "bars": Bar, "tempos": TempoChange, "fermatas": Fermata, "marks": Mark,
    "pedals": Pedal, "drums": Note,
}  # fmt: skip


def entry_for(data: bytes, name: str) -> Path:
    """The key covers the readers' own source, so a new version never sees an old result."""
    digest = hashlib.sha256(name.encode(errors="replace") + data)
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return cache_folder() / f"score-{digest.hexdigest()[:32]}.json"


def recall(entry: Path) -> Score | None:
    try:
        stored = json.loads(entry.read_bytes())
        tables: dict[str, Any] = {
            name: tuple(kind(*(tuple(v) if isinstance(v, list) else v for v in row)) for row in stored[name])
            for name, kind in _TABLES.items()
        }
        return Score(title=stored["title"], **tables)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def remember(entry: Path, score: Score) -> None:
    stored = {"title": score.title} | {name: [astuple(row) for row in getattr(score, name)] for name in _TABLES}
    with suppress(OSError, InputError):  # a read-only home only makes the next start slower
        entry.parent.mkdir(parents=True, exist_ok=True)
        with replacing(entry) as scratch:
            scratch.write_text(json.dumps(stored))
        for old in sorted(entry.parent.glob("score-*.json"), key=lambda path: path.stat().st_mtime)[:-_MOST_ENTRIES]:
            old.unlink()
