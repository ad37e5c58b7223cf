"""Readers of score files: what any package's must define, and our own two."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from collaparte.errors import InputError
from collaparte.formats.files import read_whole
from collaparte.score import musescore
from collaparte.score.midi.reader import read_midi_score
from collaparte.score.model import Score
from collaparte.score.musicxml.document import MOST_BYTES

_PADDING = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte-order marks and space


class ScoreReader(ABC):
    """What music does this file hold?"""

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]  # in lower case, with the dot
    signatures: ClassVar[tuple[bytes, ...]] = ()  # what its files begin with, by which a misnamed one is known
    cached: ClassVar[bool] = False  # reading is slow, so the host keeps the result on disk

    @abstractmethod
    def read(self, path: Path, verses: int | None) -> Score:
        """Raises `InputError`. `verses` is how many the user wants; unless the score is `notated`, ignore it."""

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.lstrip(_PADDING).startswith(cls.signatures)


class MidiReader(ScoreReader):
    """Standard MIDI files."""

    name, suffixes, signatures = "midi", (".mid", ".midi", ".kar"), (b"MThd",)

    def read(self, path: Path, verses: int | None) -> Score:
        return read_midi_score(path)


class MusicXmlReader(ScoreReader):
    """MusicXML, and MuseScore's own files if MuseScore is installed."""

    name, suffixes, signatures = "musicxml", (".musicxml", ".xml", ".mxl", *musescore.SUFFIXES), (b"<", b"PK")
    cached = True

    def read(self, path: Path, verses: int | None) -> Score:
        from collaparte.score.musicxml.reader import read_musicxml

        if not self.recognises(read_whole(path, MOST_BYTES)):
            raise InputError(f"{path} is not a score: expected a MIDI or MusicXML file")
        data = musicxml_of(path)
        try:
            return read_musicxml(data, path.stem, verses=verses)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def musicxml_of(path: Path) -> bytes:
    return musescore.as_musicxml(path) if path.suffix.lower() in musescore.SUFFIXES else read_whole(path, MOST_BYTES)


def bundled_scores() -> Path:
    """The folder of the pieces that come with collaparte: inside the package, or at the root of a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / "scores" if (package / "scores").is_dir() else package.parent.parent / "scores"
