"""Compiling with numba: in the way that it compiles fastest, and on the first run with every core."""

import gc
import logging
import os
import pickle
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, overload

from collaparte.formats.children import start_child

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_BUILT_IN = ("collaparte.", "collaparte_plugins.")
_MOST_WORKERS = 5  # each takes 200 MB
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


def _options(exact: bool, allocates: bool) -> dict[str, Any]:
    """Without allocation there are no references to count, which is most of the code that numba would write."""
    return _OPTIONS | {"fastmath": {"reassoc", "contract"} if exact else True, "_nrt": allocates}


@overload
def kernel(function: _F, /) -> _F: ...
@overload
def kernel(*, inner: bool = False, allocates: bool = False, exact: bool = False) -> Callable[[_F], _F]: ...


def kernel(function: Any = None, /, *, inner: bool = False, allocates: bool = False, exact: bool = False) -> Any:
    """Compile a module's function with numba, and keep the result on disk. Dividing by 0 does not raise.

    An `inner` one is compiled into the kernels that call it. Only one that `allocates` may make or copy arrays.
    Only an `exact` one may meet infinities and NaN.
    """
    from numba import njit, typeof
    from numba.extending import register_jitable

    def decorate(function: Any) -> Any:
        if inner:
            return register_jitable(forceinline=True, **_options(exact, allocates))(function)
        dispatcher = njit(cache=True, nogil=True, **_options(exact, allocates))(function)

        def on_first_call(*arguments: Any) -> Any:
            job = _Job(function.__module__, function.__name__, tuple(map(typeof, arguments)))
            return _stand_in(dispatcher, job) or usual(*arguments)

        usual: Any = getattr(dispatcher, "_compile_for_args", None)
        if usual:
            dispatcher._compile_for_args = on_first_call
            if function.__module__.startswith(_BUILT_IN):
                _load_without_the_compiler(dispatcher._cache)
        return dispatcher

    return decorate(function) if function else decorate


def _load_without_the_compiler(cache: Any) -> None:
    """Before it loads a kernel, numba imports all that it can compile, which slows the start. Ours need none of it."""
    from numba.core.runtime import rtsys

    def load(signature: Any, context: Any) -> Any:
        with suppress(OSError, AttributeError):
            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        return usual(signature, context)

    usual, cache.load_overload = cache.load_overload, load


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
        missing = _state.missing = {job: None}
        _state.rehearse = None
        logging.disable(logging.INFO)
        try:
            with suppress(Exception), warnings.catch_warnings(action="ignore"):  # what it misses is compiled later
                rehearse()
        finally:
            _state.missing = None
            logging.disable(logging.NOTSET)
        _compile_all(list(missing))
    return None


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


def _compile_all(jobs: list[_Job]) -> None:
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

    def hand_over() -> None:
        with suppress(OSError), start_child(__name__) as child:

            def send(job: _Job) -> None:
                assert child.stdin and child.stdout
                pickle.dump(job, child.stdin)
                child.stdin.flush()
                if not child.stdout.read(1):
                    raise BrokenPipeError

            work(send)
            child.kill()

    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    collects = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects
    helpers = [
        threading.Thread(target=hand_over, daemon=True) for _ in range(min(cores - 1, len(jobs) // 4, _MOST_WORKERS))
    ]
    for helper in helpers:
        helper.start()
    try:
        work(_compile)
    finally:
        waiting.clear()
        if collects:
            gc.enable()
    for helper in helpers:
        helper.join()


def main() -> None:
    """A helper process. It leaves what it compiles on disk."""
    gc.disable()
    with suppress(EOFError):
        while True:
            _compile(pickle.load(sys.stdin.buffer))
            os.write(sys.stdout.fileno(), b".")
