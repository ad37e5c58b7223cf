"""Making a function a kernel."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, overload

_F = TypeVar("_F", bound=Callable[..., Any])
KERNELS: list[Any] = []  # numba's dispatcher for each that Python can call


@overload
def kernel(function: _F, /) -> _F: ...
@overload
def kernel(*, inner: bool = False, allocates: bool = False, exact: bool = False) -> Callable[[_F], _F]: ...


def kernel(function: Any = None, /, *, inner: bool = False, allocates: bool = False, exact: bool = False) -> Any:
    """Compile a module's function with numba, and keep the result on disk. Dividing by 0 does not raise.

    An `inner` one is compiled into the kernels that call it. Only one that `allocates` may make or copy arrays.
    Only an `exact` one may meet infinities and NaN.
    """
    from numba.extending import register_jitable

    from collaparte.api.kernels.internals import lean_options

    def decorate(function: Any) -> Any:
        options = {"error_model": "numpy", "fastmath": {"reassoc", "contract"} if exact else True}
        options |= lean_options(allocates=allocates)
        if inner:
            return register_jitable(forceinline=True, **options)(function)
        KERNELS.append(_compiled(function, options, allocates))
        return KERNELS[-1]

    return decorate(function) if function else decorate


def _compiled(function: Any, options: dict[str, Any], allocates: bool) -> Any:
    from numba import config, njit

    from collaparte.api.kernels.internals import load_quickly
    from collaparte.api.kernels.seals import can_keep

    with suppress(RuntimeError):  # it has no source file, or no folder can be written
        dispatcher = njit(cache=True, nogil=True, **options)(function)
        if not config.DISABLE_JIT and can_keep(dispatcher):
            load_quickly(dispatcher, allocates=allocates)
            return dispatcher
    return njit(nogil=True, **options)(function)
