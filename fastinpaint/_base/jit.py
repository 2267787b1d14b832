"""The decorators that compile functions with Numba, and every option that they are compiled with.

Python calls a `@kernel`. Only compiled code calls a `@routine` or an `@inline`. Nothing has an eager
signature, so importing compiles nothing. The private classes here cut the time that Numba takes to compile.
"""

import gc
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

from llvmlite import binding
from numba import jit, types
from numba.core import compiler, config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import signature as typed
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .forks import hold_while_forking
from .jit_ahead import start_helpers
from .jit_cache import KernelCache, attach_cache, watch

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel counts no references and cannot allocate: Python hands it its arrays.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# Numba's passes for closures and array expressions, which no kernel has. They take a tenth of its time.
_IDLE_PASSES = {
    "inline_closure_likes",
    "nopython_rewrites",
    "with_lifting",
    "make_function_op_code_to_jit_function",
}

if vars(config)["DISABLE_JIT"]:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but fastinpaint's kernels exist only as compiled code: unset it"
    )

# Numba takes these in this order, and the second also by itself, as when it looks up an address.
hold_while_forking(global_compiler_lock._lock)
hold_while_forking(binding.ffi.lib._lock._lock)

_listeners: list[Callable[[], object]] = []
_asked_ahead: set[Hashable] = set()  # a second set of helpers would compile the same kernels again


@contextmanager
def on_compile(listener: Callable[[], object]) -> Iterator[None]:
    """Call `listener` each time a kernel is about to be compiled, as against loaded from the cache."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


class _OptimisedOnce(JITCodeLibrary):
    """Numba would optimise a kernel three times, to prune counts of references. A kernel keeps none."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = True
        options.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Remembering:
    """Numba's typing context, but it resolves each call once. Inference asks for the same ones many times."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._resolve = cache(lambda function, kinds: context.resolve_function_type(function, kinds, {}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, arguments, keywords)
        return self._resolve(function, tuple(arguments))


_remembering = cache(_Remembering)


class _Lean(compiler.Compiler):
    """Numba's compiler, without the passes and the repeated inference that a kernel has no need of."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.typingctx = _remembering(self.state.typingctx)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class _Compiler(_Lean):
    """The compiler of kernels. It optimises each once, and tells the listeners before it begins."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _OptimisedOnce(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        for listener in list(_listeners):
            listener()
        collecting = gc.isenabled()
        gc.disable()  # the collector would take a tenth of the time, and free little
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


def _kernel(function: Function, **options: Any) -> Function:
    compiled = jit(**_OPTIONS, **options, nogil=True, pipeline_class=_Compiler)(function)
    return cast(Function, attach_cache(compiled))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk.

    Its cache watches its own module, and all that this reaches through relative imports at the top.
    """
    return _kernel(function)


def inner_kernel(function: Function) -> Function:
    """A `kernel` for `call_kernel` alone. It has no entry for Python, which is slow to compile."""
    return _kernel(function, no_cpython_wrapper=True)


Call = tuple[Any, tuple[Any, ...]]  # a kernel, and arguments of the types that it will be given


def _signature(call: Call) -> tuple[types.Type, ...]:
    """Numba's types for the arguments of a call."""
    function, arguments = call
    return tuple(map(function.typeof_pyval, arguments))


def _is_missing(function: Any, signature: tuple[types.Type, ...]) -> bool:
    """Whether a kernel has a disk cache, and that cache lacks it."""
    has_cache = isinstance(function._cache, KernelCache)
    return has_cache and function._cache.stored(signature, function.targetctx) is None


def compile_ahead(calls: Callable[..., Sequence[Call]], workers: int, *arguments: Hashable) -> None:
    """On a machine's first call, have other cores compile `calls(*arguments)` while this one goes on.

    List first a large kernel that is always needed, but late: if that one is stored, nothing is done.
    """
    if workers < 2 or (calls, arguments) in _asked_ahead:
        return
    _asked_ahead.add((calls, arguments))
    missing = []
    for call in calls(*arguments):
        function, signature = call[0], _signature(call)
        if _is_missing(function, signature):
            missing.append((function, signature))
        elif not missing:
            return
    start_helpers(missing, workers - 1)


def kernel_address(call: Call) -> int:
    """Where the machine code of a kernel is, for `call_kernel`."""
    function, signature = call[0], _signature(call)
    function.compile(signature)
    result = function.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def call_kernel(address: int, *arguments: Any) -> None:
    """In compiled code, call a kernel that returns nothing, with the very types that gave its address.

    Unlike a routine, it is no part of its caller's code, so that two cores can compile the two.
    """
    raise TypeError("call_kernel exists only in compiled code")


@infer_global(call_kernel)
class _CallKernel(AbstractTemplate):
    def generic(self, args: Sequence[types.Type], kws: Any) -> Any:
        return typed(types.none, *map(types.unliteral, args))


@lower_builtin(call_kernel, types.VarArg(types.Any))
def _call_kernel(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    convention = context.call_conv
    kinds = signature.args[1:]
    pointer_type = convention.get_function_type(types.none, kinds).as_pointer()
    callee = builder.inttoptr(arguments[0], pointer_type)
    status, _ = convention.call_function(builder, callee, types.none, kinds, arguments[1:])
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return context.get_dummy_value()


class _Unoptimised(_OptimisedOnce):
    """LLVM code that is only ever linked into a kernel, and is optimised there.

    Numba would optimise it, and make machine code of it, once for itself and again for each caller above it.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _callable_from_kernels(function: Function, inlined: bool) -> Function:
    """Teach Numba to compile a plain function into the kernels that call it. Returns that function."""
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
            cpu_target.typing_context, context, function, arguments, None, flags, {}, library, _Lean
        )

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Sequence[types.Type], kws: Any) -> Any:
            if kws:
                return None
            # One compilation serves every constant argument.
            return compiled(tuple(map(types.unliteral, args))).signature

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
