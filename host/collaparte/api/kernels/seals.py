"""Keeping damaged and outdated kernels from numba, which trusts its cache and looks only at a kernel's own source.

After a kernel is compiled, a seal beside its files records their checksum and that of its sources. Files that do not
match their seal are deleted, so numba compiles them again.
"""

import re
import shutil
import sys
import threading
import zlib
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba.core import event

_IMPORT = re.compile(rb"^(?:from|import) ([\w.]+)", re.MULTILINE)
_PYTHON = f".py{sys.version_info.major}{sys.version_info.minor}"
_ROOM = 20_000_000  # bytes free, under which saving a kernel might fail
_seals: dict[Any, "_Seal"] = {}  # by dispatcher


def can_keep(dispatcher: Any) -> bool:
    """Delete what is stored of a kernel unless it is sound. False if there is then no room to store it anew."""
    seal = _seals[dispatcher] = _Seal(dispatcher.py_func, Path(dispatcher.stats.cache_path))
    if seal.holds():
        return True
    try:
        for path in seal.files(_names_in(seal.folder)):
            path.unlink(missing_ok=True)
        return shutil.disk_usage(seal.folder).free > _ROOM
    except OSError:
        return False


class _Seal:
    def __init__(self, function: Any, folder: Path) -> None:
        name = re.sub("[<>]", "", f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}")
        self.folder, self._prefix, self._path = folder, f"{name}-", folder / f"{name}{_PYTHON}.seal"
        self._sources = _source_checksum(function.__module__)

    def files(self, names: list[str]) -> list[Path]:
        ours = (name for name in names if name.startswith(self._prefix) and _PYTHON in name)
        return [self.folder / name for name in sorted(ours) if name.endswith((".nbi", ".nbc"))]

    def holds(self) -> bool:
        with suppress(OSError):
            return self._path.read_bytes() == self._checksum(_names_in(self.folder))
        return False

    def renew(self) -> None:
        with suppress(OSError):
            self._path.write_bytes(self._checksum(_names_in.__wrapped__(self.folder)))

    def _checksum(self, names: list[str]) -> bytes:
        total = self._sources
        for path in self.files(names):
            total = zlib.crc32(path.read_bytes(), total)
        return b"%08x" % total


@cache
def _names_in(folder: Path) -> list[str]:
    return [path.name for path in folder.iterdir()]


@cache
def _source_checksum(name: str) -> int:
    """Of a module, and of every module of its own package that it draws on."""
    sources, waiting = {}, [name]
    while waiting:
        if (module := waiting.pop()) not in sources:
            sources[module], imported = _read(module)
            waiting += imported
    return zlib.crc32(repr(sorted(sources.items())).encode())


@cache
def _read(name: str) -> tuple[int, list[str]]:
    module: Any = sys.modules.get(name)
    try:
        source = Path(module.__file__).read_bytes()
        imported = [resolve_name(found.decode(), module.__package__) for found in _IMPORT.findall(source)]
    except (AttributeError, TypeError, OSError, ImportError):  # a notebook's cell, or a module not yet imported
        return 0, []
    return zlib.crc32(source), [other for other in imported if other.partition(".")[0] == name.partition(".")[0]]


class _Sealer(event.Listener, threading.local):  # type: ignore[misc]
    """numba saves a kernel after the event of its compiling ends, and before the lock around that is let go."""

    def __init__(self) -> None:
        self._compiled: list[Any] = []  # under each of the nested locks, what was compiled

    def on_start(self, happening: Any) -> None:
        if happening.kind == "numba:compiler_lock":
            self._compiled.append(None)

    def on_end(self, happening: Any) -> None:
        if self._compiled and happening.kind == "numba:compile":
            self._compiled[-1] = happening.data["dispatcher"]
        elif self._compiled and (seal := _seals.get(self._compiled.pop())):
            seal.renew()


_sealer = _Sealer()
event.register("numba:compiler_lock", _sealer)
event.register("numba:compile", _sealer)
