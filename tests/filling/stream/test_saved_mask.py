from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from tests.filling.stream.cases import COLUMNS, DISC, HOLES, TIGHT, mask_file, picture, save_tiled
from tests.pictures import damaged, gdal_load, load, run

PAINTED = damaged(picture(), HOLES, (255, 0, 255))


@pytest.fixture(params=[[], ["--memory", TIGHT]], ids=["in memory", "streamed"])
def fill(request):
    def command(*arguments, status=0):
        result = run("fill", *arguments, *request.param, status=status)
        assert status or ("Filling" in result.stderr) == bool(request.param)
        return result

    return command


@pytest.mark.parametrize(("name", "orientation"), [("m.png", 1), ("m.tif", 1), ("m.png", 6), ("m.tif", 7)])
def test_it_holds_what_was_filled_as_shown_and_repeats_the_fill(fill, name, orientation):
    save_tiled("in.tif", PAINTED, extratags=[(274, "H", 1, orientation)])
    done = fill("in.tif", "--color", "ff00ff", "--grow", 1, "--save-mask", name, "-o", "first.tif")
    grown = Image.fromarray(ndimage.binary_dilation(HOLES, np.ones((3, 3))) * np.uint8(255))
    turn = {6: Image.Transpose.ROTATE_270, 7: Image.Transpose.TRANSVERSE}.get(orientation)
    np.testing.assert_array_equal(load(name), grown if turn is None else grown.transpose(turn))
    assert "Warning" not in done.stderr
    fill("in.tif", name, "-o", "second.tif")
    assert Path("first.tif").read_bytes() == Path("second.tif").read_bytes()


def test_each_page_has_its_own(fill):
    masks = np.stack([HOLES, HOLES & False, DISC[::-1]])
    save_tiled("in.tif", np.where(masks, np.nan, picture(0, "f4")), photometric="minisblack")
    assert ".tif" in fill("in.tif", "--save-mask", "m.png", "-o", "first.tif", status=1).stderr
    assert [path.name for path in Path().iterdir()] == ["in.tif"]
    fill("in.tif", "--save-mask", "m.tif", "-o", "first.tif")
    np.testing.assert_array_equal(tifffile.TiffFile("m.tif").asarray(key=range(3)), masks * 255)
    fill("in.tif", "m.tif", "-o", "second.tif")
    assert Path("first.tif").read_bytes() == Path("second.tif").read_bytes()


def test_one_page_will_do_for_pages_with_the_same_holes(fill):
    save_tiled("in.tif", np.stack([PAINTED] * 2), photometric="rgb")
    fill("in.tif", "--color", "ff00ff", "--save-mask", "m.png", "-o", "out.tif")
    np.testing.assert_array_equal(load("m.png"), HOLES * 255)


def test_a_file_with_no_holes_gets_a_black_one(fill):
    save_tiled("in.tif", picture(0, "f4"))
    fill("in.tif", "--save-mask", "m.png", "-o", "out.tif")
    np.testing.assert_array_equal(load("m.png"), HOLES * 0)


def test_gaps_that_were_left_stay_out_of_the_repeat_or_it_says_so(fill):
    sea = COLUMNS < 120
    save_tiled("in.tif", damaged(picture(0, "f4"), DISC | sea, np.nan))
    flags = "--max-distance", 6, "--save-mask", "m.png", "-o", "first.tif"
    assert "Warning" not in fill("in.tif", *flags).stderr
    fill("in.tif", "m.png", "-o", "second.tif")
    np.testing.assert_array_equal(gdal_load("first.tif"), gdal_load("second.tif"))
    save_tiled("in.tif", damaged(picture(0, "f4"), DISC | sea, -1))
    assert "would then count as data" in fill("in.tif", "--nodata", -1, *flags).stderr


def test_bands_with_holes_of_their_own_are_warned_of(fill):
    save_tiled("in.tif", damaged(picture(3, "f4"), np.dstack([DISC, HOLES, DISC]), np.nan), photometric="rgb")
    assert "from band to band" in fill("in.tif", "--save-mask", "m.png", "-o", "out.tif").stderr
    np.testing.assert_array_equal(load("m.png"), HOLES * 255)


@pytest.mark.parametrize(
    ("name", "words"),
    [("in.tif", "is an input"), ("mask.png", "is an input"), ("out.tif", "output goes"), ("m.jpg", "PNG or")],
)
def test_it_takes_the_place_of_nothing_else(fill, name, words):
    save_tiled("in.tif", PAINTED)
    mask_file()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = fill("in.tif", "mask.png", "--save-mask", name, "--overwrite", "-o", "out.tif", status=1)
    assert words in result.stderr
    assert before == {path: path.read_bytes() for path in Path().iterdir()}
