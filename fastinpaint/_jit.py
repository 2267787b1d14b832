"""How everything compiles. Nothing has an eager signature, so importing compiles nothing."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from ._jit_cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel counts no references and cannot allocate: Python hands it its arrays.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk.

    It may use compiled code and constants from its own subpackage alone: that is what its cache watches.
    """
    return cast(Function, attach_cache(njit(**_OPTIONS)(function)))


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions may call."""
    return cast(Function, njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inline(function: Function) -> Function:
    """A `routine` small enough to be copied into each caller."""
    return cast(Function, njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function))
