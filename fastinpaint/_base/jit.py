"""How everything compiles. Nothing has an eager signature, so importing compiles nothing."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

from numba import jit, types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .jit_cache import attach_cache, watch

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel counts no references and cannot allocate: Python hands it its arrays.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


_listeners: list[Callable[[], object]] = []


@contextmanager
def on_compile(listener: Callable[[], object]) -> Iterator[None]:
    """Call `listener` each time a kernel is about to be compiled, as against loaded from the cache."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


class _Compiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        for listener in list(_listeners):
            listener()
        collecting = gc.isenabled()
        gc.disable()  # the collector would take a tenth of the time, and free little
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk.

    Its cache watches its own module, and all that this reaches through relative imports at the top.
    """
    return cast(Function, attach_cache(jit(**_OPTIONS, nogil=True, pipeline_class=_Compiler)(function)))


class _Unoptimised(JITCodeLibrary):
    """LLVM code that is only ever linked into a kernel, and is optimised there.

    Numba would optimise it, and make machine code of it, once for itself and again for each caller above it.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _callable_from_kernels(function: Function, inlined: bool) -> Function:
    watch(function)

    @cache
    def compiled(arguments: tuple[types.Type, ...]) -> Any:
        flags: Any = compiler.Flags()
        context = cpu_target.target_context
        cpu_target.options.parse_as_flags(
            flags, {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": inlined}
        )
        flags.no_compile = True
        library = _Unoptimised(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, arguments, None, flags, {}, library
        )

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Sequence[types.Type], kws: Any) -> Any:
            # One compilation serves every constant argument.
            return None if kws else compiled(tuple(map(types.unliteral, args))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    return function


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call, with all its arguments, by position."""
    return _callable_from_kernels(function, False)


def inline(function: Function) -> Function:
    """A `routine` small enough to be copied into each caller."""
    return _callable_from_kernels(function, True)
