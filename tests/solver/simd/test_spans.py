import numpy as np
import pytest
from numba import config, njit

from fastinpaint._solver.simd.lanes import total
from fastinpaint._solver.simd.spans import aligned_tiles, field


@pytest.mark.skipif(not config.BOUNDSCHECK, reason="tests/base/test_jit.py runs this with bounds checks")
def test_a_tile_out_of_bounds_is_caught():
    read, tiles = njit(lambda tiles, t: total(field(tiles)[t])), aligned_tiles(3)
    assert read(tiles, 2) == 0
    for t in (3, -1):
        with pytest.raises(IndexError):
            read(tiles, t)


def test_tiles_start_on_a_cache_line():
    assert {aligned_tiles(n, dtype=np.float64).ctypes.data % 64 for n in range(1, 20)} == {0}
