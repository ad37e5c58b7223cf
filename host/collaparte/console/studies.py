"""What the console makes of takes: a review, a duet, and a rehearsal profile. Each is made when first asked for."""

from pathlib import Path

import numpy as np
import soundfile

from collaparte.console.choices import Choices, load_choices
from collaparte.console.library import Entry
from collaparte.formats.audio import read_audio
from collaparte.formats.files import make_folder, replacing
from collaparte.offline.performance import Performance

_MOST_LESSONS = 5  # the latest takes that are learnt from
_RATE = 44_100  # hertz
_SOLOIST_AHEAD = 1.25  # the ratio of their loudness to the accompaniment's


def _made(entry: Entry, key: str, suffix: str) -> tuple[Path, Choices, Path]:
    take = entry.take(key)
    make_folder(entry.folder / "made")
    return take, load_choices(take.with_suffix(".json")), entry.folder / "made" / f"{take.stem}{suffix}"


def review_of(entry: Entry, key: str) -> Path:
    from collaparte.offline.review.takes import review

    take, choices, path = _made(entry, key, ".html")
    if not path.exists():
        review(entry.score, take, path, transpose=choices.transposition, **choices.reading)
    return path


def duet_of(entry: Entry, key: str) -> Path:
    """A take holds the player alone, so it is accompanied afresh."""
    from collaparte.offline.runs import accompany
    from collaparte.offline.simulation import sound_of_midi

    take, choices, path = _made(entry, key, ".flac")
    if path.exists():
        return path
    accompany(entry.score, take, alone := path.with_suffix(".wav"), transpose=choices.transposition, **choices.reading)
    partner = read_audio(alone, _RATE)
    alone.unlink()
    soloist = (read_audio if Performance(take).channels else sound_of_midi)(take, _RATE).mean(axis=1, keepdims=True)
    duet = np.zeros((max(len(partner), len(soloist)), 2), np.float32)
    for sound, weight in ((partner, 1.0), (soloist, _SOLOIST_AHEAD)):
        duet[: len(sound)] += weight * sound / (np.quantile(np.abs(sound), 0.99) + 1e-4)
    with replacing(path) as scratch, scratch.open("wb") as file:
        soundfile.write(file, 0.9 * duet / (np.abs(duet).max() + 1e-9), _RATE, format="FLAC")
    return path


def profile_of(entry: Entry, choices: Choices) -> Path | None:
    """From the takes of the same part and movement, in the written key. Raises `InputError` if none can be followed."""
    from collaparte.offline.rehearsal.takes import rehearse

    def is_alike(other: Choices) -> bool:
        return (other.solo, other.movement, other.transposition) == (choices.solo, choices.movement, 0)

    takes = [take for take in entry.takes.values() if is_alike(load_choices(take.with_suffix(".json")))][:_MOST_LESSONS]
    if not takes:
        return None
    path, sources = entry.folder / "profile.json", entry.folder / "profile.txt"
    names = "".join(f"{take.name}\n" for take in takes)
    if not (path.exists() and sources.exists() and sources.read_text(encoding="utf-8") == names):
        rehearse(entry.score, takes, path, **choices.reading)
        sources.write_text(names, encoding="utf-8")
    return path
