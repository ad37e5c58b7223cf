"""Our own values as JSON, for another process or a cache. Unlike a pickle, it can make only the classes it is given."""

import json
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

_PLAIN = frozenset({str, int, float, bool, type(None)})


class Codec:
    """A tuple is an array. Anything else that JSON lacks is an object with one key, which says what it is."""

    def __init__(self, *kinds: type) -> None:
        """`kinds` are dataclasses and named tuples."""
        self._kinds = {kind.__name__: kind for kind in kinds}
        self._fields: dict[type, tuple[str, ...]] = {
            kind: tuple(field.name for field in fields(kind)) if is_dataclass(kind) else vars(kind)["_fields"]
            for kind in kinds
        }

    def dumps(self, value: object) -> bytes:
        """One line, in ASCII."""
        return json.dumps(self._plain(value), separators=(",", ":")).encode()

    def loads(self, data: bytes) -> Any:
        """Raises `ValueError`."""
        try:
            return self._revived(json.loads(data))
        except (KeyError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"not one of our records: {error}") from None

    def _plain(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if (names := self._fields.get(type(value))) is not None:
            return {type(value).__name__: [self._plain(getattr(value, name)) for name in names]}
        if isinstance(value, os.PathLike):
            return {"path": os.fspath(value)}
        if isinstance(value, Mapping):
            return {"dict": [self._plain(pair) for pair in value.items()]}
        if isinstance(value, tuple | list):
            items = [self._plain(item) for item in value]
            return {"list": items} if isinstance(value, list) else items
        if hasattr(value, "item"):  # one of NumPy's numbers
            return value.item()
        raise TypeError(f"{type(value).__name__} cannot be written as JSON")

    def _revived(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        ((name, content),) = [("tuple", value)] if isinstance(value, list) else value.items()
        if name == "path":
            return Path(str(content))
        items = [item if type(item) in _PLAIN else self._revived(item) for item in content]
        if name in ("tuple", "list", "dict"):
            return tuple(items) if name == "tuple" else items if name == "list" else dict(items)
        kind = self._kinds[name]
        return kind(**dict(zip(self._fields[kind], items, strict=True)))
