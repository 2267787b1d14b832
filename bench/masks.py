"""Seeded damage of several kinds. Each is MASKS[kind](shape, rng), and True marks a hole."""

import math
import string
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

Mask = NDArray[np.bool_]
Shape = tuple[int, ...]


def _canvas(shape: Shape) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    picture = Image.new("1", (shape[1], shape[0]))
    return picture, ImageDraw.Draw(picture)


def _holes(picture: Image.Image) -> Mask:
    return np.asarray(picture).view(np.uint8) != 0  # Pillow's True is the byte 255


def _circle(pen: ImageDraw.ImageDraw, x: int, y: int, radius: int) -> None:
    pen.ellipse((x - radius, y - radius, x + radius, y + radius), 1)


def _spots(shape: Shape, rng: np.random.Generator, area_each: int, smallest: int, largest: int) -> Mask:
    picture, pen = _canvas(shape)
    count = max(math.prod(shape) // area_each, 1)
    for y, x, radius in rng.integers([0, 0, smallest], [*shape, largest + 1], (count, 3)).tolist():
        _circle(pen, x, y, radius)
    return _holes(picture)


def dust(shape: Shape, rng: np.random.Generator) -> Mask:
    """A speck of radius 1 to 6 for every 4,500 pixels."""
    return _spots(shape, rng, 4500, 1, 6)


def blobs(shape: Shape, rng: np.random.Generator) -> Mask:
    """A spot of radius 8 to 20 for every 16,000 pixels."""
    return _spots(shape, rng, 16_000, 8, 20)


def scratches(shape: Shape, rng: np.random.Generator, count: int | None = None) -> Mask:
    """Gently curved lines, 3 to 9 pixels thick, that cross each other and run off the edge."""
    picture, pen = _canvas(shape)
    along = np.linspace(-0.5, 0.5, 60)
    for _ in range(count or max(math.isqrt(math.prod(shape)) // 90, 6)):
        bow = along + 1j * rng.normal(0, 0.3) * along**2
        middle = complex(rng.uniform(0, shape[1]), rng.uniform(0, shape[0]))
        points = middle + 0.6 * min(shape) * np.exp(2j * np.pi * rng.random()) * bow
        pen.line(list(zip(points.real, points.imag, strict=True)), 1, int(rng.integers(3, 10)), "curve")
    return _holes(picture)


def text(shape: Shape, rng: np.random.Generator) -> Mask:
    """Overprinted letters with strokes about 4 pixels thick, over nearly a quarter of the picture."""
    picture, pen = _canvas(shape)
    font, alphabet = (
        ImageFont.load_default(28),
        np.array(list(string.ascii_letters + string.digits + " " * 8)),
    )
    for top in range(int(rng.integers(20)), shape[0], 50):
        line = "".join(rng.choice(alphabet, shape[1] // 10))
        pen.text((-int(rng.integers(14)), top), line, 1, font, stroke_width=1)
    return _holes(picture)


def disc(shape: Shape, rng: np.random.Generator) -> Mask:
    """One hole near the middle, a fifth of the shorter side across."""
    picture, pen = _canvas(shape)
    x, y = (round(size * rng.uniform(0.3, 0.7)) for size in shape[::-1])
    _circle(pen, x, y, min(shape) // 10)
    return _holes(picture)


def sparse(shape: Shape, rng: np.random.Generator) -> Mask:
    """Four pixels in five missing."""
    return rng.integers(5, size=shape, dtype=np.uint8) != 0


MASKS: dict[str, Callable[[Shape, np.random.Generator], Mask]] = {
    "dust": dust,
    "scratches": scratches,
    "blobs": blobs,
    "text": text,
    "disc": disc,
    "sparse": sparse,
}
