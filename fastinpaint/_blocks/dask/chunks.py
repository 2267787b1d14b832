"""Where the chunks of a Dask array lie in its picture."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from itertools import accumulate, product
from typing import Any, NamedTuple

from dask.array import Array
from dask.typing import Key

from ..._base.boxes import Box


class Chunk(NamedTuple):
    key: Key  # of the task that gives it
    place: tuple[int, ...]  # its index among the chunks, along each axis of the array
    box: Box
    channels: slice


class Chunks:
    """The chunks of one picture, whose channels, if it has any, are on `axis`.

    If `copies` is given, the chunks come from those copies of the array's tasks, by the original's key.
    """

    def __init__(self, array: Array, axis: int | None, copies: Mapping[Any, Key] | None = None) -> None:
        self.array, self.axis, self._copies = array, axis, copies or {}
        edges = [[0, *accumulate(map(int, sizes))] for sizes in array.chunks]
        self._channel_edges = [0, 1] if axis is None else edges.pop(axis)
        self._row_edges, self._column_edges = edges

    def __iter__(self) -> Iterator[Chunk]:
        """All of them, from the top."""
        return self._chunks(range(len(self._row_edges) - 1), range(len(self._column_edges) - 1))

    def touching(self, box: Box) -> Iterator[Chunk]:
        rows = _overlapping(self._row_edges, box.top, box.bottom)
        columns = _overlapping(self._column_edges, box.left, box.right)
        return (chunk for chunk in self._chunks(rows, columns) if chunk.box)

    def _chunks(self, rows: range, columns: range) -> Iterator[Chunk]:
        tops, lefts, firsts = self._row_edges, self._column_edges, self._channel_edges
        for row, column, layer in product(rows, columns, range(len(firsts) - 1)):
            place = [row, column]
            if self.axis is not None:
                place.insert(self.axis, layer)
            key = (self.array.name, *place)
            box = Box(tops[row], lefts[column], tops[row + 1], lefts[column + 1])
            yield Chunk(
                self._copies.get(key, key), tuple(place), box, slice(firsts[layer], firsts[layer + 1])
            )


def _overlapping(edges: list[int], first: int, end: int) -> range:
    """Those chunks along one axis that overlap the pixels from `first` up to `end`."""
    return range(bisect_right(edges, first) - 1, bisect_left(edges, end))
