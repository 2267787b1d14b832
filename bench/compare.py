"""Speed, hole PSNR and peak memory beside OpenCV and scikit-image, in one run."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter
from typing import Any

import click
import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

import fastinpaint
from fastinpaint.compat import skimage as drop_in

from .masks import MASKS, Mask
from .photos import Photo, damage, hole_psnr, large_photo, photos, shape_of
from .tables import print_table
from .timing import peak_memory, race

OURS, SLOWEST, DROP_IN = "fastinpaint", "scikit-image", "Its drop-in"
KINDS = "dust", "scratches", "blobs", "text", "disc"  # the peers take minutes over "sparse"
TEXTURE, PATCHMATCH = "Texture", "PyPatchMatch"
RIVALS: dict[str, Callable[[Photo, Mask], Any]] = {
    OURS: fastinpaint.inpaint,
    "OpenCV NS": lambda image, mask: cv2.inpaint(image, mask.view(np.uint8), 3, cv2.INPAINT_NS),
    "OpenCV Telea": lambda image, mask: cv2.inpaint(image, mask.view(np.uint8), 3, cv2.INPAINT_TELEA),
    SLOWEST: partial(inpaint_biharmonic, channel_axis=-1),
    DROP_IN: partial(drop_in.inpaint_biharmonic, channel_axis=-1),
}
SMOOTH = tuple(RIVALS)  # those that this command compares


def _patchmatch(image: Photo, mask: Mask) -> Any:
    from patchmatch.patch_match import inpaint

    return inpaint(image, mask.view(np.uint8), patch_size=3)


RIVALS[TEXTURE] = partial(fastinpaint.inpaint, method="texture")
if find_spec("patchmatch"):
    RIVALS[PATCHMATCH] = _patchmatch


def case(kind: str, photo: Photo, seed: int = 0) -> tuple[Photo, Mask]:
    mask = MASKS[kind](photo.shape[:2], np.random.default_rng(seed))
    return damage(photo, mask), mask


def score(rival: str, kind: str, photo: Photo, seed: int) -> float:
    image, mask = case(kind, photo, seed)
    result = RIVALS[rival](image, mask)
    return hole_psnr(result * 255 if rival == SLOWEST else result, photo, mask)


def warm_up(rival: str) -> None:
    RIVALS[rival](*case("disc", np.zeros((300, 300, 3), np.uint8)))


def _cost(rival: str, image: Photo, mask: Mask) -> tuple[float, float]:
    warm_up(rival)
    start = perf_counter()
    added = peak_memory(partial(RIVALS[rival], image, mask))
    return perf_counter() - start, added


def cost_in_a_fresh_process(rival: str, image: Photo, mask: Mask) -> tuple[float, float]:
    """The seconds of one warm call, and the MB that it adds."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_cost, rival, image, mask).result()


def memory_in_a_fresh_process(rival: str, image: Photo, mask: Mask) -> float:
    return cost_in_a_fresh_process(rival, image, mask)[1]


def speed_and_memory(photo: Photo, kinds: tuple[str, ...], runs: int, skimage_holes: int) -> None:
    speeds, memories = [], []
    for kind in kinds:
        image, mask = case(kind, photo)
        rivals = [name for name in SMOOTH if name not in (SLOWEST, DROP_IN) or mask.sum() <= skimage_holes]
        costs = {name: cost_in_a_fresh_process(name, image, mask) for name in rivals}
        seconds = race({name: partial(RIVALS[name], image, mask) for name in rivals if name != SLOWEST}, runs)
        if SLOWEST in costs:
            seconds[SLOWEST] = costs[SLOWEST][0]
        times = {name: f"{1e3 * each:,.0f} (×{each / seconds[OURS]:,.0f})" for name, each in seconds.items()}
        times[OURS] = f"{1e3 * seconds[OURS]:,.0f}"
        speeds.append([kind, *(times.get(name, "") for name in SMOOTH)])
        memories.append([kind, *(f"{costs[name][1]:,.0f}" if name in costs else "" for name in SMOOTH)])
    print_table(["Time, ms", *SMOOTH], speeds)
    print_table(["Memory, MB", *SMOOTH], memories)


def quality(pictures: list[Photo], kinds: tuple[str, ...], skimage_holes: int) -> None:
    def mean(rival: str, kind: str) -> str:
        if rival == SLOWEST and max(case(kind, photo)[1].sum() for photo in pictures) > skimage_holes:
            return ""
        return f"{np.mean([score(rival, kind, photo, seed) for seed, photo in enumerate(pictures)]):.2f}"

    rivals = [name for name in SMOOTH if name != DROP_IN]  # its answer is scikit-image's
    print_table(["PSNR, dB", *rivals], ([kind, *(mean(name, kind) for name in rivals)] for kind in kinds))


@click.command(help=__doc__)
@click.option(
    "--photos", "folder", type=click.Path(True, False, path_type=Path), help="A folder of your own."
)
@click.option("--megapixels", default=18.0, show_default=True, help="Of the picture for speed and memory.")
@click.option(
    "--mask", "kinds", type=click.Choice(list(MASKS)), multiple=True, help="Only this kind of mask."
)
@click.option("--runs", default=3, show_default=True, help="The best of this many times is kept.")
@click.option(
    "--skimage-holes",
    default=800_000,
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
    for rival in SMOOTH:
        warm_up(rival)
    speed_and_memory(large, kinds or KINDS, runs, skimage_holes)
    quality(pictures, kinds or KINDS, skimage_holes)


if __name__ == "__main__":
    main()
