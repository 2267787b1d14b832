"""Wherever a scanner puts the infrared, both routes fill what `find_dust` finds."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage import data

from bench import film
from fastinpaint import find_dust, inpaint
from tests.filling.stream.cases import DISC, SHAPE, both_ways, mask_file, save_tiled, stream, warnings_of
from tests.pictures import load, run, save

PHOTO = data.astronaut()[: SHAPE[0], : SHAPE[1]]
SCAN = film.scan(PHOTO, dtype="uint8")
PAGES = {  # NewSubfileType of a thumbnail and of the infrared that follow the picture
    "second page": (None, 0),
    "after a thumbnail": (1, 0),
    "after an unmarked one": (0, 0),
    "as a mask": (1, 4),
}


def save_scan(layout):
    if layout in PAGES:
        thumbnail, infrared = PAGES[layout]
        with tifffile.TiffWriter("in.tif") as file:
            file.write(SCAN.image, tile=(32, 32), metadata=None)
            if thumbnail is not None:
                file.write(SCAN.image[::4, ::4], subfiletype=thumbnail, metadata=None)
            file.write(SCAN.infrared, tile=(32, 32), subfiletype=2, metadata=None)
        with tifffile.TiffFile("in.tif", mode="r+") as file:
            file.pages[-1].tags[254].overwrite(infrared)
    elif layout.startswith("ir."):
        save_tiled("in.tif", SCAN.image)
        return ["--infrared-file", save(Path(layout), SCAN.infrared)]
    else:
        save_tiled("in.tif", np.dstack([SCAN.image, SCAN.infrared]), photometric="rgb", extrasamples=[layout])
    return ["--infrared"]


@pytest.mark.parametrize("layout", ["unspecified", "unassalpha", "assocalpha", *PAGES, "ir.tif", "ir.png"])
def test_the_dust_is_filled_and_its_mask_repeats_that(layout):
    flags, dust = save_scan(layout), find_dust(SCAN.image, SCAN.infrared)
    is_fourth_sample = layout not in PAGES and not layout.startswith("ir.")
    streamed = stream("in.tif", *flags, "--save-mask", "streamed.png", memory="1.4MB")
    held = run("fill", "in.tif", *flags, "--save-mask", "m.tif", "-o", "held.tif")
    assert warnings_of(streamed) == warnings_of(held)
    assert not warnings_of(held)
    for mask, output in [("streamed.png", "out.tif"), ("m.tif", "held.tif")]:
        np.testing.assert_array_equal(load(mask), dust * 255)
        result = tifffile.imread(output, key=0)[..., :3].astype(int)
        assert np.abs(result - inpaint(SCAN.image, dust)).mean() < 0.01
        if layout in PAGES:
            np.testing.assert_array_equal(tifffile.imread(output, key=-1), SCAN.infrared)
        elif is_fourth_sample:
            np.testing.assert_array_equal(tifffile.imread(output)[..., 3], SCAN.infrared)
    run("fill", "in.tif", "m.tif", "-o", "again.tif")
    if is_fourth_sample:  # without --infrared, that is filled with the colours
        again, held = (tifffile.imread(name)[..., :3].astype(int) for name in ("again.tif", "held.tif"))
        assert np.abs(again - held).mean() < 0.02
    else:
        assert Path("again.tif").read_bytes() == Path("held.tif").read_bytes()


def test_sensitivity_and_a_mask_count_too():
    flags = *save_scan("ir.tif"), mask_file(holes=DISC), "--sensitivity", 3, "--save-mask", "m.png"
    both_ways("in.tif", *flags, within=60)
    dust = find_dust(SCAN.image, SCAN.infrared, sensitivity=3)
    assert dust.sum() > find_dust(SCAN.image, SCAN.infrared).sum()
    np.testing.assert_array_equal(load("m.png"), (dust | DISC) * 255)


def test_a_conversion_does_not_take_the_infrared_for_opacity():
    result = run("fill", "in.tif", *save_scan("assocalpha"), "-o", "out.png")
    assert "drops its last band" in result.stderr
    expected = inpaint(SCAN.image, find_dust(SCAN.image, SCAN.infrared)).astype(int)
    np.testing.assert_allclose(load("out.png"), expected, atol=4)


@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
def test_what_shows_no_dust_is_refused_with_the_reason(output):
    silver = film.scan(PHOTO[..., [1, 1, 1]], ghost=1)
    save_tiled("silver.tif", np.dstack([silver.image, silver.infrared]), photometric="rgb")
    save_tiled("cmyk.tif", np.dstack([SCAN.image, SCAN.infrared]), photometric="separated")
    save_tiled("in.tif", SCAN.image)
    save_tiled("small.tif", SCAN.infrared[1:])
    for arguments, words in {
        "silver.tif --infrared": "silver",
        "cmyk.tif --infrared": "it has no infrared",
        "in.tif --infrared": "--infrared-file",
        "in.tif --infrared-file small.tif": "small.tif is 421 x 329",
        "in.tif --infrared-file none.tif": "none.tif: there is no such file",
    }.items():
        assert words in run("fill", *arguments.split(), "-o", output, status=1).stderr.split(": ", 1)[
            1
        ].replace("silver.tif", "")
    assert not Path(output).exists()
