"""Finding dust with no infrared, on photographs with drawn dust. Run as `python -m bench.specks`."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import fastinpaint

from . import film, masks
from .photos import large_photo, photos, shape_of
from .tables import print_table
from .timing import race

SIDE = 384  # of the middle of a photograph, which is scanned at twice that
HARMFUL = 20  # levels by which a clean pixel must change to count as harmed


def dusty_scan(photo, shade, seed):
    """Return an 8-bit scan of the middle of a photograph, with grain: first clean, and then with dust.

    The photograph is enlarged, since a scan resolves its dust more sharply than its picture.
    """
    rng = np.random.default_rng(seed)
    top, left = (max(size - SIDE, 0) // 2 for size in photo.shape[:2])
    middle = Image.fromarray(photo[top : top + SIDE, left : left + SIDE])
    enlarged = np.asarray(middle.resize((2 * middle.width, 2 * middle.height), Image.Resampling.BICUBIC))
    shape = enlarged.shape[:2]
    clean = (enlarged + rng.uniform(1.5, 5) * film.grain(shape, rng, 0.7)[..., None]).clip(0, 255)
    blocked = film.shadows(shape, rng, radii=(0.7, 3), depth=(0.5, 0.9), specks=1 / 10_000, motes=1 / 2000)
    colour_of_dust = {"dark": 0, "light": 255}[shade]
    dusty = clean + blocked[..., None] * (colour_of_dust - clean)
    return clean.round().astype(np.uint8), dusty.round().astype(np.uint8)


def _far_from_median(image, shade):
    """Mark all that differs by 35 levels from the median around it, as a photo editor's dust filter does."""
    import cv2

    grey = image.mean(axis=2).astype(np.uint8)
    darker = cv2.medianBlur(grey, 7).astype(int) - grey
    return ndimage.binary_dilation({"dark": darker, "light": -darker}[shade] > 35)


def ours(image, shade, sensitivity=1.0):
    return fastinpaint.find_dust(image, shade=shade, sensitivity=sensitivity)


FINDERS = {
    "A median filter": _far_from_median,
    "Sensitivity 0.5": partial(ours, sensitivity=0.5),
    "The default": ours,
    "Sensitivity 1.5": partial(ours, sensitivity=1.5),
}


def visible_error(image, clean):
    """Return the sum of the squared errors, each over the variance around it, since detail hides an error."""
    truth = clean.mean(axis=2)
    variance = ndimage.uniform_filter(truth**2, 15) - ndimage.uniform_filter(truth, 15) ** 2
    return np.sum((image.mean(axis=2) - truth) ** 2 / (variance + 30))


def harm(find, clean, shade):
    """Return how many pixels in a million are harmed by cleaning a picture that has no dust."""
    cleaned = fastinpaint.inpaint(clean, find(clean, shade))
    return 1e6 * np.mean(np.abs(cleaned.astype(int) - clean).max(axis=2) > HARMFUL)


def error_left(find, clean, dusty, shade):
    """Return the share of the dusty scan's visible error that cleaning leaves."""
    cleaned = fastinpaint.inpaint(dusty, find(dusty, shade))
    return visible_error(cleaned, clean) / visible_error(dusty, clean)


def _quality_rows(pictures):
    shades = [("dark", "light")[number % 2] for number in range(len(pictures))]
    scans = [(*dusty_scan(photo, shades[seed], seed), shades[seed]) for seed, photo in enumerate(pictures)]
    for name, find in FINDERS.items():
        left = [error_left(find, *scan) for scan in scans]
        on_scans = np.mean([harm(find, clean, shade) for clean, _, shade in scans])
        on_sharp = np.mean([harm(find, photo, shade) for photo, shade in zip(pictures, shades, strict=True)])
        yield name, f"{np.mean(left):.2f}", f"{max(left):.2f}", f"{on_scans:,.0f}", f"{on_sharp:,.0f}"


def _speed_rows(folder):
    import cv2

    photo = large_photo(shape_of(18), folder)
    holes = masks.dust(photo.shape[:2], np.random.default_rng(0))
    photo[holes] = 0
    infrared = (220 + 3 * film.grain(holes.shape, np.random.default_rng(0), 0)).astype(np.uint8)
    infrared[holes] = 40
    rivals = {
        "Finding from the picture alone": partial(fastinpaint.find_dust, photo, shade="dark"),
        "Finding from infrared": partial(fastinpaint.find_dust, photo, infrared),
        "Filling the same dust with OpenCV": partial(
            cv2.inpaint, photo, holes.view(np.uint8), 3, cv2.INPAINT_NS
        ),
    }
    for name, seconds in race(rivals, runs=3).items():
        yield name, f"{1e3 * seconds:,.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=Path, help="a folder of photographs, in place of scikit-image's")
    folder = parser.parse_args().photos
    header = "Finder", "Error left", "The worst picture", "Harm to scans", "Harm to sharp photographs"
    print_table(header, _quality_rows(photos(folder)))
    print_table(("18 megapixels", "Time, ms"), _speed_rows(folder))


if __name__ == "__main__":
    main()
