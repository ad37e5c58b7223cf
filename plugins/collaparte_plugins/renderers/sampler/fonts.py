"""Finding the best SoundFont on this machine."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

_BEST_FIRST = ("ms basic", "musescore_general", "generaluser", "fluidr3", "timgm")
_FOLDERS = (
    "usr/share/sounds/sf[23]",
    "usr/share/soundfonts",
    "usr/share/mscore*/sound",
    "usr/local/share/soundfonts",
    "opt/homebrew/share/soundfonts",
    "Applications/MuseScore*.app/Contents/Resources/sound",
)
_AT_HOME = ("Documents/MuseScore*/SoundFonts", "Library/Audio/Sounds/Banks", ".local/share/soundfonts")


def _folders() -> Iterator[Path]:
    for pattern in _FOLDERS:
        yield from Path("/").glob(pattern)
    for pattern in _AT_HOME:
        yield from Path.home().glob(pattern)
    if programs := os.environ.get("PROGRAMFILES"):
        yield from Path(programs).glob("MuseScore*/sound")
    if (package := find_spec("pretty_midi")) and package.origin:  # it brings a small one, and need not be imported
        yield Path(package.origin).parent


def installed_fonts() -> list[Path]:
    """Only those known to be whole General MIDI sets, the best first. `COLLAPARTE_SOUNDFONT` outranks them."""
    if chosen := os.environ.get("COLLAPARTE_SOUNDFONT"):
        return [Path(chosen)]
    found = sorted(path for folder in _folders() for path in folder.glob("*.[sS][fF][23]") if path.is_file())
    return [path for name in _BEST_FIRST for path in found if path.name.casefold().startswith(name)]
