"""What `_blocks/dask/internals.py` assumes of Dask. If one of these fails, that module is the one to mend."""

import re
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from dask.task_spec import Alias, DataNode, Task, TaskRef

import fastinpaint
from fastinpaint._blocks.dask import internals

ARRAY = np.arange(48.0).reshape(6, 8)


def test_no_other_module_touches_dasks_internals():
    private = re.compile(r"\._meta\b|\w\.dask\.cull|__dask_|dask\.(core|hashing|highlevelgraph|_\w+) ")
    package = Path(fastinpaint.__file__).parent
    users = [path for path in package.rglob("*.py") if private.search(path.read_text("utf-8"))]
    assert users == [Path(internals.__file__)]


def test_the_meta_shows_whether_chunks_are_masked():
    assert type(internals.meta_of(da.from_array(ARRAY))) is np.ndarray
    assert type(internals.meta_of(da.ma.masked_less(da.from_array(ARRAY), 3))) is np.ma.MaskedArray


def test_a_digest_follows_the_bytes():
    assert internals.digest(ARRAY) == internals.digest(ARRAY.copy()) != internals.digest(ARRAY + 1)


def test_tasks_tell_their_inputs_and_can_be_pointed_at_others():
    task = Task("sum", np.add, TaskRef("a"), 1)
    moved = task.substitute({"a": "b"}, key="other")
    assert (task.dependencies, moved.dependencies, moved.key, moved({"b": 2})) == ({"a"}, {"b"}, "other", 3)
    assert Alias("name", "a").target == "a" and not DataNode("data", 1).dependencies


@pytest.mark.parametrize(
    "derive",
    [
        lambda array: array,
        lambda array: array[::-1, 1:].rechunk(3),
        lambda array: da.concatenate([array, array]).T,
        lambda array: array.map_overlap(np.negative, depth=1, boundary="reflect"),
    ],
)
def test_a_copy_of_an_arrays_tasks_waits_for_its_gate_and_gives_the_same(derive):
    events = []
    source = da.from_array(ARRAY, 4).map_blocks(
        lambda chunk: events.append("read") or chunk, meta=ARRAY[:0, :0]
    )
    array, graph = derive(source), internals.TaskGraph("token")
    places = list(np.ndindex(array.numblocks))
    graph.add("gate", events.append, "gate")
    copies = graph.add_copy(array, "label", {(array.name, *place): "gate" for place in places})
    for place in places:
        graph.add(("result", *place), np.copy, TaskRef(copies[array.name, *place]))
    result = graph.as_array("result", array, [array])

    original, copied = dask.compute(array, result, scheduler="sync", optimize_graph=False)
    np.testing.assert_array_equal(copied, original)
    assert events.count("read") == 2 * source.npartitions
    events.clear()
    result.compute(scheduler="sync")
    assert events == ["gate", *["read"] * source.npartitions]
