"""Threads that share each loop of one kernel call. A pass is too short to hand out from Python.

Every member runs the whole kernel. In `for t in shared(team, first, end)` it takes whichever stretches of
the range nobody has claimed, and it leaves the loop once all are done. So none ever waits for a member that
has yet to start: a latecomer finds each pass done, reads its sums from the log, and catches up. Outside such
loops, members may therefore only write constants, and only decide by sums.

Stretches depend on the range alone and are summed in order, so any team gives the same bits.
With None for a team, all of this compiles to plain loops.
"""

import ctypes
import operator
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from ..._base.jit import inline, routine
from ..._base.threads import for_each
from ..simd.lanes import I32, Tile, Value, choose, largest, primitive, total
from ..simd.spans import Span, address_of, span

T = TypeVar("T")

LEAST_STRETCH = 256  # items: a microsecond or two of work, beside a twentieth of one to claim it
MOST_STRETCHES = 256  # of a pass: enough for 64 cores to end it together
SPINS = (
    50_000  # looks at the board, about as long as a stretch can take, before the core is offered to others
)

# The board counts the stretches done in all passes. A cache line on, it has the last pass to claim each.
DONE, CLAIMS = 0, 8
# A member's place. DUE is what DONE reaches at the end of this pass, and LOGGED the sums that it has read.
RANK, MEMBERS, LEAST, GIVE_WAY = range(4)
PASS, DUE, LOGGED, FIRST, LAST, SIZE, COUNT, TRIED, TAKEN, STRETCH, NEXT, END = range(4, 16)


class Member(NamedTuple):
    """The memory behind one thread's Team."""

    board: NDArray[np.int64]
    log: NDArray[np.float64]
    place: NDArray[np.int64]


class Team(NamedTuple):
    board: Span
    log: Span  # each stretch's part of each sum
    place: Span  # this member's alone


@cache
def _give_way_address() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def as_team(work: Callable[[Member], T], members: int, sums: int, least: int = LEAST_STRETCH) -> T:
    """Call work(member), which calls one kernel that takes at most `sums` sums, on that many threads.

    A stretch has at least `least` items.
    """
    board, log = np.zeros(CLAIMS + MOST_STRETCHES, np.int64), np.empty(sums * MOST_STRETCHES)
    results = []

    def join(rank: int) -> None:
        place = np.zeros(END + 1 + CLAIMS, np.int64)  # padded, so that no two share a cache line
        place[: GIVE_WAY + 1] = rank, members, least, _give_way_address()
        results.append(work(Member(board, log, place)))

    for_each(range(members), join, members)
    return results[0]


@inline
def open_team(member: Member) -> Team:
    return Team(span(member.board), span(member.log), span(member.place))


def _atomic(operation: str) -> Any:
    @primitive(lambda board, index, value: types.int64)
    def change(
        context: Any, builder: ir.IRBuilder, _: Any, board: Value, index: Value, value: Value
    ) -> Value:
        return builder.atomic_rmw(operation, address_of(context, builder, board, index), value, "acq_rel")

    return change


_add, _raise_to = _atomic("add"), _atomic("max")  # f(board, index, value) returns what was there


@primitive(lambda board, index: types.int64)
def _look(context: Any, builder: ir.IRBuilder, _: Any, board: Value, index: Value) -> Value:
    return builder.load_atomic(address_of(context, builder, board, index), "acquire", 8)


@primitive(lambda address: types.none)
def _call(context: Any, builder: ir.IRBuilder, _: Any, address: Value) -> Value:
    builder.call(builder.inttoptr(address, ir.FunctionType(I32, []).as_pointer()), [])
    return context.get_dummy_value()


