"""MusicXML files as scores: printed bars are laid end to end in playing order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from xml.etree.ElementTree import Element

from collaparte.errors import InputError, describe
from collaparte.score.form import Signs, playing_order
from collaparte.score.model import (
    MOST_NOTES,
    Bar,
    Fermata,
    Mark,
    Note,
    Part,
    Pedal,
    Score,
    TempoChange,
    in_order,
    tempo_changes,
)
from collaparte.score.musicxml.document import parse_document
from collaparte.score.musicxml.dynamics import Loudness
from collaparte.score.musicxml.markings import Kind, Marking, PrintedBar, read_markings
from collaparte.score.musicxml.notes import PrintedNote, read_notes

_MOST_PRINTED_NOTES, _MOST_PARTS, _MOST_STAVES = 200_000, 500, 32
_Route = list[tuple[int, Fraction]]  # each printed bar's index and starting beat, in playing order


@dataclass
class _Instrument:
    """One <part>, which may have several staves."""

    name: str
    program: int
    staves: int
    bars: list[PrintedBar]
    notes: list[list[PrintedNote]]

    def markings(self, route: _Route, *kinds: Kind) -> list[Marking]:
        """With offsets from the start of the unfolded score."""
        found = [(start, m) for i, start in route if i < len(self.bars) for m in self.bars[i].markings]
        return sorted((m._replace(offset=at + m.offset) for at, m in found if m.kind in kinds), key=lambda m: m.offset)

    def transposition(self, staff: int) -> list[list[tuple[Fraction, int]]]:
        """For each printed bar, the (offset, semitones) pairs in force."""
        changes, semitones = [], 0
        for bar in self.bars:
            own = [(m.offset, round(m.value)) for m in bar.markings if m.kind == "transpose" and m.staff in (0, staff)]
            changes.append([(Fraction(0), semitones), *own])
            semitones = changes[-1][-1][1]
        return changes


def read_musicxml(data: bytes, fallback_title: str) -> Score:
    root = parse_document(data)
    if sum(1 for _ in root.iter("note")) > _MOST_PRINTED_NOTES:
        raise InputError(f"it has more than the limit of {_MOST_PRINTED_NOTES:,} printed notes")
    if sum(1 for _ in root.iter("measure")) > _MOST_PRINTED_NOTES or len(root.findall("part")) > _MOST_PARTS:
        raise InputError(
            f"it has more than the limit of {_MOST_PARTS} parts or {_MOST_PRINTED_NOTES:,} bars in all parts"
        )
    signs = [Signs() for _ in range(max((len(p.findall("measure")) for p in root.iterfind("part")), default=0))]
    try:
        instruments = list(_instruments(root, signs))
    except Exception as error:  # music21 and the number parsers raise many kinds for a wrong value
        raise InputError(f"its MusicXML is not valid ({describe(error)})") from None
    _pair_coda_signs(signs)
    printed = [_common_bar(instruments, index) for index in range(len(signs))]
    order = playing_order(signs)
    sizes = [sum(1 + len(i.notes[bar]) for i in instruments if bar < len(i.notes)) for bar in range(len(signs))]
    if sum(sizes[bar] for bar in order) > MOST_NOTES:
        raise InputError(f"its repeats unfold to more than the limit of {MOST_NOTES:,} notes")
    route = list(zip(order, accumulate((printed[i].length for i in order), initial=Fraction(0)), strict=False))

    parts: list[Part] = []
    notes: list[Note] = []
    drums: list[Note] = []
    pedals: list[Pedal] = []
    for index, instrument in enumerate(instruments):
        numbers = range(len(parts) + 1, len(parts) + 1 + instrument.staves)
        parts += [Part(number, instrument.name or f"Part {number}", instrument.program, index) for number in numbers]
        for note, is_drum in _sounding_notes(instrument, route, numbers):
            (drums if is_drum else notes).append(note)
        pedals += [Pedal(numbers[-1], float(m.offset), bool(m.value)) for m in instrument.markings(route, "pedal")]
    marks = {float(m.offset): m.text for instrument in instruments for m in instrument.markings(route, "mark")}
    return Score(
        title=_one_line(root.findtext("movement-title") or root.findtext("work/work-title")) or fallback_title,
        parts=tuple(parts),
        notes=in_order(notes),
        drums=in_order(drums),
        bars=tuple(Bar(float(at), float(printed[i].length), printed[i].label, i, printed[i].meter) for i, at in route),
        tempos=_tempos(instruments, route, len(printed)),
        fermatas=_fermatas(instruments, route),
        marks=tuple(Mark(beat, label) for beat, label in sorted(marks.items())),
        pedals=tuple(sorted(pedals, key=lambda pedal: pedal.beat)),
    )


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _instruments(root: Element, signs: list[Signs]) -> Iterator[_Instrument]:
    described = root.findall("part-list/score-part")
    by_id = {element.get("id"): element for element in described}
    listed = {name: place for place, name in enumerate(by_id)}
    parts = sorted(root.iterfind("part"), key=lambda part: listed.get(part.get("id"), len(listed)))
    for place, part in enumerate(parts):
        description = by_id.get(part.get("id"), described[place] if place < len(described) else Element("score-part"))
        notes = read_notes(part, description)
        if any(note.duration < 0 or note.offset < 0 for bar in notes for note in bar):
            raise ValueError("a duration is negative")
        staves = [int(e.text or 1) for e in part.iter("staves")] + [note.staff for bar in notes for note in bar]
        if max(staves, default=1) > _MOST_STAVES:
            raise ValueError(f"a part has more than {_MOST_STAVES} staves")
        program = min(max(int(description.findtext("midi-instrument/midi-program") or 1) - 1, 0), 127)
        name = _one_line(description.findtext("part-name"))
        yield _Instrument(name, program, max(staves, default=1), read_markings(part, signs), notes)


def _pair_coda_signs(signs: list[Signs]) -> None:
    """Where two bare coda signs stand for "to coda" and "coda", the first is the way out."""
    codas = [bar for bar in signs if bar.coda is not None]
    if len(codas) == 2 and all(bar.to_coda is None for bar in signs):
        codas[0].to_coda, codas[0].coda = "", None


def _common_bar(instruments: list[_Instrument], index: int) -> PrintedBar:
    """A bar is as long as its longest part with notes: a whole-bar rest may overfill a pickup."""
    present = [instrument for instrument in instruments if index < len(instrument.bars)]
    playing = [i for i in present if any(note.pitch is not None for note in i.notes[index])] or present
    first = present[0].bars[index]
    length = max(instrument.bars[index].length for instrument in playing)
    return replace(first, length=length or Fraction(4 * first.meter[0], first.meter[1]))


def _sounding_notes(instrument: _Instrument, route: _Route, numbers: range) -> list[tuple[Note, bool]]:
    """Each note, and whether it is a drum."""
    staves = range(1, instrument.staves + 1)
    markings = instrument.markings(route, "dynamic", "wedge", "accent")
    # A keyboard's dynamics are attached to one staff, but mean both.
    loudness = {s: Loudness([m for m in markings if m.kind != "accent" or m.staff in (0, s)]) for s in staves}
    transposition = {staff: instrument.transposition(staff) for staff in staves}
    notes: list[tuple[Note, bool]] = []
    ties: dict[tuple[int, Fraction], list[int]] = {}  # by pitch and end: the notes that wait to be continued
    for index, start in route:
        printed = instrument.notes[index] if index < len(instrument.notes) else []
        for note in sorted(printed, key=lambda n: (n.offset, n.duration > 0, not n.tied_from)):
            if note.pitch is None:
                continue
            shift = [semitones for at, semitones in transposition[note.staff][index] if at <= note.offset][-1]
            beat, pitch = start + note.offset, note.pitch + (0 if note.drum else shift)
            if not 0 <= pitch <= 127:
                raise InputError(f"bar {instrument.bars[index].label} has a note outside the MIDI range")
            waiting = ties.get((pitch, beat), [])
            same_staff = [i for i in waiting if notes[i][0].part == numbers[note.staff - 1]]
            if note.duration and (same_staff or (waiting and note.tied_from)):
                place = (same_staff or waiting)[0]
                waiting.remove(place)
                held = notes[place][0]
                notes[place] = replace(held, duration=float(beat + note.duration) - held.beat), note.drum
            else:
                place = len(notes)
                velocity = loudness[note.staff].velocity(float(beat), note.accent)
                timing = float(beat), float(note.duration)
                sounding = Note(numbers[note.staff - 1], *timing, pitch, velocity, note.ornamented, note.grace)
                notes.append((sounding, note.drum))
            if note.tied_on:
                ties.setdefault((pitch, beat + note.duration), []).append(place)
    return notes


def _tempos(instruments: list[_Instrument], route: _Route, bar_count: int) -> tuple[TempoChange, ...]:
    """Tempo belongs to the page: a repeat goes back to the tempo that is printed for its first bar."""
    by_bar: list[list[Marking]] = [[] for _ in range(bar_count)]
    for instrument in instruments:
        for markings, bar in zip(by_bar, instrument.bars, strict=False):
            markings += [m for m in bar.markings if m.kind in ("tempo", "tempo words", "a tempo")]
    changes: list[list[tuple[Fraction, float]]] = []
    opening = current = None
    for markings in by_bar:
        changes.append([(Fraction(0), current)] if current else [])
        exact = [m for m in markings if m.kind == "tempo"]
        for marking in sorted(exact or markings, key=lambda m: m.offset):
            current = opening if marking.kind == "a tempo" else marking.value
            opening = opening or current
            changes[-1] += [(marking.offset, current)] if current else []
    return tempo_changes((float(start + offset), tempo) for i, start in route for offset, tempo in changes[i])


def _fermatas(instruments: list[_Instrument], route: _Route) -> tuple[Fermata, ...]:
    """Fermatas that overlap across parts are one fermata."""
    spans = {
        (float(start + note.offset), float(start + note.offset + note.duration))
        for instrument in instruments
        for index, start in route
        if index < len(instrument.notes)
        for note in instrument.notes[index]
        if note.fermata and note.duration
    }
    fermatas: list[Fermata] = []
    for beat, end in sorted(spans):
        if fermatas and beat < fermatas[-1].end:
            fermatas[-1] = Fermata(beat, max(end, fermatas[-1].end))
        else:
            fermatas.append(Fermata(beat, end))
    return tuple(fermatas)
