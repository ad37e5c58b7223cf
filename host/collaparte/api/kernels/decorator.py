"""Making a function a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

from collaparte.api.kernels.together import compiled_together

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_BUILT_IN = ("collaparte.", "collaparte_plugins.")
_OLDEST_KNOWN, _NEWEST_KNOWN = (0, 62), (0, 68)  # the versions of numba whose insides the shortcuts were tried on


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
    import numba
    from numba.extending import register_jitable

    def decorate(function: Any) -> Any:
        options = _options(exact, allocates)
        if function.__module__.startswith(_BUILT_IN) and _OLDEST_KNOWN <= numba.version_info.short <= _NEWEST_KNOWN:
            from collaparte.api.kernels.shortcuts import quick_inner, quick_kernel

            return quick_inner(function, options) if inner else compiled_together(quick_kernel(function, options))
        if inner:
            return register_jitable(forceinline=True, **options)(function)
        return compiled_together(numba.njit(cache=True, nogil=True, **options)(function))

    return decorate(function) if function else decorate
