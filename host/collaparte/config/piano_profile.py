"""Player pianos: what one can do, and when to send each message so that it sounds on time."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from collaparte.api.options import build_options, option
from collaparte.errors import InputError
from collaparte.formats.files import PathLike, read_toml, replacing

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Piano:
    """A piano profile. Times are in seconds."""

    delays: Mapping[str, float] = option({}, "from message to sound, by velocity", minimum=0, maximum=1)
    fixed_delay: float = option(
        0.0, "if the piano delays every note equally; it replaces `delays`", minimum=0, maximum=1
    )
    restrike_gap: float = option(0.1, "for which a key must be up before it is struck again", minimum=0, maximum=1)
    pedal_gap: float = option(0.1, "between moves of the pedal", minimum=0, maximum=1)
    softest: int = option(20, "the lowest velocity that sounds", minimum=1, maximum=127)
    loudest: int = option(100, "the highest velocity to send", minimum=1, maximum=127)
    polyphony: int = option(16, "keys that may be down at once", minimum=1, maximum=88)
    echoes: bool = option(True, "whether the piano sends back the notes that it is sent")

    def delay(self, velocity: int) -> float:
        if self.fixed_delay or not self.delays:
            return self.fixed_delay
        return float(np.interp(velocity, *np.array(sorted((int(v), delay) for v, delay in self.delays.items())).T))

    @property
    def lead(self) -> float:
        """How far ahead every note must be committed."""
        return max(self.delay(velocity) for velocity in range(self.softest, self.loudest + 1))


def load_piano(path: PathLike) -> Piano:
    table = read_toml(Path(path))
    if (version := table.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"{path}: this collaparte reads piano profiles of version {FORMAT_VERSION}, not {version!r}")
    piano: Piano = build_options(Piano, table, f"{path}: piano")
    for velocity in piano.delays:
        if not (velocity.isdecimal() and 1 <= int(velocity) <= 127):
            raise InputError(f"{path}: piano.delays: expected velocities from 1 to 127, not '{velocity}'")
    if piano.softest > piano.loudest:
        raise InputError(f"{path}: piano.softest is above piano.loudest")
    return piano


def save_piano(path: Path, piano: Piano) -> None:
    lines = [f"version = {FORMAT_VERSION}"]
    for entry in fields(piano)[1:]:
        lines.append(f"{entry.name} = {str(getattr(piano, entry.name)).lower()}  # {entry.metadata['help']}")
    lines += ["", "[delays]  # seconds from message to sound, by velocity"]
    lines += [f"{velocity} = {delay:.4f}" for velocity, delay in piano.delays.items()]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n")
