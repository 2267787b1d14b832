"""Photographs to measure on: those that scikit-image installs, or those in a folder."""

from importlib.resources import files
from itertools import cycle
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

Photo = NDArray[np.uint8]  # (height, width, 3)

INSTALLED = "astronaut.png", "chelsea.png", "coffee.png", "ihc.png", "motorcycle_left.png", "rocket.jpg"


def photos(folder: Path | None = None) -> list[Photo]:
    """Every picture in the folder, as 8-bit RGB; or, with no folder, scikit-image's colour photographs."""
    paths = (
        sorted(folder.iterdir())
        if folder
        else [Path(str(files("skimage.data") / name)) for name in INSTALLED]
    )
    found = []
    for path in filter(Path.is_file, paths):
        try:
            with Image.open(path) as picture:
                found.append(np.array(picture.convert("RGB")))
        except UnidentifiedImageError:
            continue
    if not found:
        raise SystemExit(f"there is no picture in {folder}: name a folder of PNG, JPEG or TIFF files")
    return found


def large_photo(shape: tuple[int, ...], folder: Path | None = None) -> Photo:
    """A picture of any height and width: bands of the photographs, largest first, each mirrored sideways."""
    result, top = np.empty((*shape[:2], 3), np.uint8), 0
    for photo in cycle(sorted(photos(folder), key=np.size, reverse=True)):
        if top >= shape[0]:
            break
        band = photo[: shape[0] - top, : shape[1]]
        result[top : top + len(band)] = np.pad(
            band, ((0, 0), (0, shape[1] - band.shape[1]), (0, 0)), "symmetric"
        )
        top += len(band)
    return result


def damage(photo: Photo, mask: NDArray[np.bool_]) -> Photo:
    damaged = photo.copy()
    damaged[mask] = 0
    return damaged


def hole_psnr(result: NDArray[np.generic], truth: Photo, mask: NDArray[np.bool_]) -> float:
    """In dB, over the hole pixels alone, for a peak of 255."""
    error = np.subtract(result[mask], truth[mask], dtype=np.float64)
    return float(10 * np.log10(255**2 / max(np.mean(error**2), 1e-12)))


def shape_of(megapixels: float) -> tuple[int, int]:
    """The height and width of a 3:2 picture."""
    height = max(round((megapixels * 1e6 / 1.5) ** 0.5), 16)
    return height, height * 3 // 2
