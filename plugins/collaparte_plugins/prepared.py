"""Calling a kernel cheaply, as on every tick.

On each call numba works out the type of every field of a named tuple, and converts it. That took a third of the time
of following. A prepared record has its type ready, and keeps the first conversion.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from numba import typeof, types
from numba.core import cgutils
from numba.core.boxing import unbox_tuple
from numba.extending import NativeValue, models, register_model, unbox

_Record = TypeVar("_Record", bound=tuple[Any, ...])
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])


def prepared(record: _Record) -> _Record:
    """Stands for a named tuple of numbers and arrays, without its methods. The arrays' contents may change."""
    return cast(_Record, _Prepared(record))


def direct(kernel: _Kernel, *arguments: Any) -> _Kernel:
    """Calls a kernel once, and returns it without numba's check of the types, which takes as long as a short kernel.

    Every later argument must be of the same type as here. So no array from another plugin may be among them.
    """
    kernel(*arguments)
    compiled = getattr(kernel, "overloads", {}).get(tuple(map(typeof, arguments)))
    return compiled.entry_point if compiled else kernel


class _Prepared:
    def __init__(self, record: Any) -> None:
        self._record, self._converted = record, None
        self._numba_type_ = _PreparedType(tuple(map(typeof, record)), type(record))
        vars(self).update(record._asdict())

    def __iter__(self) -> Iterator[Any]:
        return iter(self._record)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Prepared, (self._record,)  # a copy must not point at the original's arrays


class _PreparedType(types.NamedTuple):  # type: ignore[misc]
    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"prepared {self.name}", ()


register_model(_PreparedType)(models.TupleModel)


@unbox(_PreparedType)  # type: ignore[untyped-decorator]
def _convert(kind: Any, given: Any, compiler: Any) -> Any:
    python, code = compiler.pyapi, compiler.builder

    def borrow(name: str) -> Any:
        python.decref(value := python.object_getattr_string(given, name))
        return value

    if compiler.context.enable_nrt:  # a kernel that allocates counts its references to the arrays
        return unbox_tuple(kind, borrow("_record"), compiler)
    layout = compiler.context.get_value_type(kind)
    kept = cgutils.alloca_once_value(code, borrow("_converted"))
    with code.if_then(code.icmp_unsigned("==", code.load(kept), python.borrow_none()), likely=False):
        value = cgutils.alloca_once_value(code, unbox_tuple(kind, borrow("_record"), compiler).value)
        size = python.py_ssize_t(compiler.context.get_abi_sizeof(layout))
        converted = python.bytes_from_string_and_size(code.bitcast(value, python.cstring), size)
        python.object_setattr_string(given, "_converted", converted)
        python.decref(converted)
        code.store(converted, kept)
    return NativeValue(code.load(code.bitcast(python.bytes_as_string(code.load(kept)), layout.as_pointer()), align=1))
