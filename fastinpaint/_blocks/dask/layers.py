"""Dask keeps annotations, such as the resources that a task needs, by layer. A copy must keep them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

from dask.array import Array
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.typing import Key

from .chunked import Graph

Annotations = Mapping[str, Any]


def as_layers(
    name: str, graph: Graph, annotated: Mapping[Key, Annotations], sources: Sequence[Array]
) -> HighLevelGraph:
    """The graph of the array `name`, on top of its sources' own.

    Copies wait for tasks that wait for earlier copies, and layers may form no circle. So each task gets a
    rank, which rises wherever the annotations change, and a layer holds one rank's tasks with the same.
    """
    if not annotated:
        return HighLevelGraph.from_collections(name, graph, sources)  # type: ignore[arg-type]
    below = HighLevelGraph.merge(*(source.dask for source in sources))
    inner = {key: task.dependencies & graph.keys() for key, task in graph.items()}
    kinds = {id(each): number for number, each in enumerate([None, *annotated.values()])}
    ranks: dict[Any, int] = {}
    homes = {key: home for home, layer in below.layers.items() for key in layer.get_output_keys()}
    members: dict[str, list[Key]] = defaultdict(list)
    for key in TopologicalSorter(inner).static_order():
        own = annotated.get(key)
        ranks[key] = max((ranks[each] + (annotated.get(each) is not own) for each in inner[key]), default=0)
        is_result = isinstance(key, tuple) and key[0] == name
        homes[key] = name if is_result else f"{name}-{ranks[key]}-{kinds[id(own)]}"
        members[homes[key]].append(key)
    layers, needs = dict(below.layers), dict(below.dependencies)
    for home, keys in members.items():
        layers[home] = MaterializedLayer({key: graph[key] for key in keys}, annotated.get(keys[0]))
        needs[home] = {homes[each] for key in keys for each in graph[key].dependencies if each in homes} - {
            home
        }
    return HighLevelGraph(layers, needs)
