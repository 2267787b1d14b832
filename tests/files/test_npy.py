import ast
from itertools import cycle

import numpy as np
import pytest

from fastinpaint._files.problems import FileProblem
from tests.pictures import SHAPE, damaged, noise, read, repaint


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["?", ">i2", "<f2", ">f8"])
@pytest.mark.parametrize("channels", [0, 1, 3, 6])
def test_shape_dtype_and_order_are_kept(tmp_path, channels, dtype, order):
    array = noise(channels, white=2).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    result = np.load(repaint(tmp_path / "a.npy")[0])
    np.testing.assert_array_equal(result, damaged(array, value=array[-1, -1]), strict=True)
    assert np.isfortran(result) == np.isfortran(array)


def test_bands_may_come_first(tmp_path):
    np.save(tmp_path / "a.npy", np.moveaxis(noise(), 2, 0))
    output, expected = repaint(tmp_path / "a.npy")
    assert expected.shape == (*SHAPE, 3)
    np.testing.assert_array_equal(np.load(output), np.moveaxis(expected, 2, 0))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros(4), "its shape is"),
        (np.full((2, 2), None), "object values"),
        (np.zeros((0, 3)), "no pixels"),
    ],
)
def test_what_is_no_picture_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(FileProblem, match=cause):
        read(tmp_path / "a.npy")


def test_a_header_is_read_again_if_another_thread_upsets_the_parser(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", noise())
    parse, upset = ast.literal_eval, cycle([True, False])

    def unsteady(text):
        if next(upset):
            raise SystemError("AST constructor recursion depth mismatch")
        return parse(text)

    monkeypatch.setattr(ast, "literal_eval", unsteady)
    output, expected = repaint(tmp_path / "a.npy")
    monkeypatch.undo()
    np.testing.assert_array_equal(np.load(output), expected)
