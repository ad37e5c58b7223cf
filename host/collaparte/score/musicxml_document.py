"""Opening a MusicXML file, plain or compressed, as an element tree."""

import io
import zipfile
import zlib
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring

from collaparte.errors import InputError

MOST_UNPACKED_BYTES = 200_000_000


def parse_document(data: bytes) -> Element:
    """The `score-partwise` element. ElementTree never loads an outside entity."""
    root = _parse(_unpack(data) if data.startswith(b"PK") else data)
    if root.tag == "score-timewise":
        return _to_partwise(root)
    if root.tag != "score-partwise":
        raise InputError(f"it is XML, but not a MusicXML score: its root is <{root.tag}>")
    return root


def _parse(data: bytes) -> Element:
    try:
        return fromstring(data.lstrip(b" \t\r\n"))
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"its XML is truncated or damaged ({error})") from None


def _unpack(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6} MB")
            names = archive.namelist()
            if "META-INF/container.xml" in names:
                container = _parse(archive.read("META-INF/container.xml"))
                names = [entry.get("full-path", "") for entry in container.iterfind(".//{*}rootfile")] + names
            scores = [n for n in names if n.lower().endswith((".xml", ".musicxml")) and not n.startswith("META-INF")]
            if not scores:
                raise InputError("it is an archive with no MusicXML score inside")
            return archive.read(scores[0])
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(f"the compressed file is truncated or damaged ({error})") from None


def _to_partwise(timewise: Element) -> Element:
    root = Element("score-partwise")
    root.extend(child for child in timewise if child.tag != "measure")
    parts: dict[str, Element] = {}
    for measure in timewise.iterfind("measure"):
        for part in measure.iterfind("part"):
            name = part.get("id", "")
            if name not in parts:
                parts[name] = SubElement(root, "part", id=name)
            SubElement(parts[name], "measure", measure.attrib).extend(part)
    return root
