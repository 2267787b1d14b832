"""Layouts of plain rows that GDAL does not write, against tifffile's reading of them."""

import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile

from fastinpaint._files.problems import FileProblem
from tests.pictures import noise, read, repaint


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("dtype", "predictor"), [("f2", 3), ("f4", 34894), ("f8", 34895), ("i8", 2)])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 7}, {"tile": (32, 48)}])
def test_rare_predictors(tmp_path, dtype, predictor, order, layout):
    path, picture = tmp_path / "a.tif", noise(3, dtype, (45, 72))
    options = {"compression": "zlib", "predictor": predictor, "byteorder": order}
    tifffile.imwrite(path, picture, photometric="rgb", **options, **layout)
    np.testing.assert_array_equal(read(path).pixels, picture)
    output, expected = repaint(path)
    np.testing.assert_array_equal(tifffile.imread(output), expected)


def test_floats_of_24_bits_are_read_and_become_floats_of_32(tmp_path):
    path, picture = tmp_path / "a.tif", noise(0, white=200).astype(np.float32)
    stored = zlib.compress(imagecodecs.float24_encode(picture, byteorder="<"))
    tifffile.imwrite(path, iter([stored]), shape=picture.shape, dtype="f4", compression="zlib", metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages.first.tags[258].overwrite(24)
    np.testing.assert_array_equal(read(path).pixels[..., 0], picture)
    output, expected = repaint(path)
    np.testing.assert_array_equal(tifffile.imread(output), expected[..., 0])


def write_segments(path, segments, **layout):
    stored = (zlib.compress(segment.tobytes()) for segment in segments)
    tifffile.imwrite(path, stored, shape=(45, 70), dtype="u1", compression="zlib", **layout)
    return path


@pytest.mark.parametrize("cut", [np.s_[:, :], np.s_[:45, :], np.s_[:45, :70]])
def test_a_tile_at_the_edge_may_be_cut_to_the_picture(tmp_path, cut):
    tile = noise(0, shape=(48, 80))
    path = write_segments(tmp_path / "a.tif", [tile[cut]], tile=(48, 80))
    np.testing.assert_array_equal(read(path).pixels[..., 0], tile[:45, :70])


def test_the_last_strip_may_be_padded_but_no_segment_may_be_short(tmp_path):
    rows = noise(0, shape=(60, 70))
    path = write_segments(tmp_path / "a.tif", [rows[:30], rows[30:]], rowsperstrip=30)
    np.testing.assert_array_equal(read(path).pixels[..., 0], rows[:45])
    for segments, layout in [
        ([rows[:30], rows[:14]], {"rowsperstrip": 30}),
        ([rows[:53]], {"tile": (48, 80)}),
    ]:
        with pytest.raises(FileProblem, match="too few pixels"):
            read(write_segments(path, segments, **layout))
