"""Calling a kernel without Numba's choice among its compilations, for the fill of a small picture."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from numba import typeof

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def unchecked(kernel: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Return a function that calls the kernel as it is compiled for the arguments of the first call.

    Numba spends up to 4 microseconds on finding the types of named tuples, which is as long as a small job
    takes. Nothing checks later arguments, so each array must always have the same dtype and dimensions, and
    be contiguous. Pass them by position.
    """
    compiled: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = kernel.compile(tuple(map(typeof, arguments)))  # type: ignore[attr-defined]
        return compiled(*arguments)

    return call  # type: ignore[return-value]
