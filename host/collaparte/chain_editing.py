"""Writing what was settled in rehearsal into a chain file, keeping the rest of the file as it is."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from collaparte.chain import FORMAT_VERSION, Chain
from collaparte.errors import InputError
from collaparte.files import read_text, replacing


def save_timing_options(path: Path, chain: Chain, options: Mapping[str, Any]) -> None:
    """A new file extends the chain's own source."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a chain file must end in .toml")
    document = tomlkit.document()
    if path.exists():
        try:
            tomllib.loads(text := read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}") from None
        document = tomlkit.parse(text)
    else:
        document.update({"version": FORMAT_VERSION} | ({"extends": chain.source} if chain.source else {}))
    timing: Any = document.get("timing")
    if not isinstance(timing, dict):
        document.pop("timing", None)
        document["timing"] = tomlkit.table()
        timing = document["timing"]
    timing.update({"name": chain.timing.plugin.name, **options})
    with replacing(path) as scratch:
        scratch.write_text(tomlkit.dumps(document), encoding="utf-8")
