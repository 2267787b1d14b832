"""All that relies on Dask's internals: an array's meta, copying its tasks, and the layers of a graph.

`tests/blocks/dask/test_internals.py` states each assumption, and fails if a new Dask breaks one.
"""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from functools import cache
from graphlib import TopologicalSorter
from typing import Any

from dask.array import Array
from dask.base import tokenize
from dask.core import flatten
from dask.hashing import hash_buffer
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Alias, DataNode, GraphNode, Task, TaskRef
from dask.typing import Key

Annotations = Mapping[str, Any]  # of a task, such as the resources that it needs


def meta_of(array: Array) -> Any:
    """An empty array of the kind that its chunks are: plain or masked."""
    return array._meta


def digest(buffer: Any) -> bytes:
    """By the fastest hash that is installed, and without the copy that `tokenize` would make."""
    return hash_buffer(buffer)


class TaskGraph:
    """The tasks of one fill, on top of those of its input arrays. `token` makes their keys unique."""

    def __init__(self, token: str) -> None:
        self.token = token
        self._tasks: dict[Key, Any] = {}
        self._annotations: dict[Key, Annotations] = {}  # of the copied tasks that have any

    def key(self, name: str, *index: int) -> Key:
        return (f"inpaint-{name}-{self.token}", *index)

    def add(self, key: Key, function: Any, *arguments: Any) -> TaskRef:
        """Add a task. The reference that is returned stands for its result, as an argument of a later one."""
        self._tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def add_copy(self, array: Array, label: str, gates: Mapping[Key, Key]) -> dict[Any, Key]:
        """Add a copy of each task that computes an array. Returns the key of each copy, by the original's.

        `gates` has, for each chunk, a task that must be done before any work on that chunk begins. Work that
        serves several chunks waits for the gate of the first that is listed. Data in the graph is not copied.

        `dask.graph_manipulation.bind` is meant for this, but breaks sliced and rechunked arrays.
        """
        source = array.dask.cull(set(flatten(array.__dask_keys__())))
        originals = _tasks_of(source)
        copies = _new_keys(originals, label + self.token)
        for layer in source.layers.values():
            if layer.annotations:
                self._annotations.update({copies[key]: layer.annotations for key in layer if key in copies})
        for chunk, gate in gates.items():
            waiting = [chunk]
            while waiting:
                key = waiting.pop()
                task = originals.pop(key, None)
                if task is not None:
                    waiting += task.dependencies
                    self._tasks[copies[key]] = _copied(task, copies[key], copies, gate)
        return copies

    def as_array(self, name: str, like: Array, sources: Sequence[Array]) -> Array:
        """The array whose chunks are the tasks (name, *place), with the chunks and the kind of `like`."""
        if self._annotations:
            graph = self._annotated_layers(name, sources)
        else:
            graph = HighLevelGraph.from_collections(name, self._tasks, sources)  # type: ignore[arg-type]
        return Array(graph, name, like.chunks, meta=meta_of(like))

    def _annotated_layers(self, name: str, sources: Sequence[Array]) -> HighLevelGraph:
        """Dask keeps annotations by layer, so copies that have any need layers of their own.

        Copies wait for tasks that wait for earlier copies, but layers may form no circle. So each task gets a
        rank, which rises wherever the annotations change. A layer holds one rank's tasks with the same ones.
        """
        tasks, annotations = self._tasks, self._annotations
        below = HighLevelGraph.merge(*(source.dask for source in sources))
        layer_of = {key: title for title, layer in below.layers.items() for key in layer.get_output_keys()}
        numbers = {id(each): number for number, each in enumerate([None, *annotations.values()])}
        own_inputs = {key: task.dependencies & tasks.keys() for key, task in tasks.items()}
        ranks: dict[Any, int] = {}
        members: dict[str, list[Key]] = defaultdict(list)
        for key in TopologicalSorter(own_inputs).static_order():
            own = annotations.get(key)
            least_ranks = [ranks[other] + (annotations.get(other) is not own) for other in own_inputs[key]]
            ranks[key] = max(least_ranks, default=0)
            is_result = isinstance(key, tuple) and key[0] == name
            layer_of[key] = name if is_result else f"{name}-{ranks[key]}-{numbers[id(own)]}"
            members[layer_of[key]].append(key)

        layers, dependencies = dict(below.layers), dict(below.dependencies)
        for title, keys in members.items():
            layers[title] = MaterializedLayer({key: tasks[key] for key in keys}, annotations.get(keys[0]))
            inputs = {other for key in keys for other in tasks[key].dependencies}
            dependencies[title] = {layer_of[other] for other in inputs if other in layer_of} - {title}
        return HighLevelGraph(layers, dependencies)


def _tasks_of(graph: HighLevelGraph) -> dict[Key, GraphNode]:
    """The entries of a graph that compute something. One that names itself is data that a cluster holds."""
    entries = dict(graph)
    tasks = {}
    for key, entry in entries.items():
        node = _as_node(entry, entries)
        if isinstance(node, GraphNode) and not isinstance(node, DataNode) and key not in node.dependencies:
            tasks[key] = node
    return tasks


def _new_keys(keys: Mapping[Key, Any], label: str) -> dict[Any, Key]:
    """A key is a name, or a tuple of a name and an index. Only the name changes."""
    renamed = cache(lambda name: f"inpaint-reread-{tokenize(name, label)}")
    return {key: (renamed(key[0]), *key[1:]) if isinstance(key, tuple) else renamed(key) for key in keys}


def _copied(task: Any, key: Key, copies: dict[Any, Key], gate: Key) -> GraphNode:
    """The task under a new key. It reads the copies of its inputs or, if it has none, waits for the gate."""
    if isinstance(task, Alias):
        return Alias(key, copies.get(task.target, task.target))
    if any(other in copies for other in task.dependencies):
        return task.substitute(copies, key=key)
    return Task(key, _after, task, TaskRef(gate))


def _after(value: Any, gate: None) -> Any:
    return value


def _as_node(value: Any, keys: Container[Key]) -> Any:
    """Some of Dask's layers still write a task as a tuple, with bare keys. Plain data passes through."""
    if type(value) is tuple and value and callable(value[0]):
        function, *arguments = value
        return Task(None, function, *(_as_node(each, keys) for each in arguments))
    with suppress(TypeError):  # a tuple that cannot be hashed is no key
        if isinstance(value, str | int | float | tuple) and value in keys:
            return Alias(value)
    if isinstance(value, list | tuple | set | frozenset):
        items = [_as_node(each, keys) for each in value]
        is_data = not any(isinstance(item, GraphNode | TaskRef) for item in items)
    elif type(value) is dict:  # its strings are never keys, but it may hold references
        items = [Task(None, _collect, tuple, *pair) for pair in value.items()]
        is_data = not any(item.dependencies for item in items)
    else:
        return value
    return value if is_data else Task(None, _collect, type(value), *items)


def _collect(kind: type, *items: Any) -> Any:
    """A container of this kind, which may be a named tuple."""
    return kind._make(items) if hasattr(kind, "_make") else kind(items)
