"""Everything in a MusicXML part but its notes: bar lengths, signs, tempo, dynamics, pedal and transposition.

These are read from the XML itself, because music21 drops the playback attributes of <sound>.
"""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from collaparte.score.form import Signs
from collaparte.score.musicxml.words import DYNAMICS, SUDDEN_ACCENTS, tempo_of_words

_QUARTERS = {"breve": 8, "whole": 4, "half": 2, "quarter": 1, "eighth": 0.5, "16th": 0.25, "32nd": 0.125}
Kind = Literal["tempo", "tempo words", "a tempo", "dynamic", "accent", "wedge", "pedal", "mark", "transpose"]


class Marking(NamedTuple):
    offset: Fraction
    kind: Kind
    value: float = 0
    text: str = ""
    staff: int = 0  # 0 for every staff of the part


@dataclass
class PrintedBar:
    label: str
    length: Fraction = Fraction(0)
    meter: tuple[int, int] = (4, 4)
    markings: list[Marking] = field(default_factory=list)


def read_markings(part: Element, signs: list[Signs]) -> list[PrintedBar]:
    """The bars of one part. Its navigation signs are added to `signs`, which all parts share."""
    bars: list[PrintedBar] = []
    divisions, meter = Fraction(1), (4, 4)
    endings: frozenset[int] = frozenset()
    for index, measure in enumerate(part.iterfind("measure")):
        bar = PrintedBar(measure.get("number") or str(index + 1))
        cursor = Fraction(0)
        for element in measure:
            if element.tag == "attributes":
                divisions = Fraction(element.findtext("divisions") or divisions)
                meter = _meter(element) or meter
                bar.markings += [_transposition(transpose, cursor) for transpose in element.iterfind("transpose")]
            elif element.tag in ("note", "forward", "backup") and element.find("chord") is None:
                step = Fraction(element.findtext("duration") or 0) / divisions
                cursor = max(cursor - step, Fraction(0)) if element.tag == "backup" else cursor + step
                bar.length = max(bar.length, cursor)
            elif element.tag in ("direction", "sound"):
                shift = element.find("offset[@sound='yes']")
                offset = cursor + (0 if shift is None else Fraction(shift.text or 0) / divisions)
                bar.markings += _tempo(element, offset, meter) + _expression(element, offset)
        bar.meter = meter
        bars.append(bar)
        endings = _read_barlines(measure, signs, index, endings)
        _read_jumps(measure, signs[index])
    return bars


