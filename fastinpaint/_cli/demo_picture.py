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

CAPTION = "fastinpaint"
GAP = 8  # pixels between the pictures
# x, y and radius: on the flag, the wall, the hair and the sleeve
BLOTS = [(52, 150, 24), (325, 95, 22), (190, 48, 13), (75, 385, 20)]


class TimedFill(NamedTuple):
    seconds: float
    psnr: float


class Demo(NamedTuple):
    before_and_after: np.ndarray
    hole_pixels: int
    damaged_psnr: float
    repairs: list[TimedFill]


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
        start = rng.uniform(0.15, 0.85, 2) * (width, height)
        strides = 8 * np.column_stack([np.cos(heading), np.sin(heading)])
        path = start + strides.cumsum(0)
        draw.line(path.ravel().tolist(), fill=1, width=int(rng.integers(2, 5)), joint="curve")
    specks = rng.uniform((0, 0, 1), (width, height, 4), (150, 3)).tolist()
    for x, y, radius in specks + BLOTS:
        draw.ellipse((x - radius, y - radius, x + radius, y + radius), fill=1)
    _write_caption(canvas, (width / 2, height * 0.6))
    return np.array(canvas.convert("L")) > 0


def _write_caption(canvas: Image.Image, centre: tuple[float, float]) -> None:
    try:
        font = ImageFont.load_default(64)
    except TypeError:  # before Pillow 10.1 its font has one small size, so the letters are enlarged
        small = Image.new("1", (70, 12))
        ImageDraw.Draw(small).text((2, 0), CAPTION, fill=1)
        large = small.resize((4 * small.width, 4 * small.height))
        canvas.paste(large, (int(centre[0]) - large.width // 2, int(centre[1]) - large.height // 2), large)
    else:
        ImageDraw.Draw(canvas).text(centre, CAPTION, fill=1, font=font, anchor="mm")


def run_demo(methods: list[Method], workers: int | None) -> Demo:
    """Damage the photograph, and time its repair by each method."""
    original = _photograph()
    mask = _damage(*original.shape[:2])
    damaged = np.where(mask[..., None], np.uint8(255), original)

    def psnr(image: np.ndarray) -> float:
        errors = image[mask] - original[mask].astype(float)
        return float(10 * np.log10(255**2 / np.mean(errors**2)))

    for method in reversed(methods):  # to compile or load kernels. The last needs most, so all cores help.
        fill_region(damaged, Region(mask), method, workers)
    pictures = [damaged]
    repairs = []
    for method in methods:
        started = time.perf_counter()
        repaired = fill_region(damaged, Region(mask), method, workers)
        repairs.append(TimedFill(time.perf_counter() - started, psnr(repaired)))
        pictures += [np.full((len(original), GAP, 3), 255, np.uint8), repaired]
    return Demo(np.hstack(pictures), int(mask.sum()), psnr(damaged), repairs)
