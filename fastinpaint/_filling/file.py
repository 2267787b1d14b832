"""Fill one file: read each page, find its holes, fill them and write the result."""

import shutil
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from .._files.atomic import atomic_write
from .._files.convert import convert
from .._files.formats import JPEG, MAX_PIXELS, WEBP, Format, format_for_suffix
from .._files.image_file import ImageFile
from .._files.page import Page
from .._files.problems import blame
from .._files.sidecars import copy_sidecars
from .._masks.holes import Holes, has_nodata, holes_by_channel, painted, require_own_holes
from .._masks.mask import Mask
from .._masks.options import HoleOptions
from .._methods import DEFAULT, Method
from .._solver.stopwatch import current_stopwatch
from .page import fill_page
from .result import FileResult

# The notes of the file that this thread is filling, for a handler of warnings to add to.
current_notes: ContextVar[list[str] | None] = ContextVar("current_notes", default=None)


@dataclass(frozen=True)
class Settings:
    holes: HoleOptions = field(default_factory=HoleOptions)
    method: Method = DEFAULT
    max_pixels: float = MAX_PIXELS


def fill_file(
    image: ImageFile, mask: Mask | None, output: Path, target: Format, settings: Settings, workers: int
) -> FileResult:
    """Write `image`, filled, to `output`. Raises `FileProblem`, and then leaves `output` as it was."""
    started = time.perf_counter()
    notes: list[str] = []
    filled, stopwatch = 0, current_stopwatch()
    if format_for_suffix(image.path) not in (None, image.format):
        notes.append(f"despite its name, it is a {image.format.name} file")
    with blame(image.path):
        fits = [True] * len(image.sizes) if mask is None else mask.fitting_pages(image.sizes)

    def filled_page(index: int) -> Page:
        nonlocal filled
        with stopwatch.stage("read"):
            page = image.read(index)
        if fits[index]:
            with blame(image.path), stopwatch.stage("read"):
                groups = find_holes(page, index, mask, settings.holes, notes)
                if target is not image.format and page.palette is not None and page.nodata is None:
                    page = page.direct()  # the palette will not be kept, so it need not limit the fill
            with blame(image.path), stopwatch.filling():
                fill_page(page, groups, settings.method, workers)
            if page.changed is not None:
                filled += groups[0][1].count if len(groups) == 1 else int(page.changed.sum())
        else:
            notes.append(f"page {index + 1} is not the size of the mask, and is left as it is")
        return page

    token = current_notes.set(notes)
    try:
        first = filled_page(0)  # before any folder is made for the output
        copy_sidecars(image.path, output)  # before the output, whose presence says that all is done
        with atomic_write(output) as file:
            if target is image.format and len(fits) == 1 and not filled:
                with image.path.open("rb") as source:
                    shutil.copyfileobj(source, file)
            else:
                pages = chain([first], map(filled_page, range(1, len(fits))))
                notes += write_pages(file, image, pages, target, workers)
            image.close()  # Windows cannot replace a file that is open
    finally:
        current_notes.reset(token)
    if not filled:
        notes.append("it has no holes to fill")
    seconds = time.perf_counter() - started
    return FileResult(image.path, output, "filled", filled, seconds, tuple(dict.fromkeys(notes)))


def find_holes(
    page: Page, index: int, mask: Mask | None, options: HoleOptions, notes: list[str]
) -> list[tuple[list[int] | None, Holes]]:
    """The holes of page `index`, for `fill_page`."""
    if mask is not None and not options.search_picture and not has_nodata(page):
        return [(None, mask.holes(index, page.orientation))]
    marked = painted(page, options, notes)
    if mask is not None:
        drawn = mask.marked(index, page.orientation)
        marked = drawn if marked is None else marked | drawn
    if marked is None:
        require_own_holes(page, options)
    return holes_by_channel(page, marked, options)


def write_pages(
    file: BinaryIO, image: ImageFile, pages: Iterator[Page], target: Format, workers: int
) -> list[str]:
    """Write the pages of `image` in the format `target`. Returns notes on whatever is not kept."""
    if target is image.format:
        image.rewrite(file, pages, workers)
        return image.notes
    with blame(image.path):
        page, metadata, lost = convert(next(pages), image.metadata(), target)
    if len(image.sizes) > 1:
        lost.insert(0, f"pages after the first (it has {len(image.sizes)})")
    target.codec.create(file, page, metadata, workers)
    notes = [f"converting to {target.name} drops its {', '.join(lost)}"] if lost else []
    if target is JPEG or (target is WEBP and page.lossy):
        notes.append(
            f"the {target.name} is compressed with loss, so pixels outside the holes change a little"
        )
    return notes
