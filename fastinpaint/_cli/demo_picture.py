"""Damage a real photograph and repair it."""

import time
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._arrays.fill import fill_region
from .._files.formats import open_image
from .._files.problems import FileProblem
from .._methods import Method
from .._solver.region import Region

GAP = 8  # pixels between the pictures
# x, y and radius: on the flag, the wall, the hair and the sleeve
BLOTS = [(52, 150, 24), (325, 95, 22), (190, 48, 13), (75, 385, 20)]


class Repair(NamedTuple):
    seconds: float
    psnr: float


class Demo(NamedTuple):
    before_and_after: np.ndarray
    hole_pixels: int
    damaged_psnr: float
    repairs: list[Repair]


def _photograph() -> np.ndarray:
    package = find_spec("skimage")  # importing it would take longer than the demo
    if package is None or package.origin is None:
        raise FileProblem(
            Path("astronaut.png"), "the demo takes it from scikit-image: pip install scikit-image"
        )
    with open_image(Path(package.origin).parent / "data" / "astronaut.png") as file:
        return file.read().pixels


def _damage(height: int, width: int) -> np.ndarray:
    """Scratches, dust, blots and a caption, the same each time."""
    rng = np.random.default_rng(1)
    canvas = Image.new("1", (width, height))
    draw = ImageDraw.Draw(canvas)
    for _ in range(7):
        heading = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.08, 40).cumsum()
        path = rng.uniform(0.15, 0.85, 2) * (width, height) + 8 * np.c_[
            np.cos(heading), np.sin(heading)
        ].cumsum(0)
        draw.line(path.ravel().tolist(), fill=1, width=int(rng.integers(2, 5)), joint="curve")
    for x, y, radius in rng.uniform((0, 0, 1), (width, height, 4), (150, 3)).tolist() + BLOTS:
        draw.circle((x, y), radius, fill=1)
    draw.text((width / 2, height * 0.6), "fastinpaint", fill=1, font=ImageFont.load_default(64), anchor="mm")
    return np.array(canvas.convert("L")) > 0


def run_demo(methods: list[Method], workers: int | None) -> Demo:
    original = _photograph()
    mask = _damage(*original.shape[:2])
    damaged = np.where(mask[..., None], np.uint8(255), original)

    def psnr(image: np.ndarray) -> float:
        return float(10 * np.log10(255**2 / np.mean((image[mask] - original[mask].astype(float)) ** 2)))

    for method in reversed(methods):  # to compile or load kernels. The last needs most, so all cores help.
        fill_region(damaged, Region(mask), method, workers)
    pictures, repairs = [damaged], []
    for method in methods:
        started = time.perf_counter()
        repaired = fill_region(damaged, Region(mask), method, workers)
        repairs.append(Repair(time.perf_counter() - started, psnr(repaired)))
        pictures += [np.full((len(original), GAP, 3), 255, np.uint8), repaired]
    return Demo(np.hstack(pictures), int(mask.sum()), psnr(damaged), repairs)
