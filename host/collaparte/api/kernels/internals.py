"""All that leans on numba beyond its public API. With a version that is not known here, none of it is used.

Kernels then give the same results, more slowly. `python benchmarks/numba_gains.py` measures what each part is worth,
and docs/benchmarks.md has the figures. To admit a new numba, raise `_NEWEST_KNOWN` and run the tests.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar, cast

import numba

_Record = TypeVar("_Record", bound=tuple[Any, ...])
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_OLDEST_KNOWN, _NEWEST_KNOWN = (0, 60), (0, 68)
_IS_KNOWN = _OLDEST_KNOWN <= numba.version_info.short <= _NEWEST_KNOWN and not numba.config.DISABLE_JIT


def lean_options(*, allocates: bool) -> dict[str, Any]:
    """Without allocation there are no references to count, which is most of the code that numba would write."""
    return {"no_cfunc_wrapper": True, "_nrt": allocates} if _IS_KNOWN else {}


def load_quickly(dispatcher: Any, *, allocates: bool) -> None:
    """Load a kernel's machine code alone.

    numba would first import all that it can compile, and then parse the LLVM code that is stored beside the machine
    code. That is needed only if a new kernel calls this one.
    """

    def load(signature: Any, context: Any) -> Any:
        from llvmlite.binding import parse_assembly, parse_bitcode
        from numba.core.runtime import rtsys

        store = dispatcher._cache
        try:
            stored = store._cache_file.load(store._index_key(signature, context.codegen()))
        except OSError:
            return None
        if stored is None:
            return None
        if allocates:
            rtsys.initialize(context)
        (name, kind, (machine_code, llvm_code)), described, *rest = stored
        entry = parse_assembly(f'define void @"{described.llvm_cpython_wrapper_name}"() {{ unreachable }}')
        loaded = store._impl.rebuild(context, ((name, kind, (machine_code, entry.as_bitcode())), described, *rest))
        loaded.library._get_module_for_linking = lambda: parse_bitcode(llvm_code)
        return loaded

    if _IS_KNOWN:
        dispatcher._cache.load_overload = load


def direct(kernel: _Kernel, *arguments: Any) -> _Kernel:
    """Call a kernel once, and return it without numba's check of the types, which takes as long as a short kernel.

    Every later argument must be of the same type as here. So no array from another plugin may be among them.
    """
    kernel(*arguments)
    compiled = _IS_KNOWN and getattr(kernel, "overloads", {}).get(tuple(map(numba.typeof, arguments)))
    return compiled.entry_point if compiled else kernel


def prepared(record: _Record) -> _Record:
    """Stands for a named tuple of numbers and arrays, without its methods. The arrays' contents may change.

    On each call of a kernel numba works out the type of every field, and converts it. This does both once.
    """
    return cast(_Record, _Prepared(record)) if _IS_KNOWN else record


class _Prepared:
    def __init__(self, record: Any) -> None:
        self._record, self._converted = record, None
        self._numba_type_ = _prepared_type()(tuple(map(numba.typeof, record)), type(record))
        vars(self).update(record._asdict())

    def __iter__(self) -> Iterator[Any]:
        return iter(self._record)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Prepared, (self._record,)  # a copy must not point at the original's arrays


class _PreparedType(numba.types.NamedTuple):  # type: ignore[misc]
    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"prepared {self.name}", ()


@cache
def _prepared_type() -> Any:
    from numba.extending import models, register_model, unbox

    register_model(_PreparedType)(models.TupleModel)
    unbox(_PreparedType)(_convert)
    return _PreparedType


def _convert(kind: Any, given: Any, compiler: Any) -> Any:
    from numba.core import cgutils
    from numba.core.boxing import unbox_tuple
    from numba.extending import NativeValue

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
