"""The README's before and after, and the gallery of docs/choosing.md.

The photographs come with scikit-image. NASA's astronaut and SpaceX's rocket are in the public domain. The
coffee (Rachel Michetti), the cat (Stefan van der Walt) and the gravel (CC0Textures) are CC0.
"""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import fastinpaint
from fastinpaint._methods import METHODS

from .compare import PATCHMATCH, RIVALS
from .masks import MASKS, Mask, scratches
from .photos import Photo

Fill = Callable[[Photo, Mask], Photo]

SIDE, GAP, HEADING = 144, 4, 24  # pixels: of a crop, between crops, and of a line of titles
FIRST_SHEET = "damaged", "original", "texture", "viscous", "OpenCV", "PyPatchMatch"


class Case(NamedTuple):
    photo: Photo
    mask: Mask
    middle: tuple[int, int]  # the row and column of the crop

    def crop(self, picture: Photo) -> Photo:
        top, left = (at - SIDE // 2 for at in self.middle)
        return picture[top : top + SIDE, left : left + SIDE]


def blot(photo: Photo, row: int, column: int, radius: int) -> Case:
    y, x = np.ogrid[: photo.shape[0], : photo.shape[1]]
    return Case(photo, np.hypot(y - row, x - column) <= radius, (row, column))


def cases() -> list[Case]:
    """Text, a blot on grain, one on a texture, one on an edge, and one on an eye, which nothing restores."""
    astronaut, rng = data.astronaut()[:220, 125:325], np.random.default_rng(0)
    grainy = (data.rocket() + 30.0 + rng.normal(0, 7, (427, 640, 1))).clip(0, 255).astype(np.uint8)
    return [
        Case(astronaut, MASKS["text"](astronaut.shape[:2], rng), (120, 100)),
        blot(grainy, 150, 250, 28),
        blot(np.dstack([data.gravel()] * 3), 256, 256, 36),
        blot(data.coffee(), 250, 478, 28),
        blot(data.chelsea(), 115, 172, 44),
    ]


def damaged(photo: Photo, mask: Mask) -> Photo:
    return np.where(mask[..., None], np.uint8(255), photo)


def fills() -> dict[str, Fill]:
    found: dict[str, Fill] = {name: partial(fastinpaint.inpaint, method=name) for name in METHODS}
    found["OpenCV"] = RIVALS["OpenCV NS"]
    found["scikit-image"] = lambda *given: np.rint(255 * RIVALS["scikit-image"](*given)).astype(np.uint8)
    if PATCHMATCH in RIVALS:
        found[PATCHMATCH] = RIVALS[PATCHMATCH]
    else:
        click.echo("PyPatchMatch is left out. To include it: pip install pypatchmatch", err=True)
    return found


def sheet(columns: dict[str, list[Photo]]) -> Image.Image:
    """Pictures of one size, in columns under their titles."""
    first = next(iter(columns.values()))
    down, across = (size + GAP for size in first[0].shape[:2])
    page = Image.new("RGB", (len(columns) * across - GAP, HEADING + len(first) * down - GAP), "white")
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(15)
    for column, (title, pictures) in enumerate(columns.items()):
        pen.text(((column + 0.5) * across, HEADING / 2), title, "black", font, "mm")
        for row, picture in enumerate(pictures):
            page.paste(Image.fromarray(picture), (column * across, HEADING + row * down))
    return page


def galleries() -> tuple[Image.Image, Image.Image]:
    """The methods for photographs beside their peers, and all the others."""
    shown = cases()
    columns = {
        "damaged": [case.crop(damaged(case.photo, case.mask)) for case in shown],
        "original": [case.crop(case.photo) for case in shown],
    }
    with warnings.catch_warnings(action="ignore", category=fastinpaint.ConvergenceWarning):
        for name, fill in fills().items():
            columns[name] = [case.crop(fill(damaged(case.photo, case.mask), case.mask)) for case in shown]
    first = {name: columns.pop(name) for name in FIRST_SHEET if name in columns}
    return sheet(first), sheet(columns)


def before_and_after() -> Image.Image:
    photo, rng = data.chelsea(), np.random.default_rng(3)
    mask = scratches(photo.shape[:2], rng, 4) | MASKS["dust"](photo.shape[:2], rng)
    for place in (45, 250, 24), (215, 95, 28), (225, 375, 20):
        mask |= blot(photo, *place).mask
    before = damaged(photo, mask)
    after = fastinpaint.inpaint(before, mask, method="texture")
    return sheet({"damaged": [before], 'repaired with method="texture"': [after]})


@click.command(help=__doc__)
@click.option("-o", "--output", type=Path, default="docs", show_default=True, help="The folder to write to.")
def main(output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    names = "repair.jpg", "gallery.jpg", "gallery-others.jpg"
    for name, picture in zip(names, (before_and_after(), *galleries()), strict=True):
        picture.save(output / name, quality=82, optimize=True)
        click.echo(f"Wrote {output / name}")


if __name__ == "__main__":
    main()
