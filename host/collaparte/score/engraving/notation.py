"""Engraving with Verovio: python -m collaparte.score.engraving.notation SCORE WIDTH prints what `pages` describes."""

import json
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import verovio

from collaparte.score.loading import musicxml_of
from collaparte.score.musicxml.document import parse_document, parts_of
from collaparte.score.musicxml.notes import PartReader, staves_of

_SVG, _LINK = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
_DRAWING = {
    "svg",
    "g",
    "defs",
    "symbol",
    "use",
    "path",
    "rect",
    "ellipse",
    "polygon",
    "polyline",
    "text",
    "tspan",
    "style",
}
_PIXEL = 2.3  # in the engraver's units


def engrave(path: Path, width: int) -> dict[str, Any]:
    root = parse_document(musicxml_of(path))
    for attributes in root.iterfind("part/measure/attributes"):
        # Each printed bar must stay one bar, also in a rest of several.
        attributes[:] = [child for child in attributes if child.tag != "measure-style"]
    notes = _name_notes(root)
    verovio.enableLog(verovio.LOG_OFF)
    toolkit = verovio.toolkit()
    margins = {"pageMarginTop": 20, "pageMarginBottom": 30, "pageMarginLeft": 20, "pageMarginRight": 20}
    layout = {"pageWidth": round(_PIXEL * width), "adjustPageHeight": True, "systemMaxPerPage": 1, "svgViewBox": True}
    toolkit.setOptions({"header": "none", "footer": "none", "mnumInterval": 1, **margins, **layout})
    if not toolkit.loadData(ElementTree.tostring(root, "unicode")):
        raise ValueError("the score cannot be engraved")
    lines = [ElementTree.fromstring(toolkit.renderToSVG(page + 1)) for page in range(toolkit.getPageCount())]
    times: dict[str, float] = {}
    for moment in reversed(toolkit.renderToTimemap({"includeRests": True, "includeMeasures": True})):
        times |= dict.fromkeys(
            [*moment.get("on", ()), *moment.get("restsOn", ()), moment.get("measureOn")], moment["qstamp"]
        )

    anchors = {}
    measures = [group for line in lines for group in line.iter() if "measure" in group.get("class", "").split()]
    for printed, measure in enumerate(measures):
        start = times.get(measure.get("id", ""))
        marks = (e.get("id", "") for e in measure.iter() if e.get("class", "").split()[:1] in (["note"], ["rest"]))
        anchors[printed] = sorted({times[n] - start: n for n in marks if n in times and start is not None}.items())
        measure.set("id", f"bar-{printed}")
    ElementTree.register_namespace("", _SVG)
    ElementTree.register_namespace("xlink", _LINK)
    return {
        "lines": [ElementTree.tostring(_only_drawing(line), "unicode") for line in lines],
        "anchors": anchors,
        "notes": notes,
    }


def _name_notes(root: ElementTree.Element) -> list[tuple[int, int, float, int, str]]:
    """Verovio keeps the ids that it is given. A file's own could be anything, so none survives."""
    for element in root.iterfind("part/measure//*[@id]"):
        del element.attrib["id"]
    rows: list[tuple[int, int, float, int, str]] = []
    first_staff = 0
    for part, description in parts_of(root):
        bars = PartReader(description).read(part)
        for printed, (measure, bar) in enumerate(zip(part.iterfind("measure"), bars, strict=True)):
            for element, note in zip(measure.iterfind("note"), bar.notes, strict=True):
                if note.pitch and not note.grace:
                    element.set("id", name := f"note-{len(rows)}")
                    rows.append((first_staff + note.staff, printed, float(note.offset), note.pitch, name))
        first_staff += staves_of(part, bars)
    return rows


def _only_drawing(element: ElementTree.Element) -> ElementTree.Element:
    """Whatever a score holds, no script, link or image reaches the page."""
    element[:] = [_only_drawing(child) for child in element if child.tag.removeprefix(f"{{{_SVG}}}") in _DRAWING]
    for name, value in list(element.items()):
        if name.startswith("on") or (name.endswith("href") and not value.startswith("#")):
            del element.attrib[name]
    return element


if __name__ == "__main__":
    json.dump(engrave(Path(sys.argv[1]), int(sys.argv[2])), sys.stdout)
