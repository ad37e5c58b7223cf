"""The notes of a MusicXML part, bar by bar, as music21 reads them."""

import warnings
from collections.abc import Iterator
from copy import deepcopy
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

from music21 import articulations, expressions, stream
from music21.musicxml.xmlToM21 import PartParser

_NOTE_CONTENT = {"grace", "chord", "pitch", "rest", "duration", "tie", "voice", "type", "dot", "time-modification"}
_NOTE_CONTENT |= {"staff", "notations"}
_NOTATIONS = {"tied", "tuplet", "fermata", "ornaments", "articulations"}
_DRUM_TAG = "drum"


class PrintedNote(NamedTuple):
    """A note or rest as it stands in its bar, in written pitch."""

    staff: int
    offset: Fraction
    duration: Fraction
    pitch: int | None  # None for a rest
    tied_on: bool
    tied_from: bool
    fermata: bool
    ornamented: bool
    accent: bool
    drum: bool
    grace: int


def read_notes(part: Element, description: Element) -> list[list[PrintedNote]]:
    parser = PartParser(_notes_only(part, description), Element("score-part"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parser.parseMeasures()
    measures = parser.stream.getElementsByClass(stream.Measure)
    return [list(_bar(*pair)) for pair in zip(measures, parser.staffReferenceList, strict=True)]


def _bar(measure: Any, by_staff: dict[int, list[Any]]) -> Iterator[PrintedNote]:
    staves = {id(item): max(staff, 1) for staff, items in by_staff.items() for item in items}
    for voice in (measure, *measure.voices):
        for offset, group in groupby(voice.notesAndRests, key=voice.elementOffset):
            events = list(group)
            graces = sum(event.duration.isGrace for event in events)
            for event in events:
                yield from _event(event, Fraction(offset), staves.get(id(event), 1), graces * event.duration.isGrace)
                graces -= event.duration.isGrace


def _event(event: Any, offset: Fraction, staff: int, grace: int) -> Iterator[PrintedNote]:
    for note in event.notes if event.isChord else [event]:
        tie = note.tie.type if note.tie else None
        yield PrintedNote(
            staff=staff,
            offset=offset,
            duration=Fraction(event.quarterLength),
            pitch=None if note.isRest else round(note.pitch.ps),
            tied_on=tie in ("start", "continue"),
            tied_from=tie in ("stop", "continue"),
            fermata=any(isinstance(sign, expressions.Fermata) for sign in event.expressions),
            ornamented=any(isinstance(sign, expressions.Ornament) for sign in event.expressions),
            accent=any(isinstance(sign, articulations.Accent) for sign in event.articulations),
            drum=note.style.color == _DRUM_TAG if note.hasStyleInformation else False,
            grace=grace,
        )


def _notes_only(part: Element, description: Element) -> Element:
    """A copy without chord symbols, lyrics or layout: music21 is then faster, and cannot stumble over them."""
    drum_keys = {e.get("id"): e.findtext("midi-unpitched") for e in description.iterfind("midi-instrument")}
    bare = Element("part", id="part")
    for number, measure in enumerate(part.iterfind("measure"), 1):
        copy = SubElement(bare, "measure", number=str(number))
        for element in measure:
            if element.tag == "attributes":
                SubElement(copy, "attributes").extend(e for e in element if e.tag in ("divisions", "staves"))
            elif element.tag in ("backup", "forward"):
                copy.append(element)
            elif element.tag == "note":
                copy.extend(_bare_note(element, drum_keys))
    return bare


def _bare_note(note: Element, drum_keys: dict[str | None, str | None]) -> list[Element]:
    """Cue notes and drums without a sound become rests. Other drums become tagged notes at their MIDI key."""
    bare = Element("note")
    bare.extend(deepcopy(child) for child in note if child.tag in _NOTE_CONTENT)
    for notations in bare.iterfind("notations"):
        notations[:] = [child for child in notations if child.tag in _NOTATIONS]
        if bare.find("tie") is None:
            bare.extend([Element("tie", type=tied.get("type", "")) for tied in notations.iterfind("tied")])
    instrument = note.find("instrument")
    key = next(iter(drum_keys.values()), None) if instrument is None else drum_keys.get(instrument.get("id"))
    if note.find("unpitched") is not None and key:
        bare.set("color", _DRUM_TAG)
        pitch = SubElement(bare, "pitch")
        octave, semitones = divmod(int(key) - 1, 12)
        SubElement(pitch, "step").text = "CCDDEFFGGAAB"[semitones]
        SubElement(pitch, "alter").text = "010100101010"[semitones]
        SubElement(pitch, "octave").text = str(octave - 1)
    if note.find("cue") is not None or bare.find("pitch") is None:
        if note.find("chord") is not None or note.find("grace") is not None:
            return []
        bare[:] = [Element("rest"), *(child for child in bare if child.tag not in ("pitch", "rest", "type", "dot"))]
    return [bare]
