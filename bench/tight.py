"""The OpenCV drop-in and grow="auto", under masks as programs make them. Run as `python -m bench.tight PART`.

A *tight* mask comes from a threshold, so that a fringe of the damage lies outside it.
"""

import argparse
import io
import string
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import data

import fastinpaint
from fastinpaint.compat import opencv

from .masks import MASKS, Mask, Shape
from .photos import Photo, damage, hole_psnr, large_photo, photos
from .tables import print_table
from .timing import race

Cover = NDArray[np.float32]  # the share of each pixel that the damage hides
Damage = Callable[[Photo, np.random.Generator], tuple[Photo, Mask]]

LARGE = 3456, 5184
WIDTHS = range(4)  # the fixed values of `grow` that "auto" is set against
SURROUND = 4  # `grow` is scored over the mask and this many pixels around it

drop_in = partial(opencv.inpaint, inpaintRadius=3, flags=opencv.INPAINT_NS)


def peer(image: NDArray[Any], mask: Mask, flags: int = cv2.INPAINT_NS, radius: int = 3) -> NDArray[Any]:
    return cv2.inpaint(image, mask.view(np.uint8), radius, flags)


def paint(photo: Photo, cover: Cover, colour: Any) -> Photo:
    return np.rint(photo + cover[..., None] * (np.float32(colour) - photo)).astype(np.uint8)


