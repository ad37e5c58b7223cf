"""Writing what was settled in rehearsal into a chain file, keeping the rest of the file as it is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from collaparte.api.coupling import Coupling
from collaparte.config.chain import FORMAT_VERSION, Chain
from collaparte.errors import InputError
from collaparte.formats.files import parse_toml, read_text, replacing
from collaparte.score.model import Score


def coupling_of(chain: Chain, score: Score) -> Coupling:
    options, (everywhere, by_bar) = chain.timing.options, chain.timing.plugin.coupling_options
    return Coupling(score, getattr(options, everywhere, -1.0), getattr(options, by_bar, {}))


def save_coupling(path: Path, chain: Chain, coupling: Coupling) -> None:
    names = chain.timing.plugin.coupling_options
    if not all(hasattr(chain.timing.options, name) for name in names):
        raise InputError(f"the timing model '{chain.timing.plugin.name}' has no coupling")
    everywhere = -1.0 if coupling.everywhere is None else coupling.everywhere
    _save_timing_options(path, chain, dict(zip(names, (everywhere, coupling.by_bar), strict=True)))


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
