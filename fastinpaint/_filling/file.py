"""The one way of an opened file: choose the holes of each page, fill them, and write the result.

Its `Route` decides only whether the pixels are held whole or arrive in windows.
"""

import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

from .._base.pool import Pool
from .._files.convert import convert
from .._files.formats import format_for_suffix
from .._files.image_file import Metadata
from .._files.page import Page
from .._files.parts.folders import check_output
from .._files.problems import Refused, blame
from .._files.sidecars import copy_sidecars
from .._masks.finders.running import FileFinders
from .._masks.mask import HeldMask, MaskPages, MaskSource
from .in_memory import InMemory
from .page import EmptyPage
from .result import FileResult
from .route import OpenedFile
from .saved_mask import FilledPixels, check_saved_mask, saving_mask

# The notes of the file that this thread is filling, for a handler of warnings to add to.
current_notes: ContextVar[list[str] | None] = ContextVar("current_notes", default=None)


class Route(Protocol):
    """`InMemory` or `Streamed`. Each has its own form of a page, which it is handed back to write."""

    @property
    def mask(self) -> MaskPages | None: ...

    @property
    def finders(self) -> FileFinders: ...

    def fill(self, index: int, notes: list[str]) -> tuple[Any, int]:
        """A page with its holes filled, and the number of their pixels. It lasts until the next."""

    def keep(self, index: int) -> Any:
        """A page as it is."""

    def filled_pixels(self, filled: Any) -> FilledPixels:
        """Where a page has been filled."""

    def describe(self, filled: Any) -> Page:
        """What a conversion is decided on."""

    def destination(self) -> AbstractContextManager[Any]:
        """A place to write in, which becomes the output if all goes well."""

    def rewrite(self, place: Any, pages: Iterator[Any]) -> list[str]:
        """Write in the format of the input. Returns notes on whatever is not kept."""

    def create(self, place: Any, filled: Any, converted: Page, metadata: Metadata) -> None:
        """Write in another format."""


def fill_file(opened: OpenedFile, mask: MaskSource | HeldMask | None, output: Path, pool: Pool) -> FileResult:
    """Write the file, filled, to `output`. Raises `FileProblem`, and then leaves `output` as it was.

    The warnings about a `HeldMask`, which many files may share, are left to whoever made it.
    """
    image, started = opened.image, time.perf_counter()
    counts: list[int] = []
    with _collecting_notes() as notes, _route(opened, mask, output, pool) as route:
        if format_for_suffix(image.path) not in (None, image.format):
            notes.append(f"despite its name, it is a {image.format.name} file")
        pages = _filled_pages(opened, route, counts, notes)
        pages = chain([next(pages)], pages)  # most refusals come here, before anything is written
        with (
            route.destination() as place,
            saving_mask(opened.settings.holes.save_mask, image.sizes) as add_to_mask,
            blame(output, "it cannot be written"),
        ):

            def written() -> Iterator[Any]:
                for size, (page, is_filled) in zip(image.sizes, pages, strict=True):
                    add_to_mask(size, route.filled_pixels(page) if is_filled else None)
                    yield page

            if opened.is_converted:
                notes += _write_converted(opened, route, place, next(written())) + image.notes
            elif len(image.sizes) == 1 and not any(counts) and not image.format.is_folder:
                next(written())
                with image.path.open("rb") as source:
                    shutil.copyfileobj(source, place)
            else:
                lost = route.rewrite(place, written())
                notes += sorted({*lost, *image.notes})  # each route comes on them in its own order
            image.close()  # Windows cannot replace a file that is open
            if not opened.target.is_folder:  # before the output, whose presence says that all is done
                turned = opened.is_converted and image.sizes[0].orientation != 1
                fresh = image.sidecars if any(counts) else {}
                notes += copy_sidecars(image.path, output, _inputs(opened, mask), turned=turned, fresh=fresh)
        if route.mask is not None and not isinstance(mask, HeldMask):
            notes[:0] = route.mask.notes
    if not any(counts):
        notes.append("it has no holes to fill")
    seconds = time.perf_counter() - started
    return FileResult(image.path, output, "filled", sum(counts), seconds, tuple(dict.fromkeys(notes)))


