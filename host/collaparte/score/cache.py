"""Scores that were read before, kept on disk: reading a long MusicXML file takes seconds."""

import hashlib
import json
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

from collaparte.errors import InputError
from collaparte.formats.caches import cache_folder
from collaparte.formats.files import replacing
from collaparte.score.model import TIMED, Note, Part, Playing, Score

_MOST_ENTRIES = 200
_TABLES: dict[str, Any] = {"parts": Part, **TIMED}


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
            name: tuple(_revived(kind, row) for row in stored[name]) for name, kind in _TABLES.items()
        }
        return Score(title=stored["title"], unplayed=tuple(stored["unplayed"]), notated=True, **tables)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _revived(kind: Any, row: list[Any]) -> Any:
    if kind is Note:
        return Note(*row[:-1], Playing(tuple(row[-1][0]), *row[-1][1:]))  # type: ignore[call-arg]
    return kind(*(tuple(value) if isinstance(value, list) else value for value in row))


def remember(entry: Path, score: Score) -> None:
    stored = {"title": score.title, "unplayed": score.unplayed} | {
        name: list(map(attrgetter(*kind.__slots__), getattr(score, name))) for name, kind in _TABLES.items()
    }
    with suppress(OSError, InputError):  # a read-only home only makes the next start slower
        entry.parent.mkdir(parents=True, exist_ok=True)
        with replacing(entry) as scratch:
            scratch.write_text(json.dumps(stored))
        for old in sorted(entry.parent.glob("score-*.json"), key=lambda path: path.stat().st_mtime)[:-_MOST_ENTRIES]:
            old.unlink()