def captions(size: int) -> Callable[[Shape, np.random.Generator], Cover]:
    """Lines of anti-aliased letters of this size, in pairs, as subtitles are."""

    def draw(shape: Shape, rng: np.random.Generator) -> Cover:
        picture = Image.new("L", shape[::-1])
        alphabet = list(string.ascii_letters + " " * 10)
        for top in range(int(rng.integers(40)), shape[0], 150):
            lines = ["".join(rng.choice(alphabet, 2 * shape[1] // size)) for _ in range(2)]
            ImageDraw.Draw(picture).text((4, top), "\n".join(lines), 255, ImageFont.load_default(size))
        return np.asarray(picture, np.float32) / 255

    return draw


def thresholded(
    draw: Callable[[Shape, np.random.Generator], Any], colour: Any, blur: float = 0, opacity: float = 1
) -> Damage:
    """Damage whose mask is where it hides more than half as much as it can."""

    def make(photo: Photo, rng: np.random.Generator) -> tuple[Photo, Mask]:
        cover = ndimage.gaussian_filter(draw(photo.shape[:2], rng).astype(np.float32), blur)
        return paint(photo, opacity * cover, colour), cover > 0.5

    return make


def light_and_dark_dust(photo: Photo, rng: np.random.Generator) -> tuple[Photo, Mask]:
    once, light = thresholded(MASKS["dust"], 255, blur=1)(photo, rng)
    twice, dark = thresholded(MASKS["dust"], 0, blur=1)(once, rng)
    return twice, light | dark


def marks_in_a_jpeg(photo: Photo, rng: np.random.Generator) -> tuple[Photo, Mask]:
    """The mask is exact, but the colour bleeds out of it when the picture is compressed."""
    marked, mask = thresholded(MASKS["scratches"], (0, 255, 0))(photo, rng)
    file = io.BytesIO()
    Image.fromarray(marked).save(file, "JPEG", quality=80)
    return np.array(Image.open(file)), mask


DAMAGE: dict[str, Damage] = {
    "White subtitles": thresholded(captions(36), 255),
    "Small yellow print": thresholded(captions(14), (255, 230, 0)),
    "A faint watermark": thresholded(captions(56), 255, blur=0.6, opacity=0.4),
    "Soft scratches": thresholded(MASKS["scratches"], 240, blur=1.2),
    "Blurred blots": thresholded(MASKS["blobs"], (50, 30, 10), blur=2.5),
    "Light and dark dust": light_and_dark_dust,
    "Green marks in a JPEG": marks_in_a_jpeg,
    "Dust, masked exactly": thresholded(MASKS["dust"], 255),
    "Scratches, masked exactly": thresholded(MASKS["scratches"], 255),
}


def _scores(photo: Photo, image: Photo, mask: Mask) -> list[float]:
    """PSNR in the mask for OpenCV's methods, the default and the drop-in; then around it for each `grow`."""
    grown = [fastinpaint.inpaint(image, mask, grow=width) for width in (*WIDTHS, "auto")]
    fills = peer(image, mask), peer(image, mask, cv2.INPAINT_TELEA), grown[0], drop_in(image, mask)
    around = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 0) <= SURROUND + 0.5
    inside = [hole_psnr(fill, photo, mask) for fill in fills]
    return inside + [hole_psnr(fill, photo, around) for fill in grown]


def quality(options: argparse.Namespace) -> None:
    """Mean PSNR for each kind of damage."""
    pictures = photos(options.photos)
    inside, around = [], []
    for name, make in DAMAGE.items():
        scores = [
            _scores(photo, *make(photo, np.random.default_rng([options.seed, number])))
            for number, photo in enumerate(pictures)
        ]
        ns, telea, default, ours, *fixed, auto = np.mean(scores, axis=0)
        best = max(ns, telea)
        inside.append([name, f"{best:.1f}", f"{default:.1f}", f"{ours:.1f}", f"{ours - best:+.1f}"])
        around.append([name, f"{fixed[0]:.1f}", f"{max(fixed):.1f} ({np.argmax(fixed)})", f"{auto:.1f}"])
    print_table(["PSNR, dB", "OpenCV", "`inpaint`", "The drop-in", "Its lead"], inside)
    print_table(["PSNR, dB", "No `grow`", "The best fixed `grow`", '`grow="auto"`'], around)


def _depth_counts() -> list[str]:
    """In a stereo camera's map of disparity: filled pixels more than 1 from every known value within 10."""
    disparity = data.stereo_motorcycle()[2]
    mask = ~np.isfinite(disparity)
    holed = np.where(mask, np.float32(0), disparity)
    padded = np.pad(np.where(mask, np.inf, disparity), 10, constant_values=np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, (21, 21))[mask]
    fills = peer(holed, mask, radius=1), fastinpaint.inpaint(holed, mask), drop_in(holed, mask)
    distances = [abs(around - fill[mask][:, None, None]).min(axis=(1, 2)) for fill in fills]
    return [f"{np.count_nonzero(np.isfinite(each) & (each > 1)):,}" for each in distances]


def _atlas_counts(grain: float) -> list[str]:
    """Among 100 plain charts: the pixels within 2 of a chart that are over 24 levels from its colour."""
    rng = np.random.default_rng(0)
    places = np.moveaxis(np.indices((512, 512)), 0, 2)
    distances, charts = KDTree(rng.uniform(0, 512, (100, 2))).query(places, 2)
    mask = distances[..., 1] - distances[..., 0] < 10
    colours = rng.uniform(20, 235, (100, 3))[charts[..., 0]]
    atlas = damage(np.clip(colours + rng.normal(0, grain, colours.shape), 0, 255).astype(np.uint8), mask)
    beside = mask & (ndimage.distance_transform_edt(mask) <= 2)
    fills = peer(atlas, mask), fastinpaint.inpaint(atlas, mask), drop_in(atlas, mask)
    return [f"{np.count_nonzero(abs(fill - colours)[beside].max(axis=1) > 24):,}" for fill in fills]


def jumps(options: argparse.Namespace) -> None:
    """Filled pixels that belong to neither side of a jump."""
    rows = [
        ["A depth map", *_depth_counts()],
        ["An atlas of flat charts", *_atlas_counts(0)],
        ["An atlas of grainy charts", *_atlas_counts(4)],
    ]
    print_table(["Pixels between two surfaces", "OpenCV", "`inpaint`", "The drop-in"], rows)


def _timed_jobs(folder: Path | None) -> Iterator[tuple[str, list[Photo], Mask, int]]:
    """Each job's name, its pictures, their mask, and how many times to run it."""
    photo = large_photo(LARGE, folder)
    for kind in ("dust", "scratches", "blobs", "text", "disc"):
        mask = MASKS[kind](LARGE, np.random.default_rng(0))
        yield f"18 megapixels, {kind}", [damage(photo, mask)], mask, 3
    corners = np.random.default_rng(0).integers(0, min(LARGE) - 32, (100, 2))
    for name, thickness in (("a scratch", 2), ("a line 1 pixel thick", 1)):
        mask = cv2.line(np.zeros((32, 32), np.uint8), (1, 7), (30, 22), 1, thickness) > 0
        yield f"32×32, {name}", [damage(photo[y : y + 32, x : x + 32], mask) for y, x in corners], mask, 30


def speed(options: argparse.Namespace) -> None:
    """The drop-in's time beside OpenCV's quicker method."""

    def fill_all(fill: Callable[..., Any], images: list[Photo], mask: NDArray[np.uint8]) -> None:
        for image in images:
            fill(image, mask, 3, cv2.INPAINT_NS)

    rows = []
    for name, images, mask, runs in _timed_jobs(options.photos):
        fills = {"ours": opencv.inpaint, "theirs": cv2.inpaint}
        rivals = {key: partial(fill_all, fill, images, mask.view(np.uint8)) for key, fill in fills.items()}
        ours, theirs = (1e3 * seconds / len(images) for seconds in race(rivals, runs).values())
        digits = 0 if ours > 1 else 3
        rows.append([name, f"{ours:,.{digits}f}", f"{theirs:,.{digits}f}", f"{theirs / ours:.1f}"])
    print_table(["Job", "The drop-in, ms", "OpenCV NS, ms", "Times as fast"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (quality, jumps, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts, help=" ".join(f"{n}: {f.__doc__}" for n, f in parts.items()))
    parser.add_argument("--photos", type=Path, help="a folder of photographs, in place of scikit-image's")
    parser.add_argument("--seed", type=int, default=0, help="for the damage of `quality`")
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
