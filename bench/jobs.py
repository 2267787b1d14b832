"""Whole jobs, from files to files, as whole processes, beside an OpenCV loop that has the same cores.

`formats` races batches and single files of 18 megapixels in each common format. `others` does so for 16-bit
scans, grey files, and a folder of many small files. By default, both run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import click
import cv2
import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont

from fastinpaint._base.threads import count_workers

from .masks import MASKS
from .photos import large_photo
from .tables import print_table

SHAPE = (3456, 5184)
SMALL_SHAPE, SMALL_FILES = (256, 256), 5000
# What a user of OpenCV would write. It is given the mask, the threads, the options of imwrite, and any names.
OPENCV_LOOP = """
import json, os, sys
from concurrent.futures import ThreadPoolExecutor
import cv2
mask = cv2.imread(sys.argv[1], cv2.IMREAD_GRAYSCALE)
def repair(name):
    image = cv2.imread(os.path.join("in", name), cv2.IMREAD_UNCHANGED)
    if image.ndim == 3 and image.itemsize > 1:  # OpenCV takes 16 bits only one channel at a time
        image = cv2.merge([cv2.inpaint(plane, mask, 3, cv2.INPAINT_NS) for plane in cv2.split(image)])
    else:
        image = cv2.inpaint(image, mask, 3, cv2.INPAINT_NS)
    assert cv2.imwrite(os.path.join("out", name), image, json.loads(sys.argv[3]))
with ThreadPoolExecutor(int(sys.argv[2])) as pool:
    list(pool.map(repair, sys.argv[4:] or os.listdir("in")))
"""


class Kind(NamedTuple):
    """A kind of file: how inputs are made, how the loop writes that kind, and how many make a batch."""

    suffix: str
    save: Callable[[Path, np.ndarray], object]
    opencv_options: list[int]
    count: int


def _save_by_pillow(path: Path, picture: np.ndarray, **options: object) -> None:
    Image.fromarray(picture).save(path, **options)


def _jpeg(progressive: bool, count: int) -> Kind:
    options = [cv2.IMWRITE_JPEG_QUALITY, 95, cv2.IMWRITE_JPEG_PROGRESSIVE, int(progressive)]
    return Kind(".jpg", partial(_save_by_pillow, quality=95, progressive=progressive), options, count)


def _tiff(compression: int, count: int) -> Kind:
    save = partial(tifffile.imwrite, rowsperstrip=16, compression=compression, predictor=compression != 1)
    return Kind(".tif", save, [cv2.IMWRITE_TIFF_COMPRESSION, compression], count)


KINDS = {
    "JPEG": _jpeg(progressive=False, count=24),
    "Progressive JPEG": _jpeg(progressive=True, count=12),
    "PNG": Kind(".png", _save_by_pillow, [], 8),
    "Plain TIFF": _tiff(compression=1, count=16),
    "LZW TIFF": _tiff(compression=5, count=8),
    "Deflate TIFF": _tiff(compression=8, count=8),
}


def _prepare(kind: Kind, picture: np.ndarray) -> None:
    """Fill the folder `in` with copies of one file, and write a mask of dust and one of a logo."""
    shutil.rmtree("in", ignore_errors=True)
    os.mkdir("in")
    first = Path(f"in/0{kind.suffix}")
    kind.save(first, picture)
    for number in range(1, kind.count):
        shutil.copyfile(first, f"in/{number}{kind.suffix}")
    height, width = picture.shape[:2]
    Image.fromarray(MASKS["dust"]((height, width), np.random.default_rng(0)) * np.uint8(255)).save("dust.png")
    logo = Image.new("L", (width, height))
    font = ImageFont.load_default(max(height // 35, 12))
    ImageDraw.Draw(logo).text((width // 25, height * 0.88), "fastinpaint", 255, font)
    logo.save("logo.png")


def _seconds(*arguments: str) -> float:
    """The wall time of a Python process that writes into an empty folder `out`."""
    shutil.rmtree("out", ignore_errors=True)
    os.mkdir("out")
    if hasattr(os, "sync"):  # or this process would wait for the last one's files
        os.sync()
    start = perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return perf_counter() - start


def _race(kind: Kind, mask: str, runs: int, name: str | None = None) -> str:
    """A cell of a table, for the whole folder or for the one file `name`. Our output is left in `out`."""
    theirs = ["-c", OPENCV_LOOP, mask, str(count_workers(None)), str(kind.opencv_options)]
    ours = ["-m", "fastinpaint", "batch", "in", "--mask", mask, "-o", "out"]
    if name is not None:
        theirs.append(name)
        ours = ["-m", "fastinpaint", "fill", f"in/{name}", mask, "-o", f"out/{name}"]
    their_time, our_time = np.min([(_seconds(*theirs), _seconds(*ours)) for _ in range(runs)], axis=0)
    return f"{their_time / our_time:.1f} ({our_time:.1f} s)"


def _row(title: str, kind: Kind, picture: np.ndarray, runs: int) -> list[str]:
    _prepare(kind, picture)
    name = f"0{kind.suffix}"
    one = _race(kind, "dust.png", runs + 1, name)  # first, and once more, since it may have to compile
    size = os.path.getsize(f"out/{name}") / os.path.getsize(f"in/{name}")
    batches = [_race(kind, mask, runs) for mask in ("dust.png", "logo.png")]
    return [title, f"{kind.count:,}", *batches, one, f"{size:.2f}"]


def _other_cases(photo: np.ndarray) -> list[tuple[str, Kind, np.ndarray]]:
    grain = np.random.default_rng(0).integers(256, size=photo.shape, dtype=np.uint8)
    scan = photo.astype(np.uint16) * 256 + grain
    grey = np.ascontiguousarray(photo[..., 1])
    small = np.ascontiguousarray(photo[: SMALL_SHAPE[0], : SMALL_SHAPE[1]])
    return [
        ("16-bit plain TIFF", KINDS["Plain TIFF"]._replace(count=6), scan),
        ("16-bit Deflate TIFF", KINDS["Deflate TIFF"]._replace(count=4), scan),
        ("Grey JPEG", KINDS["JPEG"], grey),
        ("Grey PNG", KINDS["PNG"], grey),
        ("Small JPEG", KINDS["JPEG"]._replace(count=SMALL_FILES), small),
    ]


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["formats", "others"]))
@click.option("--photos", type=Path, help="A folder of photographs to make the files from.")
@click.option("--runs", default=2, show_default=True, help="The best of this many counts.")
def main(parts: tuple[str, ...], photos: Path | None, runs: int) -> None:
    photo = large_photo(SHAPE, photos)
    cases = {
        "formats": [(title, kind, photo) for title, kind in KINDS.items()],
        "others": _other_cases(photo),
    }
    header = ["Times as fast", "Files", "A batch with dust", "A batch with one logo", "One file", "Size"]
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for part in parts or cases:
            print_table(header, (_row(*case, runs) for case in cases[part]))


if __name__ == "__main__":
    main()
