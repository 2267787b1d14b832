import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from fastinpaint._files.formats import open_image
from fastinpaint._masks.drawn import drawn_holes
from tests.pictures import SHAPE, gdal_save, holes, noise, save


def found(path, invert=False):
    with open_image(path, mask=True) as file:
        return drawn_holes(file.read(), invert)


def two_tone(hole, ground, dtype=np.uint8):
    return np.where(holes()[..., None], hole, ground).astype(dtype).squeeze()


DRAWINGS = {
    "0 and 1": two_tone(1, 0),
    "0 and 255": two_tone(255, 0),
    "off black": two_tone(250, 3),
    "1-bit": holes(),
    "16-bit": two_tone(65535, 0, np.uint16),
    "255 in 16 bits": two_tone(255, 0, np.uint16),
    "1 in 16 bits": two_tone(1, 0, np.uint16),
    "blue on black": two_tone((0, 0, 255), 0),
    "dark red on black": two_tone((100, 0, 0), 0),
    "opaque layer": two_tone(255, (0, 0, 0, 255)),
    "black on a clear layer": two_tone((0, 0, 0, 255), 0),
    "faint on a clear white layer": two_tone((200, 0, 0, 90), (255, 255, 255, 0)),
    "grey layer": two_tone((0, 255), (0, 0)),
    "numbered": (holes() * np.arange(SHAPE[1])).astype(np.uint8),
    "noisy ground": np.where(holes(), 255, noise(0, white=40)).astype(np.uint8),
}


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("kind", DRAWINGS)
def test_each_way_to_draw_a_mask_gives_the_same_holes(tmp_path, kind, suffix):
    path = save(tmp_path / f"m.{suffix}", DRAWINGS[kind])
    np.testing.assert_array_equal(found(path), holes())
    np.testing.assert_array_equal(found(path, invert=True), ~holes())


@pytest.mark.parametrize("suffix", ["jpg", "webp", "bmp", "gif", "ppm"])
@pytest.mark.parametrize("kind", ["0 and 255", "1-bit"])
def test_other_formats_and_their_ringing(tmp_path, kind, suffix):
    np.testing.assert_array_equal(found(save(tmp_path / f"m.{suffix}", DRAWINGS[kind], quality=60)), holes())


@pytest.mark.parametrize("stroke", [(0, 0, 0), (255, 0, 0)])
def test_invert_finds_strokes_on_white(tmp_path, stroke):
    np.testing.assert_array_equal(found(save(tmp_path / "m.png", two_tone(stroke, 255)), True), holes())


def test_a_palette_counts_by_colour_not_by_index(tmp_path):
    image = Image.fromarray(two_tone(0, 1))
    image.putpalette([255, 255, 255, 0, 0, 0])
    image.save(tmp_path / "m.png")
    np.testing.assert_array_equal(found(tmp_path / "m.png"), holes())


def test_a_soft_edge_is_cut_at_half_and_a_faint_stroke_still_counts(tmp_path):
    soft = ndimage.gaussian_filter(two_tone(255, 0), 1)
    expected = soft > soft.max() / 2
    soft[40, 5:60], expected[40, 5:60] = 90, True
    np.testing.assert_array_equal(found(save(tmp_path / "m.png", soft)), expected)


def test_a_blank_jpeg_has_no_holes(tmp_path):
    assert not found(save(tmp_path / "m.jpg", noise(0, white=9))).any()


@pytest.mark.parametrize(
    ("hole", "ground", "nodata", "dtype"),
    [
        (1, 255, 255, "uint8"),
        (255, 0, 255, "uint8"),
        (1, -9999, -9999, "int16"),
        (0.2, np.nan, None, "float32"),
    ],
)
def test_a_mask_from_a_gis(tmp_path, hole, ground, nodata, dtype):
    path = gdal_save(tmp_path / "m.tif", two_tone(hole, ground, dtype), nodata=nodata)
    np.testing.assert_array_equal(found(path), holes())


def test_a_blank_layer_has_no_holes(tmp_path):
    assert not found(save(tmp_path / "m.png", two_tone((255, 255, 255, 0), (255, 255, 255, 0)))).any()
