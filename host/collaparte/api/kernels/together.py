"""The first run: finding all the kernels that a chain needs, and compiling them on every core."""

import gc
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, get_args, get_origin

from collaparte.formats.children import start_child

_MOST_HELPERS = 5  # each takes 200 MB
_NEWS_EVERY = 1.0  # seconds
_LOG = logging.getLogger("collaparte.compiling")


class _Job(NamedTuple):
    module: str
    name: str
    types: tuple[Any, ...]


class _State(threading.local):
    rehearse: Callable[[], None] | None = None
    missing: dict[_Job, None] | None = None  # during the rehearsal


_state = _State()


def compiled_together(dispatcher: Any) -> Any:
    """Make a numba function take part in `compiling_together`."""
    from numba import typeof

    def on_first_call(*arguments: Any) -> Any:
        job = _Job(dispatcher.__module__, dispatcher.__name__, tuple(map(typeof, arguments)))
        return _stand_in(dispatcher, job) or usual(*arguments)

    usual: Any = getattr(dispatcher, "_compile_for_args", None)
    if usual:
        dispatcher._compile_for_args = on_first_call
    return dispatcher


@contextmanager
def compiling_together(rehearse: Callable[[], None]) -> Iterator[None]:
    """If a kernel has to be compiled in here, `rehearse` is run first with stand-ins, to find all the others."""
    outer, _state.rehearse = _state.rehearse, rehearse
    try:
        yield
    finally:
        _state.rehearse = outer


def _stand_in(dispatcher: Any, job: _Job) -> Callable[..., Any] | None:
    """None when the real kernel is to be called."""
    if not (_state.rehearse or _state.missing is not None) or _is_on_disk(dispatcher, job):
        return None
    if _state.missing is not None:
        with suppress(TypeError, KeyError):
            blank = _blank(dispatcher.py_func.__annotations__["return"])
            _state.missing[job] = None
            return lambda *_: blank
    elif rehearse := _state.rehearse:
        _state.rehearse = None
        with ExitStack() as stack:
            helpers = _start_helpers(stack)  # they take as long to start as the rehearsal does
            _compile_all([job, *(other for other in _missing_from(rehearse) if other != job)], helpers)
    return None


def _missing_from(rehearse: Callable[[], None]) -> list[_Job]:
    missing = _state.missing = {}
    logging.disable(logging.INFO)
    try:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):  # what it misses is compiled later
            rehearse()
    finally:
        _state.missing = None
        logging.disable(logging.NOTSET)
    return list(missing)


def _is_on_disk(dispatcher: Any, job: _Job) -> bool:
    try:
        cache = dispatcher._cache
        return cache._index_key(job.types, dispatcher.targetctx.codegen()) in cache._cache_file._load_index()
    except Exception:  # a numba that keeps its cache otherwise compiles one kernel at a time
        return True


def _blank(kind: Any) -> Any:
    """A result of this type. Raises `TypeError` for an array."""
    if kind in (None, bool, int, float, complex):
        return kind and kind()
    if get_origin(kind) is tuple:
        return tuple(map(_blank, get_args(kind)))
    if hasattr(kind, "_fields"):
        return kind(*map(_blank, kind.__annotations__.values()))
    raise TypeError(kind)


def _compile(job: _Job) -> None:
    getattr(import_module(job.module), job.name).compile(job.types)


def _start_helpers(stack: ExitStack) -> list[subprocess.Popen[bytes]]:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    helpers = []
    with suppress(OSError):
        for _ in range(min(cores - 1, _MOST_HELPERS)):
            helpers.append(start_child(__name__))
            stack.callback(_dismiss, helpers[-1])
    return helpers


def _dismiss(helper: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), helper:
        helper.kill()


def _compile_all(jobs: list[_Job], helpers: list[subprocess.Popen[bytes]]) -> None:
    """Those with the most arguments come first, as they tend to take longest."""
    waiting = deque(sorted(jobs, key=lambda job: -len(str(job.types))))
    done: list[_Job] = []
    told_at = 0.0

    def work(compile_one: Callable[[_Job], None]) -> None:
        nonlocal told_at
        with suppress(IndexError):
            while True:
                if time.perf_counter() - told_at > _NEWS_EVERY and waiting:
                    told_at = time.perf_counter()
                    _LOG.info("Compiling for this computer, only this once: %d of %d", len(done), len(jobs))
                compile_one(job := waiting.popleft())
                done.append(job)

    def send(helper: subprocess.Popen[bytes], job: _Job) -> None:
        assert helper.stdin and helper.stdout
        pickle.dump(job, helper.stdin)
        helper.stdin.flush()
        if not helper.stdout.read(1):
            raise BrokenPipeError

    def hand_over(helper: subprocess.Popen[bytes]) -> None:
        with suppress(OSError, ValueError):  # what a helper fails at is compiled when it is called
            work(partial(send, helper))

    collects = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects
    threads = [threading.Thread(target=hand_over, args=[helper], daemon=True) for helper in helpers]
    for thread in threads:
        thread.start()
    try:
        work(_compile)
    finally:
        waiting.clear()
        if collects:
            gc.enable()
    for thread in threads:
        thread.join()


def main() -> None:
    """A helper process. It leaves what it compiles on disk."""
    from numba.core.registry import cpu_target

    gc.disable()
    cpu_target.target_context.refresh()  # imports the compiler
    with suppress(EOFError):
        while True:
            _compile(pickle.load(sys.stdin.buffer))
            os.write(sys.stdout.fileno(), b".")
