"""Engraving with Verovio: python -m collaparte.console.engraving SCORE WIDTH prints what `pages` describes."""

import json
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import verovio

from collaparte.score.loading import musicxml_of
from collaparte.score.musicxml.document import parse_document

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
        notes = (e.get("id", "") for e in measure.iter() if e.get("class", "").split()[:1] in (["note"], ["rest"]))
        anchors[printed] = sorted({times[n] - start: n for n in notes if n in times and start is not None}.items())
        measure.set("id", f"bar-{printed}")
    ElementTree.register_namespace("", _SVG)
    ElementTree.register_namespace("xlink", _LINK)
    return {"lines": [ElementTree.tostring(_only_drawing(line), "unicode") for line in lines], "anchors": anchors}


def _only_drawing(element: ElementTree.Element) -> ElementTree.Element:
    """Whatever a score holds, no script, link or image reaches the page."""
    element[:] = [_only_drawing(child) for child in element if child.tag.removeprefix(f"{{{_SVG}}}") in _DRAWING]
    for name, value in list(element.items()):
        if name.startswith("on") or (name.endswith("href") and not value.startswith("#")):
            del element.attrib[name]
    return element


if __name__ == "__main__":
    json.dump(engrave(Path(sys.argv[1]), int(sys.argv[2])), sys.stdout)
