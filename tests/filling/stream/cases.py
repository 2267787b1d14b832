"""A picture of many small blocks, and the two ways to fill it."""

import numpy as np
import tifffile

from tests import pictures

SHAPE = 330, 421
ROWS, COLUMNS = np.indices(SHAPE)
DISC = np.hypot(ROWS - 140, COLUMNS - 170) < 75
HOLES = DISC | (abs(ROWS - COLUMNS // 3 - 200) < 2) | ((ROWS % 90 < 4) & (COLUMNS % 127 < 5) & (ROWS > 50))
TILED = {"tiled": True, "blockxsize": 48, "blockysize": 32}
TIGHT = "1.2MB"  # too little to hold the picture


def picture(channels=3, dtype=np.uint8, **settings):
    return pictures.smooth(channels, dtype, SHAPE, **settings)


def mask_file(name="mask.png", holes=HOLES):
    from pathlib import Path

    return pictures.save(Path(name), holes * np.uint8(255))


def save_tiled(name, pixels, **options):
    tifffile.imwrite(name, pixels, tile=(32, 32), **options)


def stream(*arguments, output="out.tif", memory=TIGHT):
    result = pictures.run("fill", *arguments, "-o", output, "--memory", memory)
    assert "Filling: 100%" in result.stderr
    return result


def warnings_of(result):
    return [line for line in result.stderr.splitlines() if line.startswith("Warning")]


def both_ways(*arguments, within=3, memory=TIGHT):
    """Fill by streaming and in memory. The results and the warnings must agree. Returns the first."""
    streamed, held = stream(*arguments, memory=memory), pictures.run("fill", *arguments, "-o", "held.tif")
    assert "Filling" not in held.stderr
    assert streamed.stdout.split(" in ")[0] == held.stdout.split(" in ")[0]  # the number of pixels
    assert warnings_of(streamed) == warnings_of(held)
    result, expected = pictures.gdal_load("out.tif"), pictures.gdal_load("held.tif")
    assert result.dtype == expected.dtype
    np.testing.assert_allclose(result.astype(float), expected, rtol=0, atol=within)
    return result
