"""Blocks that take turns, for a method whose blocks would not agree on a hole that they share.

No two blocks of one turn touch, so they run side by side. Each takes what its neighbours have filled in
earlier turns for known pixels, and so meets them as it meets the picture: without a seam.
"""

from collections.abc import Sequence

from .._base.boxes import BlockGrid, Index
from .._base.boxes.changes import Changes, mark, put
from .._methods import Method
from .window import Part, Window


def _turn(index: Index) -> int:
    return 2 * (index[0] % 2) + index[1] % 2


def turns(grid: BlockGrid, method: Method) -> list[list[Index]]:
    """The blocks of each turn."""
    if not method._scheme.turns > 1:
        return [grid.blocks()]
    return [[index for index in grid.blocks() if _turn(index) == turn] for turn in range(4)]


def earlier(grid: BlockGrid, method: Method, index: Index) -> list[Index]:
    """The neighbours that a block waits for."""
    around = grid.touching(grid.block(index).grown(1)) if method._scheme.turns > 1 else []
    return [other for other in around if _turn(other) < _turn(index)]


def carry_on(window: Window, finished: Sequence[Changes]) -> list[Part]:
    """Put the finished pixels into a window, and return its parts with the holes that are left."""
    parts = [part._replace(hole=part.hole.copy()) for part in window.parts] if finished else window.parts
    for changes in finished:
        stretches = changes.stretches_in(window.box)
        put(window.pixels, stretches, changes.values)
        for part in parts:
            mark(part.hole, stretches, False)
    return parts
