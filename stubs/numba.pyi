"""A kernel keeps its signature, so that mypy checks the calls to it."""

from collections.abc import Callable
from typing import Any, TypeVar

_F = TypeVar("_F", bound=Callable[..., Any])

def njit(
    *, cache: bool, nogil: bool = ..., fastmath: bool | set[str] = ..., inline: str = ...
) -> Callable[[_F], _F]: ...
