"""Reading a user's files with clear errors, and writing files whole or not at all."""

import codecs
import os
import shutil
import threading
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from collaparte.errors import InputError
from collaparte.formats.code_pages import legacy_text

PathLike = str | os.PathLike[str]
MOST_TEXT_BYTES = 20_000_000


def read_bytes(path: Path, size: int = -1) -> bytes:
    """The file's first `size` bytes, or all of them. An empty file is an error."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device, not a file")
        with path.open("rb") as file:
            data = file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file") from None
    if not data:
        raise InputError(f"{path} is empty")
    return data


def read_whole(path: Path, most: int) -> bytes:
    if len(data := read_bytes(path, most + 1)) > most:
        raise InputError(f"{path} is larger than the limit of {most // 10**6} MB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else None


def read_text(path: Path, *, only_numbers: bool = False) -> str:
    """UTF-8, the encoding that a byte-order mark declares, or a code page that is beyond doubt. Line ends are plain.

    With `only_numbers`, the caller does not mind a wrong accent.
    """
    data = read_whole(path, MOST_TEXT_BYTES)
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        is_text = b"\0" not in data and not marked_encoding(data)
        if not (text := (is_text and legacy_text(data, path.parent, only_numbers=only_numbers)) or ""):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path} is not UTF-8 text (line {line}). If it is a text file, save it again as UTF-8."
            ) from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. If it is a text file, save it again as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder {path} cannot be made: {error.strerror}") from None


def check_output(path: Path, *inputs: Path) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace an input."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the output a file name")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: the folder {path.parent} does not exist")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input; give the output another name")


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture must end in .png, .svg or .pdf")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only if the block succeeds."""
    check_output(path)
    if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
        yield path
        return
    target = path.resolve()
    scratch = target.with_name(f".collaparte-{os.getpid()}-{threading.get_ident()}{path.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        if scratch.exists():
            scratch.unlink()