@routine
def _begin_pass(team: Team, first: int, end: int) -> None:
    place, size = team.place, max(team.place[LEAST], (end - first) // MOST_STRETCHES + 1)
    place[FIRST], place[LAST], place[SIZE] = first, end, size
    place[COUNT] = max(end - first + size - 1, 0) // size
    place[PASS] += 1
    place[DUE] += place[COUNT]
    place[TRIED] = place[TAKEN] = place[NEXT] = place[END] = 0


@routine
def _claim(board: Span, place: Span) -> bool:
    """Take another stretch; or else wait for the end of the pass, and return False."""
    count = place[COUNT]
    while place[TRIED] < count:
        # Each member starts at the same share of every pass, which its own cache holds.
        stretch = place[RANK] * count // place[MEMBERS] + place[TRIED]
        stretch -= count * (stretch >= count)
        place[TRIED] += 1
        claim = CLAIMS + stretch
        if _look(board, claim) < place[PASS] and _raise_to(board, claim, place[PASS]) < place[PASS]:
            place[STRETCH], place[NEXT] = stretch, place[FIRST] + stretch * place[SIZE]
            place[END] = min(place[NEXT] + place[SIZE], place[LAST])
            place[TAKEN] += 1
            return True
    _add(board, DONE, place[TAKEN])
    looks = 0
    while _look(board, DONE) < place[DUE]:
        looks += 1
        if looks > SPINS:
            _call(place[GIVE_WAY])
    return False


@inline
def _next_item(team: Team) -> int:
    """-1 once the pass has ended."""
    place = team.place
    if place[NEXT] == place[END] and not _claim(team.board, place):
        return -1
    place[NEXT] += 1
    return place[NEXT] - 1


class _Items(types.SimpleIteratorType):
    """A team, as the iterator over its member's items in the pass that has begun."""

    def __init__(self, team: types.Type) -> None:
        self.team = team
        super().__init__(f"Items({team})", types.intp)


@register_model(_Items)
class _ItemsModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Items) -> None:
        super().__init__(manager, kind, [("team", kind.team)])


def _emit_call(
    context: Any, builder: ir.IRBuilder, function: Any, kinds: Sequence[Any], values: Sequence[Value]
) -> Value:
    callee = context.typing_context.resolve_value_type(function)
    typed = callee.get_call_type(context.typing_context, tuple(map(types.unliteral, kinds)), {})
    cast = [context.cast(builder, *each) for each in zip(values, kinds, typed.args, strict=True)]
    return context.get_function(callee, typed)(builder, cast)


@lower_builtin("iternext", _Items)
@iternext_impl(RefType.UNTRACKED)
def _iterate(
    context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value], result: Any
) -> None:
    team = builder.extract_value(values[0], 0)
    item = _emit_call(context, builder, _next_item, [signature.args[0].team], [team])
    result.set_valid(builder.icmp_signed(">=", item, item.type(0)))
    result.yield_(item)


@primitive(lambda team, first, end: types.range_state64_type if team == types.none else _Items(team))
def shared(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
    """shared(team, first, end): this member's part of range(first, end).

    The loop must run to its end, and no thread goes on from there until the whole loop is done.
    """
    if signature.args[0] == types.none:
        ends = [context.cast(builder, values[k], signature.args[k], types.int64) for k in (1, 2)]
        return _emit_call(context, builder, range, [types.int64] * 2, ends)
    _emit_call(context, builder, _begin_pass, signature.args, values)
    return builder.insert_value(context.get_constant_undef(signature.return_type), values[0], 0)


def _reduction(of_tile: Any, combine: Any) -> tuple[Any, Any]:
    @inline
    def log_at_end(team: Team, number: int, so_far: Tile) -> Tile:
        place = team.place
        if place[NEXT] < place[END]:
            return so_far
        team.log[place[LOGGED] + number * place[COUNT] + place[STRETCH]] = of_tile(so_far)
        return choose(0, so_far, 0.0)  # zeros of the same type

    @routine
    def read_log(team: Team) -> float:
        place, result = team.place, 0.0
        for entry in range(place[LOGGED], place[LOGGED] + place[COUNT]):
            result = combine(result, team.log[entry])
        place[LOGGED] += place[COUNT]
        return result

    @primitive(lambda team, number, so_far: so_far)
    def keep(context: Any, builder: ir.IRBuilder, signature: Any, *values: Value) -> Value:
        if signature.args[0] == types.none:
            return values[2]
        return _emit_call(context, builder, log_at_end, signature.args, values)

    @primitive(lambda team, so_far: types.float64)
    def read(context: Any, builder: ir.IRBuilder, signature: Any, team: Value, so_far: Value) -> Value:
        if signature.args[0] == types.none:
            return _emit_call(context, builder, of_tile, signature.args[1:], [so_far])
        return _emit_call(context, builder, read_log, signature.args[:1], [team])

    return keep, read


# In a shared loop, `s = tally(team, k, s + term)` keeps its k-th sum. Straight after the loop,
# `summed(team, s)` gives each, in the order of k.
tally, summed = _reduction(total, operator.add)
# The same for the largest of values that are not negative.
tally_largest, largest_tallied = _reduction(largest, max)
