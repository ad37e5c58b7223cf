"""Choosing the reader for a score file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from collaparte.errors import InputError
from collaparte.formats.files import PathLike, read_bytes, read_whole
from collaparte.formats.midi.files import is_midi_file
from collaparte.score import cache, musescore
from collaparte.score.editing import reshaped, through
from collaparte.score.midi_reader import read_midi_score
from collaparte.score.model import MOST_HOURS, MOST_NOTES, Score
from collaparte.score.musicxml.document import MOST_BYTES

_NEEDS_EXPORT = {
    ".pdf": "a picture of a score. Scan it with a music recognition program, and export MusicXML",
    ".sib": "Sibelius's own format. In Sibelius, choose File > Export > MusicXML",
}


MOST_VERSES = 50


def load_score(
    path: PathLike,
    *,
    remember: bool = True,
    movement: int | None = None,
    verses: int | None = None,
    cuts: str | None = None,
) -> Score:
    """Read a MIDI (type 0 or 1), MusicXML (.musicxml, .xml, .mxl) or MuseScore file, or a bundled piece by name.

    `verses` is by default as many as there are words for. `cuts` are printed bars to leave out, such as "9-16,20".
    Raises `InputError`. With `remember`, MusicXML is cached on disk for a quicker next start.
    """
    if verses is not None and not 1 <= verses <= MOST_VERSES:
        raise InputError(f"verses: expected a number from 1 to {MOST_VERSES}, not {verses}")
    path = Path(path)
    if not path.exists() and path.parent == Path() and (bundled := bundled_scores() / f"{path}.musicxml").exists():
        path = bundled
    score = read_midi_score(path) if is_midi_file(path) else _read_musicxml_cached(path, remember, verses)
    if not score.notes:
        raise InputError(f"{path} holds no pitched notes, only {'percussion' if score.drums else 'rests or signs'}")
    if verses and not score.notated:
        score = through(score, score.bars * verses)
    score = reshaped(score, movement=movement, cuts=cuts)
    if len(score.notes) > MOST_NOTES or not score.seconds_at(score.end) <= MOST_HOURS * 3600:
        raise InputError(f"{path} is longer than the limit of {MOST_NOTES:,} notes or {MOST_HOURS} hours")
    return replace(score, source=path.resolve())


def bundled_scores() -> Path:
    """The folder of the pieces that come with collaparte: inside the package, or at the root of a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / "scores" if (package / "scores").is_dir() else package.parent.parent / "scores"


def musicxml_of(path: Path) -> bytes:
    return musescore.as_musicxml(path) if path.suffix.lower() in musescore.SUFFIXES else read_whole(path, MOST_BYTES)


def other_forms(score: Score) -> Iterator[Score]:
    """The same file as a rehearsal profile may have known it: whole, and as the first release unfolded it."""
    if score.source and score.source.exists():
        yield load_score(score.source, remember=False)
        if score.notated:
            from collaparte.score.musicxml.reader import read_musicxml

            yield read_musicxml(musicxml_of(score.source), score.title, first_form=True)


def _read_musicxml_cached(path: Path, remember: bool, verses: int | None) -> Score:
    if path.suffix.lower() in _NEEDS_EXPORT:
        raise InputError(f"{path} is {_NEEDS_EXPORT[path.suffix.lower()]}.")
    if not read_bytes(path, 1024).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"<", b"PK")):
        raise InputError(f"{path} is not a score: expected a MIDI or MusicXML file")
    data = read_whole(path, MOST_BYTES)
    entry = cache.entry_for(data, f"{path.stem} {verses}")
    if score := cache.recall(entry):
        return score
    from collaparte.score.musicxml.reader import read_musicxml

    data = musicxml_of(path) if path.suffix.lower() in musescore.SUFFIXES else data
    try:
        score = read_musicxml(data, path.stem, verses=verses)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if remember:
        cache.remember(entry, score)
    return score
