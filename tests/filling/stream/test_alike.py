"""Both routes take the same way, so they warn, refuse and convert alike."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

from tests.filling.stream.cases import (
    COLUMNS,
    DISC,
    HOLES,
    TIGHT,
    both_ways,
    mask_file,
    picture,
    stream,
    warnings_of,
)
from tests.pictures import damaged, run

DAMAGED = damaged(picture(), HOLES)
PHOTOSHOP_LAYERS = (37724, 7, 4, b"8BIM")


def test_a_wrong_name_layers_and_a_wide_mask_are_warned_of():
    with tifffile.TiffWriter("in.png") as file:
        file.write(DAMAGED, tile=(32, 32), extratags=[PHOTOSHOP_LAYERS])
        file.write(DAMAGED[::4, ::4, 0], subfiletype=1)
    arguments = "in.png", mask_file(), "--invert"
    found = warnings_of(stream(*arguments))
    assert found == warnings_of(run("fill", *arguments, "-o", "held.tif"))
    for line, words in zip(found, ["leave out --invert", "despite its name", "layers"], strict=True):
        assert words in line


def test_a_conversion_names_the_overviews_that_it_drops():
    with tifffile.TiffWriter("in.tif") as file:
        file.write(DAMAGED, tile=(32, 32))
        file.write(DAMAGED[::2, ::2], subfiletype=1)
    for output in ("out.zarr", "out.npy"):
        assert "drops its overviews" in run("fill", "in.tif", mask_file(), "-o", output).stderr


def test_a_file_with_no_holes_is_copied():
    tifffile.imwrite("in.tif", DAMAGED, tile=(32, 32))
    both_ways("in.tif", mask_file(holes=HOLES & False))
    assert Path("out.tif").read_bytes() == Path("held.tif").read_bytes() == Path("in.tif").read_bytes()


def test_a_conversion_frees_the_fill_from_the_palette():
    colours = np.zeros((3, 256), np.uint16)
    colours[:, 1] = 65535
    tifffile.imwrite("in.tif", (COLUMNS > 170).astype("u1"), colormap=colours, tile=(32, 32))
    stream("in.tif", mask_file(holes=DISC), "--method", "harmonic", output="out.zarr")
    result = zarr.open("out.zarr")[:]
    assert len(np.unique(result)) > 100
    assert np.array_equal(result[~DISC, 0], 255 * (COLUMNS > 170)[~DISC])


@pytest.mark.parametrize(("output", "flags"), [("out.png", []), ("out.zarr", ["--memory", TIGHT])])
def test_a_conversion_that_would_keep_only_an_unfilled_page_is_refused(output, flags):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(DAMAGED[:50])
        file.write(DAMAGED, tile=(32, 32))
    assert "its first page" in run("fill", "in.tif", mask_file(), "-o", output, *flags, status=1).stderr
    assert not Path(output).exists()


def test_unseen_colour_stays_out_of_bands_with_gaps_of_their_own():
    image = np.full((*HOLES.shape, 4), 0.5, np.float32)
    image[COLUMNS < 160] = 9, 9, 9, 0
    image[DISC, 1] = np.nan
    tifffile.imwrite("in.tif", image, tile=(32, 32), photometric="rgb", extrasamples=["unassalpha"])
    np.testing.assert_allclose(both_ways("in.tif", within=1e-4)[DISC, 1], 0.5, atol=1e-4)


def test_a_sidecar_that_is_not_copied_is_named():
    tifffile.imwrite("in.tif", DAMAGED, tile=(32, 32))
    tifffile.imwrite("in.tif.ovr", DAMAGED[::2, ::2], subfiletype=1)
    both_ways("in.tif", mask_file())
    assert "in.tif.ovr" in warnings_of(stream("in.tif", "mask.png"))[0]
