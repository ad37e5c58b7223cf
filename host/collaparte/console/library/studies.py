"""What the console makes of takes: a review, a duet, and a rehearsal profile. A damaged one is made again."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
from filelock import FileLock

from collaparte.config.plan import has_something_to_play, plan_for
from collaparte.config.rehearsal_profile import load_profile
from collaparte.config.request import Request
from collaparte.console.library import offers
from collaparte.console.library.choices import Choices
from collaparte.console.library.pieces import Entry
from collaparte.errors import InputError
from collaparte.formats.audio import read_audio
from collaparte.formats.files import make_folder, replacing
from collaparte.offline.performance import Performance, is_readable

_MOST_LESSONS = 5  # the latest takes that are learnt from
_RATE = 44_100  # hertz
_SOLOIST_AHEAD = 1.25  # the ratio of their loudness to the accompaniment's


def review_of(entry: Entry, key: str) -> Path:
    from collaparte.offline.review.takes import review_request

    request, path = _made(entry, key, ".html")
    if not (path.exists() and path.read_bytes().rstrip().endswith(b"</html>")):
        review_request(request, path)
    return path


def duet_of(entry: Entry, key: str) -> Path:
    """A take holds the player alone, so it is accompanied afresh."""
    from collaparte.offline.runs import accompany_request
    from collaparte.offline.simulation import sound_of_midi

    (request, path), take = _made(entry, key, ".flac"), entry.take(key)
    if is_readable(path):
        return path
    partner = np.zeros((1, 2), np.float32)
    if has_something_to_play(plan_for(request).setup):
        with TemporaryDirectory() as folder:
            accompany_request(request, alone := Path(folder) / "accompaniment.wav")
            partner = read_audio(alone, _RATE)
    soloist = (read_audio if Performance(take).channels else sound_of_midi)(take, _RATE).mean(axis=1, keepdims=True)
    duet = np.zeros((max(len(partner), len(soloist)), 2), np.float32)
    for sound, weight in ((partner, 1.0), (soloist, _SOLOIST_AHEAD)):
        duet[: len(sound)] += weight * sound / (np.quantile(np.abs(sound), 0.99) + 1e-4)
    with replacing(path) as scratch, scratch.open("wb") as file:
        soundfile.write(file, 0.9 * duet / (np.abs(duet).max() + 1e-9), _RATE, format="FLAC")
    return path


def profile_of(entry: Entry, choices: Choices) -> Path | None:
    """From the takes of the same part and movement, in the written key. Raises `InputError` if none can be followed."""
    from collaparte.offline.rehearsal.takes import rehearse_request

    def is_alike(take: Path) -> bool:
        then = entry.choices_of(take)
        same_music = (then.solo, then.movement, then.transposition) == (choices.solo, choices.movement, 0)
        return same_music and (not choices.chain or _suits(choices.chain, take))

    if not (takes := [take for take in entry.takes.values() if is_alike(take)][:_MOST_LESSONS]):
        return None
    path, sources = entry.folder / "profile.json", entry.folder / "profile.txt"
    names = "".join(f"{name}\n" for name in (*(take.name for take in takes), choices.chain) if name).encode()
    with FileLock(entry.folder / "profile.lock"):
        with suppress(OSError, InputError):
            if sources.read_bytes() == names and load_profile(path):
                return path
        if not (sound := list(filter(is_readable, takes))):
            return None
        rehearse_request(choices.request(entry.score), sound, path)
        with replacing(sources) as scratch:
            scratch.write_bytes(names)
    return path


def _made(entry: Entry, key: str, suffix: str) -> tuple[Request, Path]:
    """A take outlives the plugins that it was played with."""
    choices = entry.choices_of(take := entry.take(key))
    chain, sound = choices.chain * _suits(choices.chain, take), choices.sound * (choices.sound in offers.sounds())
    request = replace(choices, chain=chain, sound=sound).request(entry.score)
    make_folder(entry.folder / "made")
    return replace(request, input=take, transpose=choices.transposition), entry.folder / "made" / f"{key}{suffix}"


def _suits(chain: str, take: Path) -> bool:
    return chain in offers.chains() and (offers.chains()[chain].input == "midi") == (take.suffix in (".mid", ".midi"))
