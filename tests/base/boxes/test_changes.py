import numpy as np
import pytest

from fastinpaint._base.boxes import Box
from fastinpaint._base.boxes.changes import cut_changes, mark, put


@pytest.mark.parametrize("seed", range(40))
def test_a_patch_sets_what_plain_indexing_sets(seed):
    rng = np.random.default_rng(seed)
    whole = Box(0, 0, 40, 150)
    pixels = (rng.random((*whole.shape, 3)) * 100 + 1).astype(
        ["u1", ">u2", "f8", "g"][seed % 4], "CF"[seed % 2]
    )
    changed = rng.random(whole.shape) < rng.choice([0, 0.01, 0.5, 1])
    changed[::7] = np.arange(150) % 2 == 0
    block, box = (Box(*rng.integers([0, 0, 20, 75], [20, 75, 41, 151]).tolist()) for _ in range(2))
    changes = cut_changes(pixels, changed, whole, block)
    target, flags = np.zeros((*box.shape, 2), pixels.dtype), np.zeros(box.shape, bool)
    put(target, changes.stretches_in(box), changes.values[:, 1:])
    mark(flags, changes.stretches_in(box))
    inside = np.zeros_like(changed)
    inside[block.within(whole)] = True
    assert np.array_equal(flags, (changed & inside)[box.within(whole)])
    assert np.array_equal(target, pixels[box.within(whole)][..., 1:] * flags[..., None])
