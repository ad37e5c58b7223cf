"""Loading a score file with whichever installed reader suits it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from collaparte.config.registry import Registry, own_readers
from collaparte.errors import InputError, blame
from collaparte.formats.files import PathLike, read_bytes, read_whole
from collaparte.score import cache
from collaparte.score.editing import reshaped, through
from collaparte.score.loading import ScoreReader, bundled_scores, musicxml_of
from collaparte.score.model import MOST_HOURS, MOST_NOTES, Score
from collaparte.score.musicxml.document import MOST_BYTES

MOST_VERSES = 50
NEEDS_EXPORT = {
    ".pdf": "a picture of a score. Scan it with a music recognition program, and export MusicXML",
    ".sib": "Sibelius's own format. In Sibelius, choose File > Export > MusicXML",
}
_HEAD = 1024  # bytes by which a file is recognised


def load_score(
    path: PathLike,
    *,
    remember: bool = True,
    movement: int | None = None,
    verses: int | None = None,
    cuts: str | None = None,
    registry: Registry | None = None,
) -> Score:
    """Read a MIDI, MusicXML or MuseScore file, one that an installed reader knows, or a bundled piece by name.

    `verses` is by default as many as there are words for. `cuts` are printed bars to leave out, such as "9-16,20".
    Raises `InputError`. With `remember`, a file that is slow to read is cached on disk for a quicker next start.
    """
    if verses is not None and not 1 <= verses <= MOST_VERSES:
        raise InputError(f"verses: expected a number from 1 to {MOST_VERSES}, not {verses}")
    path = _located(Path(path))
    score = _read(_reader_for(path, registry), path, verses, remember=remember)
    if not score.notes:
        raise InputError(f"{path} holds no pitched notes, only {'percussion' if score.drums else 'rests or signs'}")
    if verses and not score.notated:
        score = through(score, score.bars * verses)
    score = reshaped(score, movement=movement, cuts=cuts)
    if len(score.notes) > MOST_NOTES or not score.seconds_at(score.end) <= MOST_HOURS * 3600:
        raise InputError(f"{path} is longer than the limit of {MOST_NOTES:,} notes or {MOST_HOURS} hours")
    return replace(score, source=path.resolve())


def other_forms(score: Score) -> Iterator[Score]:
    """The same file as a rehearsal profile may have known it: whole, and as the first release unfolded it."""
    from collaparte.score.musicxml.reader import read_musicxml

    if score.source and score.source.exists():
        try:
            yield load_score(score.source, remember=False)
            if score.notated:
                yield read_musicxml(musicxml_of(score.source), score.title, first_form=True)
        except InputError:  # it came through a reader that is not at hand
            return


def _located(path: Path) -> Path:
    bundled = {file.stem: file for file in bundled_scores().glob("*.musicxml")}
    return bundled[str(path)] if str(path) in bundled and not path.exists() else path


def _reader_for(path: Path, registry: Registry | None) -> type[ScoreReader]:
    """By its suffix and its first bytes, then by those alone, then by its suffix alone. Ours are asked first."""
    head, suffix = read_bytes(path, _HEAD), path.suffix.lower()

    def named(readers: list[type[ScoreReader]]) -> list[type[ScoreReader]]:
        return [reader for reader in readers if suffix in reader.suffixes]

    def certain(readers: list[type[ScoreReader]]) -> list[type[ScoreReader]]:
        return [reader for reader in named(readers) if not reader.signatures or reader.recognises(head)]

    if ours := certain(own_readers()):  # so other packages, which may be slow to import, are not
        return ours[0]
    readers = list((registry or Registry()).readers.values())
    if suffix in NEEDS_EXPORT and not named(readers):
        raise InputError(f"{path} is {NEEDS_EXPORT[suffix]}.")
    if found := certain(readers) or [reader for reader in readers if reader.recognises(head)] or named(readers):
        return found[0]
    others = [suffix for reader in readers if reader not in own_readers() for suffix in reader.suffixes]
    also = f", or one that ends in {' or '.join(others)}" * bool(others)
    raise InputError(f"{path} is not a score: expected a MIDI or MusicXML file{also}")


def _read(reader: type[ScoreReader], path: Path, verses: int | None, *, remember: bool) -> Score:
    entry = cache.entry_for(read_whole(path, MOST_BYTES), f"{path.stem} {verses}", reader) if reader.cached else None
    if entry and (score := cache.recall(entry)):
        return score
    try:
        score = reader().read(path, verses)
        if not isinstance(score, Score) or (score.notes and not score.bars):
            raise TypeError("read() must return a Score with its bars")
    except InputError:
        raise
    except Exception as error:
        raise blame(reader.name, error) from error
    if entry and remember:
        cache.remember(entry, score)
    return score
