"""numba without the work that the built-in kernels do not need. With another version they are only slower to start.

numba optimises each function that a kernel calls, even `max`, and makes machine code of it, only to inline it and do
both again. Here a callee is only translated. The price is that other numba functions cannot call a built-in kernel.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from llvmlite import binding as llvm
from numba import config, njit, types
from numba.core import cgutils, compiler, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.untyped_passes import IRProcessing
from numba.extending import intrinsic

from collaparte.api.kernels.stamps import source_stamp

_Function = Callable[..., Any]
_Written = tuple[Any, Callable[[Any, Any, list[Any]], Any]]  # a call's type, and what writes its code

# numba's passes for closures, `with`, literals and array expressions.
_NEEDLESS = {"with_lifting", "inline_closure_likes", "nopython_rewrites", "literal_unroll", "LiteralPropagation"}
_options_of: dict[_Function, dict[str, Any]] = {}


def quick_inner(function: _Function, options: dict[str, Any]) -> _Function:
    _options_of[function] = options
    return function


def quick_kernel(function: _Function, options: dict[str, Any]) -> Any:
    dispatcher = njit(cache=True, nogil=True, pipeline_class=_Pipeline, **options)(quick_inner(function, options))
    if config.DISABLE_JIT:
        return dispatcher

    def load(signature: Any, context: Any) -> Any:
        """Before it loads a kernel, numba would import all that it can compile."""
        if options["_nrt"]:
            rtsys.initialize(context)
        with suppress(OSError):
            return dispatcher._cache._load_overload(signature, context)

    dispatcher._cache.load_overload = load
    dispatcher._cache._cache_file._source_stamp = source_stamp(function.__module__)
    return dispatcher


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        if self.state.library is None and not self.state.flags.nrt:
            self.state.library = _OptimisedOnce(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [step for step in manager.passes if step[0].name() not in _NEEDLESS]
        manager.add_pass_after(_ReplaceCallees, IRProcessing)
        manager.finalize()
        return [manager]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Unoptimised(_Library):
    """Code that is only ever linked into a kernel."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _OptimisedOnce(_Library):
    """A kernel that does not allocate. numba's other two rounds only serve to count fewer references."""

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _get_module_for_linking(self) -> Any:
        """It is stored beside the machine code and parsed at each start, but only the entry's name is ever needed."""
        names = [function.name for function in self._final_module.functions if function.name.startswith("_ZN7cpython")]
        return llvm.parse_assembly("".join(f'define void @"{name}"() {{ unreachable }}\n' for name in names))


@register_pass(mutates_CFG=False, analysis_only=False)
class _ReplaceCallees(FunctionPass):  # type: ignore[misc]
    _name = "collaparte_replace_callees"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for source in (assignment.value for assignment in block.find_insts(ir.Assign)):
                if isinstance(source, ir.Global) and callable(source.value):
                    function = getattr(source.value, "py_func", source.value)
                    if function in _options_of or function in _BUILTINS:
                        source.name, source.value = f"quick_{source.name}", _as_intrinsic(function)
        state.typingctx.refresh()  # so that it knows the new intrinsics
        return True


@cache
def _as_intrinsic(function: _Function) -> Any:
    def typed(_typing: Any, *given: Any) -> Any:
        kinds = tuple(map(types.unliteral, given))
        result, write = _BUILTINS[function](kinds) if function in _BUILTINS else _translated(function, kinds)

        def call(context: Any, code: Any, _signature: Any, values: Any) -> Any:
            return write(context, code, cgutils.unpack_tuple(code, values[0]))

        return result(types.StarArgTuple.from_types(kinds)), call

    return intrinsic(typed)


@cache
def _translated(function: _Function, kinds: tuple[Any, ...]) -> _Written:
    flags, target = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, _options_of[function] | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = flags.forceinline = True
    library = _Unoptimised(target.codegen(), function.__name__)
    done = compiler.compile_extra(target.typing_context, target, function, kinds, None, flags, {}, library, _Pipeline)

    def write(context: Any, code: Any, values: list[Any]) -> Any:
        context.add_linking_libs([library])
        return context.call_internal(code, done.fndesc, done.signature, values)

    return done.signature.return_type, write


def _extreme(beats: Callable[[Any, Any], bool], kinds: tuple[Any, ...]) -> _Written:
    """Of several numbers. As in Python, the first wins a tie."""
    common = cpu_target.typing_context.unify_types(*kinds)

    def write(context: Any, code: Any, values: list[Any]) -> Any:
        compare = context.get_function(beats, types.boolean(common, common))
        best, *others = (context.cast(code, value, kind, common) for value, kind in zip(values, kinds, strict=True))
        for other in others:
            best = code.select(compare(code, (other, best)), other, best)
        return best

    return common, write


def _whole(kinds: tuple[Any, ...]) -> _Written:
    result = kinds[0] if isinstance(kinds[0], types.Integer) else types.intp
    return result, lambda context, code, values: context.cast(code, values[0], kinds[0], result)


_BUILTINS: dict[_Function, Callable[[tuple[Any, ...]], _Written]] = {
    min: partial(_extreme, operator.lt),
    max: partial(_extreme, operator.gt),
    int: _whole,
}
