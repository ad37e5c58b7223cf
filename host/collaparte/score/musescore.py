"""MuseScore's own files, through an installed MuseScore."""

import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from collaparte.errors import InputError
from collaparte.formats.files import read_whole
from collaparte.score.musicxml.document import MOST_BYTES

SUFFIXES = (".mscz", ".mscx")
_PROGRAMS = (
    "mscore",
    "musescore",
    "mscore4portable",
    "musescore4",
    "MuseScore4",
    "mscore3",
    "musescore3",
    "MuseScore3",
)
_PATIENCE = 120  # seconds
_EXPORT = "In MuseScore, choose File > Export > MusicXML."


def musescore_folders() -> list[Path]:
    """Where macOS and Windows keep it."""
    windows = Path(os.environ.get("PROGRAMFILES", "C:/Program Files"))
    found = [*Path("/Applications").glob("MuseScore*.app/Contents"), *windows.glob("MuseScore*")]
    return sorted(found, reverse=True)


def as_musicxml(path: Path) -> bytes:
    folders = [str(folder / inner) for folder in musescore_folders() for inner in ("MacOS", "bin")]
    search = os.pathsep.join([os.environ.get("PATH", ""), *folders])
    if not (program := next(filter(None, (shutil.which(name, path=search) for name in _PROGRAMS)), None)):
        raise InputError(f"{path} is MuseScore's own format, and MuseScore is not installed. {_EXPORT}")
    has_screen = os.name == "nt" or Path("/Applications").exists() or os.environ.get("DISPLAY")
    environment = os.environ | ({} if has_screen else {"QT_QPA_PLATFORM": "offscreen"})
    with TemporaryDirectory() as folder:
        command = [program, "-o", str(out := Path(folder) / "score.musicxml"), str(path.resolve())]
        try:
            subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE)
            return read_whole(out, MOST_BYTES)
        except (OSError, subprocess.TimeoutExpired, InputError):
            raise InputError(f"{path} could not be converted by {Path(program).name}. {_EXPORT}") from None
