"""A stopwatch inside compiled code, for the profiler. An empty clock is off, and costs one branch a lap."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .._base.jit import inline
from .simd.lanes import Value, primitive
from .simd.spans import Span, length

# A clock is an array. LAST holds the CPU's cycle counter at the last lap, and each other slot holds the
# ticks that were spent in its stage. `LAPS` in `_base/stopwatch.py` names those, in order.
LAST, GATHER, START, STEERING, GRADIENT, PRECONDITIONER, LINE_SEARCH, SCATTER = range(8)
FEATURES, MATCHING, BLENDING = range(8, 11)


@primitive(lambda: types.int64)
def _ticks(context: Any, builder: ir.IRBuilder, signature: Any) -> Value:
    """_ticks(): the CPU's cycle counter."""
    kind = ir.FunctionType(ir.IntType(64), [])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter"), [])


@inline
def lap(clock: Span, slot: int) -> None:
    """Charge the time since the last lap to a slot. A lap charged to LAST starts the clock."""
    if length(clock):
        now = _ticks()
        clock[slot] += now - clock[LAST]
        clock[LAST] = now
