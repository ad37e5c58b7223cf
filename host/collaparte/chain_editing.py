"""Writing what was settled in rehearsal into a chain file, keeping the rest of the file as it is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from collaparte.chain import FORMAT_VERSION, Chain
from collaparte.errors import InputError
from collaparte.files import parse_toml, read_text, replacing
from collaparte.score.model import Score


class CouplingNotes:
    """The coupling as the chain and then the operator have set it."""

    def __init__(self, chain: Chain, score: Score) -> None:
        self._chain = chain
        self._everywhere = getattr(chain.timing.options, "coupling", -1.0)
        ranges = getattr(chain.timing.options, "coupling_by_bar", {})
        self._by_bar = {bar: value for bars, value in ranges.items() for bar in score.bar_labels(bars)}

    def note(self, value: float | None, bars: tuple[str, ...]) -> None:
        if not bars:
            self._everywhere = -1.0 if value is None else value
        for bar in bars:
            self._by_bar.pop(bar, None)
            self._by_bar |= {} if value is None else {bar: value}

    def save(self, path: Path) -> None:
        if not hasattr(self._chain.timing.options, "coupling_by_bar"):
            raise InputError(f"the timing model '{self._chain.timing.plugin.name}' has no coupling")
        _save_timing_options(path, self._chain, {"coupling": self._everywhere, "coupling_by_bar": self._by_bar})


def _save_timing_options(path: Path, chain: Chain, options: Mapping[str, Any]) -> None:
    """A new file extends the chain's own source."""
    import tomlkit

    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a chain file must end in .toml")
    document = tomlkit.document()
    if path.exists():
        parse_toml(text := read_text(path), path)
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
