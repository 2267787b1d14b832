"""Speed, hole PSNR and peak memory beside OpenCV and scikit-image, in one run."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import click
import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

import fastinpaint

from .masks import MASKS, Mask
from .photos import Photo, damage, hole_psnr, large_photo, photos, shape_of
from .timing import peak_memory, race

OURS, SLOWEST = "fastinpaint", "scikit-image"
RIVALS: dict[str, Callable[[Photo, Mask], Any]] = {
    OURS: fastinpaint.inpaint,
    "OpenCV NS": lambda image, mask: cv2.inpaint(image, mask.view(np.uint8), 3, cv2.INPAINT_NS),
    "OpenCV Telea": lambda image, mask: cv2.inpaint(image, mask.view(np.uint8), 3, cv2.INPAINT_TELEA),
    SLOWEST: partial(inpaint_biharmonic, channel_axis=-1),
}


def case(kind: str, photo: Photo, seed: int = 0) -> tuple[Photo, Mask]:
    mask = MASKS[kind](photo.shape[:2], np.random.default_rng(seed))
    return damage(photo, mask), mask


def score(rival: str, kind: str, photo: Photo, seed: int) -> float:
    image, mask = case(kind, photo, seed)
    result = RIVALS[rival](image, mask)
    return hole_psnr(result * 255 if rival == SLOWEST else result, photo, mask)


def warm_up(rival: str) -> None:
    RIVALS[rival](*case("disc", np.zeros((300, 300, 3), np.uint8)))


def memory(rival: str, image: Photo, mask: Mask) -> float:
    warm_up(rival)
    return peak_memory(partial(RIVALS[rival], image, mask))


def memory_in_a_fresh_process(rival: str, image: Photo, mask: Mask) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(memory, rival, image, mask).result()


@click.command(help=__doc__)
@click.option(
    "--photos", "folder", type=click.Path(True, False, path_type=Path), help="A folder of your own."
)
@click.option("--megapixels", default=18.0, show_default=True, help="Of the picture for speed and memory.")
@click.option(
    "--mask", "kinds", type=click.Choice(list(MASKS)), multiple=True, help="Only this kind of mask."
)
@click.option("--runs", default=5, show_default=True, help="The best of this many times is kept.")
@click.option(
    "--skimage-holes",
    default=500_000,
    show_default=True,
    help="Leave scikit-image out above this many hole pixels, where it takes minutes and gigabytes.",
)
def main(
    folder: Path | None, megapixels: float, kinds: tuple[str, ...], runs: int, skimage_holes: int
) -> None:
    pictures, large = photos(folder), large_photo(shape_of(megapixels), folder)
    click.echo(
        f"Time and added memory: {large.shape[1]}×{large.shape[0]} RGB. PSNR: {len(pictures)} photographs."
    )
    click.echo(f"{'mask':10} {'':13} {'seconds':>8} {'× ours':>7} {'MB':>6} {'hole PSNR':>10}")
    for rival in RIVALS:
        warm_up(rival)
    for kind in kinds or MASKS:
        image, mask = case(kind, large)
        quick = {name: partial(fill, image, mask) for name, fill in RIVALS.items() if name != SLOWEST}
        seconds = race(quick, runs)
        if mask.sum() <= skimage_holes:
            seconds |= race({SLOWEST: partial(RIVALS[SLOWEST], image, mask)}, 1)
        most_holes = max(case(kind, photo)[1].sum() for photo in pictures)
        for rival in RIVALS:
            cost, quality = f"{'-':>8} {'-':>7} {'-':>6}", "-"
            if rival in seconds:
                added = memory_in_a_fresh_process(rival, image, mask)
                cost = f"{seconds[rival]:8.3f} {seconds[rival] / seconds[OURS]:7.1f} {added:6.0f}"
            if rival != SLOWEST or most_holes <= skimage_holes:
                quality = (
                    f"{np.mean([score(rival, kind, p, seed) for seed, p in enumerate(pictures)]):.2f} dB"
                )
            click.echo(f"{kind:10} {rival:13} {cost} {quality:>10}")


if __name__ == "__main__":
    main()
