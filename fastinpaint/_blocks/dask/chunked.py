"""Where the chunks of a Dask array lie, and reading them a second time."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from copy import copy
from functools import cache
from itertools import accumulate, product
from typing import Any, NamedTuple

from dask.array import Array
from dask.base import tokenize
from dask.core import flatten
from dask.task_spec import Alias, DataNode, GraphNode, Task, TaskRef
from dask.typing import Key

from ..._base.boxes import Box

Graph = dict[Key, Any]


class Chunk(NamedTuple):
    key: Key
    place: tuple[int, ...]
    box: Box
    channels: slice


def _after(value: Any, barrier: None) -> Any:
    return value


def _collect(kind: type, *items: Any) -> Any:
    return kind._make(items) if hasattr(kind, "_make") else kind(items)


def _as_node(value: Any, keys: Container[Key]) -> Any:
    """Some of Dask's layers still write a task as a tuple. Data with no task or key passes through."""
    if type(value) is tuple and value and callable(value[0]):
        return Task(None, value[0], *(_as_node(each, keys) for each in value[1:]))
    with suppress(TypeError):  # not hashable
        if isinstance(value, str | int | float | tuple) and value in keys:
            return Alias(value)
    if isinstance(value, list | tuple | set | frozenset):
        items = [_as_node(each, keys) for each in value]
    elif type(value) is dict:  # whose strings are never keys
        items = [Task(None, _collect, tuple, *pair) for pair in value.items()]
        items = items if any(item.dependencies for item in items) else []
    else:
        return value
    is_data = not any(isinstance(item, GraphNode | TaskRef) for item in items)
    return value if is_data else Task(None, _collect, type(value), *items)


class Chunked:
    """A Dask array whose channels, if it has any, are on `axis`."""

    def __init__(self, array: Array, axis: int | None) -> None:
        self.array, self.axis = array, axis
        self._edges = [[0, *accumulate(map(int, sizes))] for sizes in array.chunks]
        self._channel_edges = [0, 1] if axis is None else self._edges.pop(axis)
        self._renamed: dict[Any, Any] = {}
        self.annotated: dict[Key, Mapping[str, Any]] = {}  # for the tasks that `again` has copied

    def _chunks(self, rows: range, columns: range) -> Iterator[Chunk]:
        (tops, lefts), firsts = self._edges, self._channel_edges
        for row, column, layer in product(rows, columns, range(len(firsts) - 1)):
            index = [row, column]
            if self.axis is not None:
                index.insert(self.axis, layer)
            box, key = (
                Box(tops[row], lefts[column], tops[row + 1], lefts[column + 1]),
                (self.array.name, *index),
            )
            yield Chunk(self._renamed.get(key, key), tuple(index), box, slice(*firsts[layer : layer + 2]))

    def __iter__(self) -> Iterator[Chunk]:
        return self._chunks(range(len(self._edges[0]) - 1), range(len(self._edges[1]) - 1))

    def touching(self, box: Box) -> Iterator[Chunk]:
        rows, columns = (
            range(bisect_right(edges, first) - 1, bisect_left(edges, end))
            for edges, first, end in zip(self._edges, box[:2], box[2:], strict=True)
        )
        return (chunk for chunk in self._chunks(rows, columns) if chunk.box)

    def again(self, graph: Graph, label: str, gate: Callable[[int], Key]) -> "Chunked":
        """The same array, computed afresh by tasks that are added to `graph`.

        A chunk whose first row is `top` is not begun until `gate(top)` is done.

        Dask holds a chunk until its last reader is done, so passes that shared chunks would hold them all.
        `dask.graph_manipulation.bind` is meant for this, but breaks sliced and rechunked arrays.
        """
        source = self.array.dask.cull(set(flatten(self.array.__dask_keys__())))
        values = dict(source)
        nodes = {key: _as_node(value, values) for key, value in values.items()}
        tasks = {
            key: node
            for key, node in nodes.items()
            if isinstance(node, GraphNode) and not isinstance(node, DataNode) and key not in node.dependencies
        }
        result, rename = copy(self), cache(lambda name: f"inpaint-reread-{tokenize(name, label)}")
        names: dict[Any, Any] = {
            key: (rename(key[0]), *key[1:]) if isinstance(key, tuple) else rename(key) for key in tasks
        }
        result._renamed = names
        for layer in source.layers.values():
            if layer.annotations:
                self.annotated.update({names[key]: layer.annotations for key in layer if key in names})
        for chunk in Chunked(self.array, self.axis):  # from the top, so a shared task gets the earliest gate
            waiting = [chunk.key]
            while waiting:
                if (task := tasks.pop(key := waiting.pop(), None)) is None:
                    continue
                waiting += task.dependencies
                if isinstance(task, Alias):
                    graph[names[key]] = Alias(names[key], names.get(task.target, task.target))
                elif any(other in names for other in task.dependencies):
                    graph[names[key]] = task.substitute(names, key=names[key])
                else:
                    graph[names[key]] = Task(names[key], _after, task, TaskRef(gate(chunk.box.top)))
        return result