@contextmanager
def _collecting_notes() -> Iterator[list[str]]:
    notes: list[str] = []
    token = current_notes.set(notes)
    try:
        yield notes
    finally:
        current_notes.reset(token)


def _source(mask: MaskSource | HeldMask | None) -> MaskSource | None:
    return mask.source if isinstance(mask, HeldMask) else mask


def _inputs(opened: OpenedFile, mask: MaskSource | HeldMask | None) -> list[Path]:
    given = opened.image.path, _source(mask), *opened.settings.holes.input_files
    return [each for each in given if isinstance(each, Path)]


@contextmanager
def _route(
    opened: OpenedFile, mask: MaskSource | HeldMask | None, output: Path, pool: Pool
) -> Iterator[Route]:
    inputs = _inputs(opened, mask)
    check_output(output, opened.target, inputs)
    if (saved := opened.settings.holes.save_mask) is not None:
        check_saved_mask(saved, output, inputs)
    if opened.streamed:
        from .stream.streamed import Streamed

        with Streamed(opened, _source(mask), output, pool) as route:
            yield route
    else:
        yield InMemory(opened, mask, output, pool.cores)


def _pages_left(opened: OpenedFile, route: Route) -> dict[int, str | None]:
    """The pages that are not to be filled, each with the reason if that deserves a warning."""
    sizes, left = opened.image.sizes, dict[int, str | None]()
    if route.mask is not None:
        fitting = route.mask.fitting_pages(sizes)
        left |= {index: "is not the size of the mask" for index, fits in enumerate(fitting) if not fits}
    left |= route.finders.skipped
    if len(left) == len(sizes):
        raise Refused("no page on which holes can be found is the size of the mask")
    if opened.is_converted and 0 in left:
        raise Refused(f"its first page, the only one that a conversion keeps, {left[0]}")
    return left


def _filled_pages(
    opened: OpenedFile, route: Route, counts: list[int], notes: list[str]
) -> Iterator[tuple[Any, bool]]:
    """Each page, and whether it went through the fill. If so, its number of pixels joins `counts`."""
    sizes = opened.image.sizes
    with blame(opened.image.path):
        left = _pages_left(opened, route)
        for index, size in enumerate(sizes):
            if index not in left:
                notes += [] if route.mask is None else route.mask.judge_scale(index, size)
                try:
                    page, count = route.fill(index, notes)
                except EmptyPage:
                    left[index] = "has no data to fill from"
                    if opened.is_converted or len(left) == len(sizes):
                        raise
                else:
                    counts.append(count)
                    yield page, True
                    del page  # before the next is read
                    continue
            if left[index]:
                notes.append(f"page {index + 1} {left[index]}, and is left as it is")
            yield route.keep(index), False


def _write_converted(opened: OpenedFile, route: Route, place: Any, first: Any) -> list[str]:
    """Returns notes on whatever is not kept."""
    image, target = opened.image, opened.target
    with blame(image.path):
        page = route.describe(first)
        if page.alpha in route.finders.own_channels(0):
            page = replace(page, alpha=None, premultiplied=False)  # whatever its tag says, it is no opacity
        page, metadata, lost = convert(page, image.metadata(), target)
    if len(image.sizes) > 1:
        lost.insert(0, f"pages after the first (it has {len(image.sizes)})")
    route.create(place, first, page, metadata)
    notes = [f"converting to {target.name} drops its {', '.join(lost)}"] if lost else []
    if target.loses_detail(page.lossy):
        notes.append(
            f"the {target.name} is compressed with loss, so pixels outside the holes change a little"
        )
    return notes
