"""Every way to mark holes gives the same ones streamed as in memory."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from fastinpaint._files.parts import spool
from tests.filling.stream.cases import (
    COLUMNS,
    DISC,
    HOLES,
    ROWS,
    SHAPE,
    TILED,
    both_ways,
    mask_file,
    picture,
    stream,
)
from tests.pictures import damaged, gdal_load, gdal_save, run

WHITE = HOLES * np.uint8(255)
NONE = np.zeros(SHAPE, np.uint8)
SOFT = np.maximum(ndimage.gaussian_filter(WHITE, 1), 90 * ((ROWS > 300) & (abs(COLUMNS - 400) < 3))).astype(
    "u1"
)


@pytest.mark.parametrize(
    ("mask", "options", "flags"),
    [
        (HOLES, {}, []),
        (HOLES.astype("u2"), {}, []),
        (WHITE, {"compression": "jpeg"}, []),
        (SOFT, {}, []),
        (~WHITE, {}, ["--invert"]),
        (np.dstack([NONE + 255, ~WHITE, ~WHITE]), {}, ["--invert"]),
        (np.dstack([NONE, NONE, NONE, WHITE]), {}, []),
        (np.dstack([WHITE, WHITE, WHITE, 255 * (COLUMNS < 390)]).astype("u1"), {}, []),
        (np.where(COLUMNS > 380, np.nan, HOLES).astype("f4"), {}, []),
        (WHITE, {}, ["--grow", 5]),
    ],
)
def test_masks_as_people_make_them(mask, options, flags):
    gdal_save("in.tif", damaged(picture(), HOLES), **TILED)
    tifffile.imwrite("mask.tif", mask, tile=(32, 32), **options)
    both_ways("in.tif", "mask.tif", *flags, within=12)


@pytest.mark.parametrize("kind", ["1", "L", "P", "I;16", "RGBA"])
def test_a_png_mask_is_read_a_few_rows_at_a_time(kind, monkeypatch):
    monkeypatch.setattr(spool, "BAND_BYTES", 9000)
    grain = np.random.default_rng(0).integers(0, 9, SHAPE, np.uint8)  # so that rows are filtered
    if kind == "I;16":
        Image.fromarray(HOLES * np.uint16(60000) + grain).save("mask.png")
    else:
        Image.fromarray(WHITE | grain).convert(kind, dither=Image.Dither.NONE).save("mask.png")
    gdal_save("in.tif", damaged(picture(), HOLES), **TILED)
    result = stream("in.tif", "mask.png", memory="260kB")
    assert f"Filled {HOLES.sum():,} pixels" in result.stdout
    assert gdal_load("out.tif").min() > 10


def test_booleans_saved_by_tifffile_are_true_in_the_holes():
    gdal_save("in.tif", damaged(picture(), HOLES), **TILED)
    tifffile.imwrite("mask.tif", HOLES)
    assert both_ways("in.tif", "mask.tif").min() > 10


def test_a_painted_colour():
    gdal_save("in.tif", damaged(picture(), HOLES, (250, 0, 3)), **TILED)
    assert both_ways("in.tif", "--color", "ff0000", "--tolerance", 6).min() > 10
    assert "no pixel is within" not in stream("in.tif", "--color", "fa0003").stderr
    assert "no pixel is within" in stream("in.tif", "--color", "00ff00").stderr


@pytest.mark.parametrize("opaque", [255, 200])
def test_transparent_pixels_are_holes_even_where_a_whole_block_is_faint(opaque):
    image = np.dstack([damaged(picture(), HOLES), np.where(HOLES, 90, opaque).astype("u1")])
    tifffile.imwrite("in.tif", image, tile=(32, 32))
    assert (both_ways("in.tif", "--transparent")[..., 3] == opaque).all()


@pytest.mark.parametrize("unseen", [COLUMNS < 160, COLUMNS >= 0])
def test_colour_that_is_not_seen_is_used_only_if_there_is_no_other(unseen):
    image = np.dstack([damaged(picture(), unseen & (COLUMNS < 160), 255), 255 * ~unseen]).astype("u1")
    tifffile.imwrite("in.tif", image, tile=(32, 32))
    both_ways("in.tif", mask_file(holes=DISC), within=20)


def test_bands_with_gaps_of_their_own():
    bands = picture(2, np.int16, white=2000)
    bands[DISC, 0] = bands[HOLES & ~DISC, 1] = -1
    gdal_save("in.tif", bands, nodata=-1, **TILED)
    assert both_ways("in.tif", within=8).min() > 0
    gdal_save("in.tif", bands, **TILED)
    assert (both_ways("in.tif", "--nodata", -1, "--max-hole", 5000, within=8) == -1).sum() == DISC.sum()


@pytest.mark.parametrize("seed", range(4))
def test_max_hole_measures_holes_across_blocks(seed):
    rng = np.random.default_rng(seed)
    gaps = (ndimage.gaussian_filter(rng.normal(size=SHAPE), 4) > 0.03) | (ROWS == COLUMNS)
    labels = ndimage.label(gaps, np.ones((3, 3)))[0]
    sizes = np.bincount(labels.ravel())
    limit = np.sort(sizes[1:])[-3 - 4 * seed] - seed % 2
    gdal_save("in.tif", damaged(picture(1, np.float32), gaps, np.nan), **TILED)
    result = both_ways("in.tif", "--max-hole", limit, "--grow", seed // 2, within=0.01)
    assert np.array_equal(np.isnan(result[..., 0]), gaps & (sizes > limit)[labels])


def test_a_map_of_classes_gets_only_classes_that_it_has():
    classes = damaged(np.where(COLUMNS < 170, 1, 3).astype("u1"), DISC, 0)
    colours = np.minimum(np.arange(256) * 20000, 65535).astype("u2")[None].repeat(3, 0)
    tifffile.imwrite("in.tif", classes, colormap=colours, tile=(32, 32), extratags=[(42113, "s", 0, "0")])
    stream("in.tif")
    assert set(np.unique(tifffile.imread("out.tif"))) == {1, 3}


def test_warnings_are_given_once():
    gdal_save("in.tif", picture(), **TILED)
    result = stream(
        "in.tif", mask_file(), "--invert", "--method", "harmonic", "--max-steps", 1, memory="1.2MB"
    )
    assert result.stderr.count("leave out --invert") == result.stderr.count("ran out of steps") == 1


@pytest.mark.parametrize(
    ("holes", "words"),
    [(HOLES | True, "covers the whole"), (HOLES[1:], "421 x 329"), (None, "nothing marks")],
)
def test_a_bad_mask_is_named_and_leaves_nothing(holes, words, tmp_path):
    gdal_save("in.tif", picture(), **TILED)
    masks = [] if holes is None else [mask_file(holes=holes)]
    assert words in run("fill", "in.tif", *masks, "-o", "out.tif", "--memory", "1.2MB", status=1).stderr
    assert len(list(tmp_path.iterdir())) == 1 + len(masks)
