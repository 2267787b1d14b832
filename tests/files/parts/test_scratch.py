import ast

import numpy as np
import pytest

from fastinpaint._base.boxes import Box
from fastinpaint._blocks.pyramid.pieces import Outline
from fastinpaint._files.parts.scratch import Scratch


@pytest.mark.parametrize("dtype", ["?", ">u2", "f2", "f8"])
@pytest.mark.parametrize("count", [0, 5])
def test_arrays_come_back_without_the_parser_that_threads_can_upset(tmp_path, monkeypatch, dtype, count):
    tiles = np.random.default_rng(0).integers(0, 9, (count, 4, 4, 3)).astype(dtype)
    saved = Outline(Box(1, 2, 30, 40), np.arange(6, dtype=np.int32).reshape(2, 3).T, tiles)
    with monkeypatch.context() as changes:
        changes.delattr(ast, "literal_eval")
        Scratch(tmp_path).save(["kept", 1], saved)
        loaded = Scratch(tmp_path).load(["kept", 1], Outline)
    assert loaded.box == saved.box
    np.testing.assert_array_equal(loaded.numbers, saved.numbers, strict=True)
    np.testing.assert_array_equal(loaded.tiles, tiles, strict=True)