def _meter(attributes: Element) -> tuple[int, int] | None:
    """Composite meters such as 3+2/8 and 3/8+2/4 are summed."""
    counts = [sum(map(int, re.findall(r"\d+", e.text or ""))) for e in attributes.iterfind("time[1]/beats")]
    units = [int(e.text or 4) for e in attributes.iterfind("time[1]/beat-type")]
    if not counts or len(counts) != len(units) or 0 in counts + units:
        return None
    return sum(count * max(units) // unit for count, unit in zip(counts, units, strict=True)), max(units)


def _transposition(transpose: Element, offset: Fraction) -> Marking:
    semitones = float(transpose.findtext("chromatic") or 0) + 12 * int(transpose.findtext("octave-change") or 0)
    return Marking(offset, "transpose", semitones, staff=int(transpose.get("number", 0)))


def _words(element: Element) -> str:
    return " ".join(" ".join(words.text or "" for words in element.iter("words")).split())


def _tempo(direction: Element, offset: Fraction, meter: tuple[int, int]) -> list[Marking]:
    for sound in direction.iter("sound"):
        if float(sound.get("tempo") or 0) > 0:
            return [Marking(offset, "tempo", float(sound.attrib["tempo"]))]
    for metronome in direction.iter("metronome"):
        unit = _QUARTERS.get(metronome.findtext("beat-unit", "").strip())
        rates = [float(rate) for rate in re.findall(r"\d+\.?\d*", metronome.findtext("per-minute", ""))]
        if unit and any(rates):
            dotted = 2 - 0.5 ** len(metronome.findall("beat-unit-dot"))
            return [Marking(offset, "tempo", unit * dotted * sum(rates) / len(rates))]
    words = _words(direction)
    if re.match(r"tempo (i|1|primo)\b", words, re.IGNORECASE):
        return [Marking(offset, "a tempo")]
    tempo = tempo_of_words(words, meter)
    return [Marking(offset, "tempo words", tempo)] if tempo else []


def _expression(direction: Element, offset: Fraction) -> list[Marking]:
    staff = int(direction.findtext("staff") or 0)
    letters = [sign.tag for dynamics in direction.iter("dynamics") for sign in dynamics]
    found = [Marking(offset, "accent", staff=staff) for sign in letters if sign in SUDDEN_ACCENTS]
    levels = [float(DYNAMICS[sign]) for sign in letters if sign in DYNAMICS]
    if not found:  # an exporter gives an accent a playback level too, which must not outlast the note
        levels += [0.9 * float(s.attrib["dynamics"]) for s in direction.iter("sound") if s.get("dynamics")]
    found += [Marking(offset, "dynamic", level, staff=staff) for level in levels[-1:]]
    for wedge in direction.iter("wedge"):
        slope = {"crescendo": 1, "diminuendo": -1, "stop": 0}.get(wedge.get("type", ""))
        if slope is not None:
            found.append(Marking(offset, "wedge", slope, staff=staff))
    for pedal in direction.iter("pedal"):
        moves = {"start": [1], "resume": [1], "stop": [0], "discontinue": [0], "change": [0, 1]}
        found += [Marking(offset, "pedal", down) for down in moves.get(pedal.get("type", ""), [])]
    return found + [Marking(offset, "mark", text=e.text.strip()) for e in direction.iter("rehearsal") if e.text]


def _read_barlines(measure: Element, signs: list[Signs], index: int, endings: frozenset[int]) -> frozenset[int]:
    """Returns the endings whose bracket runs on into the next bar."""
    here, closed = signs[index], False
    for barline in measure.iterfind("barline"):
        side = barline.get("location", "right")
        for ending in barline.iterfind("ending"):
            if ending.get("type") == "start":
                endings = _ending_numbers(ending.get("number", "").strip() or ending.text or "")
            else:
                closed = True
        for repeat in barline.iterfind("repeat"):
            if repeat.get("direction") == "backward":
                signs[max(index - (side == "left"), 0)].repeat_times = max(int(repeat.get("times", 2)), 1)
                closed = closed or side != "left"
            elif barline.get("location") == "right" and index + 1 < len(signs):
                signs[index + 1].repeat_start = True
            else:
                here.repeat_start = True
    if not endings and closed and here.repeat_times and measure.find("barline/ending") is None:
        _extend_ending(signs, index)
    here.endings |= endings
    return frozenset() if closed else endings


def _extend_ending(signs: list[Signs], index: int) -> None:
    """A first ending lasts until its repeat sign, even where its bracket is drawn over its first bar only."""
    for first in range(index - 1, -1, -1):
        if signs[first + 1].repeat_start or signs[first].repeat_times:
            return
        if signs[first].endings:
            if 1 in signs[first].endings:
                for bar in signs[first : index + 1]:
                    bar.endings = signs[first].endings
            return


def _ending_numbers(text: str) -> frozenset[int]:
    spans = re.findall(r"(\d{1,2})(?:\.?\s*[-–]\s*(\d{1,2}))?", text)
    return frozenset(number for first, last in spans for number in range(int(first), int(last or first) + 1))


def _read_jumps(measure: Element, signs: Signs) -> None:
    """Playback attributes say it exactly. Many files have only the printed words and signs."""
    sound = {name: value for element in measure.iter("sound") for name, value in element.attrib.items()}
    words = [_words(direction).casefold() for direction in measure.iterfind("direction")]

    def says(pattern: str) -> bool:
        return any(re.match(pattern, text) for text in words)

    signs.da_capo |= sound.get("dacapo") == "yes" or says(r"d\.? ?c\b|(\w+ )?(da capo|d\. ?c\.)")
    signs.fine |= "fine" in sound or says(r"\W*fine\W*$")
    if "dalsegno" in sound or says(r"d\.? ?s\b|(\w+ )?dal segno"):
        signs.dal_segno = sound.get("dalsegno", "")
    elif "segno" in sound or measure.find(".//segno") is not None:
        signs.segno = sound.get("segno", "")
    if "tocoda" in sound or says(r"(to|al|alla) coda"):
        signs.to_coda = sound.get("tocoda", "")
    elif signs.da_capo or signs.dal_segno is not None:
        return  # a coda sign here is part of "D.S. al coda"
    elif "coda" in sound or says(r"coda\W*$") or measure.find(".//coda") is not None:
        signs.coda = sound.get("coda", "")
