"""A filled TIFF is hardly larger than its input, and has the same bytes each time."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

from fastinpaint._files.tiff.coding import lerc
from tests.pictures import gdal_load, gdal_save, load, repaint

Y, X = np.indices((256, 400))
FLAT = np.dstack([(X // 40 + Y // 25) % 3 * 100, X // 99 * 50, Y // 2]).astype(np.uint8)
DUST = (Y % 48 == 3) & (X == Y)
TILES = {"tiled": True, "blockxsize": 32, "blockysize": 32}


@pytest.mark.parametrize("level", [1, 9, 15, 19])
def test_zstandard_matches_the_level_of_its_writer(tmp_path, level):
    path = gdal_save(tmp_path / "a.tif", FLAT, compress="zstd", zstd_level=level, blockysize=64)
    output, pixels = repaint(path, DUST)
    np.testing.assert_array_equal(gdal_load(output), pixels)
    assert output.stat().st_size <= 1.1 * path.stat().st_size


@pytest.mark.parametrize("photometric", ["rgb", "ycbcr"])
@pytest.mark.parametrize("shared", [1, 2, 3])  # the steps of quantisation, the Huffman tables, or both
def test_jpeg_tiles_go_on_sharing_their_tables(tmp_path, photometric, shared):
    options = {"compress": "jpeg", "photometric": photometric, "jpegtablesmode": shared, "jpeg_quality": 90}
    path = gdal_save(tmp_path / "a.tif", FLAT, **options, **TILES)
    hole = (Y // 8 == 5) & (X // 8 == 5) | (Y // 32 == 4) & (X // 32 == 2)
    output, pixels = repaint(path, hole)
    assert output.stat().st_size <= 1.1 * path.stat().st_size
    other_tiles = ~((Y // 32 == 1) & (X // 32 == 1) | hole)
    for reader in (gdal_load, load, tifffile.imread):
        result = reader(output)
        np.testing.assert_array_equal(result[other_tiles], reader(path)[other_tiles])
        assert np.abs(result[128:160, 64:96] - pixels[-1, -1].astype(int)).max() <= 3


def test_a_jpeg_strip_that_grows_keeps_to_the_shared_huffman_tables(tmp_path):
    """libtiff would read each later strip with any tables that this one brought along."""
    picture = FLAT.copy()
    picture[-1, -1] = 255
    Image.fromarray(picture).save(tmp_path / "a.tif", compression="jpeg", strip_size=16 * 1200)
    output, _ = repaint(tmp_path / "a.tif", (Y < 16) & ((X + Y) % 3 == 0))
    assert load(output)[:16].mean() > load(tmp_path / "a.tif")[:16].mean() + 30
    np.testing.assert_array_equal(load(output)[16:], load(tmp_path / "a.tif")[16:])
    with tifffile.TiffFile(output) as file:
        assert file.pages.first.jpegtables


@pytest.mark.parametrize("outer_codec", [0, 1, 2])
def test_lerc_takes_no_bytes_from_memory_that_was_in_use(outer_codec):
    pixels = data.astronaut()[100:116, 200:216] // 8
    length = len(imagecodecs.lerc_encode(pixels.copy(), version=4))
    streams = set()
    for value in range(1, 9):
        litter = [bytes([value]) * length for _ in range(99)]
        del litter
        streams.add(lerc.encode(pixels, outer_codec))
    (stream,) = streams
    np.testing.assert_array_equal(imagecodecs.lerc_decode(stream), pixels)


@pytest.mark.parametrize("changed_tile", [(0, 0), (4, 2)])
def test_jpeg_tiles_that_leave_out_the_standard_tables_stay_readable(tmp_path, changed_tile):
    """GDAL 3.9 may write Huffman tables only in its first tile, and libtiff keeps the last that it saw."""
    grey = np.ascontiguousarray(FLAT[:, :384, 0])

    def tiles():
        for top, left in np.ndindex(8, 12):
            tile = np.ascontiguousarray(grey[32 * top :, 32 * left :][:32, :32])
            data = bytes(imagecodecs.jpeg8_encode(tile, 90, optimize=False))
            yield (
                data
                if top == left == 0
                else data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]
            )

    path = tmp_path / "a.tif"
    tifffile.imwrite(path, tiles(), shape=grey.shape, dtype="u1", tile=(32, 32), compression="jpeg")
    tile = ((changed_tile[0] == Y // 32) & (changed_tile[1] == X // 32))[:, :384]
    hole = tile & ((X + Y) % 7 < 3)[:, :384]
    output, pixels = repaint(path, hole)
    result = gdal_load(output)
    np.testing.assert_array_equal(result[~tile], gdal_load(path)[~tile])
    assert np.abs(result[tile] - pixels[tile].astype(int)).mean() < 5
    with tifffile.TiffFile(output) as file:
        assert b"\xff\xc4" in output.read_bytes()[file.pages.first.dataoffsets[0] :][:400]
