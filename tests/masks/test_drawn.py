import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from fastinpaint._files.formats import open_image
from fastinpaint._masks.drawn import drawn_holes
from tests.pictures import SHAPE, gdal_save, holes, load, noise, save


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


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("blur", [0.6, 2])
def test_a_soft_edge_and_a_faint_stroke_count_in_full(tmp_path, blur, invert):
    soft = ndimage.gaussian_filter(two_tone(255, 0), blur)
    soft[10, 20], soft[40, 5:60] = 255, 20
    path = save(tmp_path / "m.png", 255 - soft if invert else soft)
    np.testing.assert_array_equal(found(path, invert), soft > 0)


def test_a_feathered_jpeg_counts_until_it_is_nearly_black(tmp_path):
    y, x = np.mgrid[:150, :150]
    soft = ndimage.gaussian_filter(255.0 * (np.hypot(y - 75, x - 75) < 30), 8)
    result = found(save(tmp_path / "m.jpg", soft.astype(np.uint8), quality=85))
    assert result[soft > 14].all()
    assert not result[soft < 4].any()


@pytest.mark.parametrize("blur", [0, 1.5, 3])
@pytest.mark.parametrize("quality", [60, 90])
def test_the_narrow_soft_edge_of_a_jpeg_counts(tmp_path, blur, quality):
    y, x = np.mgrid[:150, :150]
    cover = ndimage.gaussian_filter((30.5 - np.hypot(y - 75, x - 75)).clip(0, 1), blur)
    result = found(save(tmp_path / "m.jpg", (255 * cover).round().astype(np.uint8), quality=quality))
    assert result[cover > 0.04].all()
    assert not result[ndimage.distance_transform_edt(cover < 0.01) > 5].any()


def test_a_mask_that_was_once_a_jpeg_is_rid_of_its_ringing(tmp_path):
    ringing = load(save(tmp_path / "m.jpg", two_tone(255, 0), quality=75))
    np.testing.assert_array_equal(found(save(tmp_path / "m.png", ringing)), holes())


def test_translucent_strokes_count_where_they_do_not_overlap(tmp_path):
    layer = np.zeros((*SHAPE, 4), np.uint8)
    layer[..., 0], layer[5:9, :, 3], layer[:, 30:33, 3], layer[5:9, 30:33, 3] = 255, 26, 26, 200
    np.testing.assert_array_equal(found(save(tmp_path / "m.png", layer)), layer[..., 3] > 0)


@pytest.mark.parametrize(
    ("dtype", "values"),
    [
        ("u1", [1, 4, 128]),
        ("u1", [1, 2, 255]),
        ("u2", [4, 32, 1024, 4096]),
        ("i2", [1, 512, -32768]),
        ("u4", [1, 2**31]),
        ("f4", [1, 4096]),
    ],
)
def test_every_flag_of_a_quality_plane_is_a_hole(tmp_path, dtype, values):
    rng = np.random.default_rng(0)
    flags = (rng.choice(values, SHAPE) * (rng.random(SHAPE) < 0.02)).astype(dtype)
    np.save(tmp_path / "m.npy", flags)
    np.testing.assert_array_equal(found(tmp_path / "m.npy"), flags != 0)


def test_a_shaded_ground_is_no_hole(tmp_path):
    shaded = np.where(holes(), 200, np.arange(SHAPE[1]) // 2).astype(np.uint8)
    np.testing.assert_array_equal(found(save(tmp_path / "m.png", shaded)), holes())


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
