"""Pictures and shortcuts for the tests of files, masks and commands."""

import inspect
import warnings

import numpy as np
import rasterio
from click.testing import CliRunner
from PIL import Image

from fastinpaint._cli import main
from fastinpaint._files.formats import open_image

SHAPE = (45, 70)  # no multiple of a JPEG block or a TIFF tile


def smooth(channels=3, dtype=np.uint8, shape=SHAPE, white=None):
    """A different gentle slope in each channel, so that a right fill is close to the truth."""
    y, x = np.mgrid[: shape[0], : shape[1]] / max(shape)
    planes = [0.45 + 0.25 * (np.cos(c + 0.5) * x + np.sin(2 * c + 0.5) * y) for c in range(channels or 1)]
    picture = np.dstack(planes) if channels else planes[0]
    if np.dtype(dtype).kind != "f":
        picture = np.rint(picture * (white or np.iinfo(dtype).max))
    return picture.astype(dtype)


def noise(channels=3, dtype=np.uint8, shape=SHAPE, white=None, seed=0):
    rng, size = np.random.default_rng(seed), (*shape, channels) if channels else shape
    if np.dtype(dtype).kind == "f":
        return rng.normal(size=size).astype(dtype)
    return rng.integers(0, white or np.iinfo(dtype).max, size, dtype, endpoint=True)


def holes(shape=SHAPE):
    """Unlike each of its own turns and mirror images."""
    mask = np.zeros(shape, bool)
    mask[9:14, 18:30] = mask[9:22, 18:22] = True
    return mask


def damaged(picture, mask=None, value=0):
    picture = picture.copy()
    picture[holes(picture.shape[:2]) if mask is None else mask] = value
    return picture


def save(path, array, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(array).save(path, **options)
    return path


def load(path):
    with Image.open(path) as image:
        return np.array(image)


def gdal_save(path, picture, **options):
    bands = np.moveaxis(np.atleast_3d(picture), 2, 0)
    size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(30, 0, 600000, 0, -30, 5200000)}
    with rasterio.open(
        path, "w", **{"driver": "GTiff", "dtype": bands.dtype, **size, **place, **options}
    ) as file:
        file.write(bands)
    return path


def gdal_load(path, **options):
    with warnings.catch_warnings(action="ignore"), rasterio.open(path, **options) as file:
        return np.moveaxis(file.read(), 0, 2)


def read(path, index=0):
    with open_image(path) as file:
        return file.read(index)


def repaint(path, mask=None):
    """Copy one pixel of each page over its holes. Returns the rewritten file and its first page's pixels."""
    output = path.with_stem("repainted")
    with open_image(path) as image, output.open("wb") as file:
        pages = [image.read(index) for index in range(len(image.sizes))]
        for page in pages:
            page.changed = holes(page.shape) if mask is None else mask
            page.pixels[page.changed] = page.pixels[-1, -1]
        image.rewrite(file, pages)
    return output, pages[0].pixels


def run(*arguments, status=0):
    # Before click 8.2, a runner keeps the two streams apart only if it is told to.
    apart = {"mix_stderr": False} if "mix_stderr" in inspect.signature(CliRunner).parameters else {}
    result = CliRunner(**apart).invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stdout + result.stderr
    return result


def assert_repaired(result, truth, mask=None, within=3):
    mask = holes(truth.shape[:2]) if mask is None else mask
    assert (result.shape, result.dtype) == (truth.shape, truth.dtype)
    np.testing.assert_array_equal(result[~mask], truth[~mask])
    assert np.abs(result[mask].astype(float) - truth[mask]).max() <= within
