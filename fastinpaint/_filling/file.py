"""The one way of an opened file: choose the holes of each page, fill them, and write the result.

Its `Route` decides only whether the pixels are held whole or arrive in windows.
"""

import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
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
from .._masks.mask import HeldMask, MaskPages, MaskSource
from .in_memory import InMemory
from .result import FileResult
from .route import OpenedFile

# The notes of the file that this thread is filling, for a handler of warnings to add to.
current_notes: ContextVar[list[str] | None] = ContextVar("current_notes", default=None)


class Route(Protocol):
    """Each route has its own form of a page, which it is handed back to write."""

    @property
    def mask(self) -> MaskPages | None: ...

    def fill(self, index: int, notes: list[str]) -> tuple[Any, int]:
        """A page with its holes filled, and the number of their pixels. It lasts until the next."""

    def keep(self, index: int) -> Any:
        """A page as it is."""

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
    image, started, counts = opened.image, time.perf_counter(), []
    with _collecting_notes() as notes, _route(opened, mask, output, pool) as route:
        if format_for_suffix(image.path) not in (None, image.format):
            notes.append(f"despite its name, it is a {image.format.name} file")
        fits = _pages_to_fill(opened, route.mask)

        def filled(index: int) -> Any:
            if not fits[index]:
                notes.append(f"page {index + 1} is not the size of the mask, and is left as it is")
                return route.keep(index)
            with blame(image.path):
                page, count = route.fill(index, notes)
            counts.append(count)
            return page

        first = filled(0)  # most refusals come here, before anything is written
        with route.destination() as place:
            if opened.is_converted:
                notes += _write_converted(opened, route, place, first)
            elif len(fits) == 1 and not any(counts) and not image.format.is_folder:
                with image.path.open("rb") as source:
                    shutil.copyfileobj(source, place)
            else:
                lost = route.rewrite(place, chain([first], map(filled, range(1, len(fits)))))
                notes += sorted({*lost, *image.notes})  # each route comes on them in its own order
            if not opened.target.is_folder:  # before the output, whose presence says that all is done
                turned = opened.is_converted and image.sizes[0].orientation != 1
                notes += copy_sidecars(image.path, output, _inputs(opened, mask), turned=turned)
            image.close()  # Windows cannot replace a file that is open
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


def _inputs(opened: OpenedFile, mask: MaskSource | HeldMask | None) -> list[Path]:
    source = mask.source if isinstance(mask, HeldMask) else mask
    return [each for each in (opened.image.path, source) if isinstance(each, Path)]


@contextmanager
def _route(
    opened: OpenedFile, mask: MaskSource | HeldMask | None, output: Path, pool: Pool
) -> Iterator[Route]:
    source = mask.source if isinstance(mask, HeldMask) else mask
    check_output(output, opened.target, _inputs(opened, mask))
    if opened.streamed:
        from .stream.streamed import Streamed

        with Streamed(opened, source, output, pool) as route:
            yield route
    else:
        yield InMemory(opened, mask, output, pool.cores)


def _pages_to_fill(opened: OpenedFile, mask: MaskPages | None) -> list[bool]:
    sizes = opened.image.sizes
    with blame(opened.image.path):
        fits = [True] * len(sizes) if mask is None else mask.fitting_pages(sizes)
        if opened.is_converted and not fits[0]:
            raise Refused("its first page, the only one that a conversion keeps, is not the size of the mask")
    return fits


def _write_converted(opened: OpenedFile, route: Route, place: Any, first: Any) -> list[str]:
    """Returns notes on whatever is not kept."""
    image, target = opened.image, opened.target
    with blame(image.path):
        page, metadata, lost = convert(route.describe(first), image.metadata(), target)
    if len(image.sizes) > 1:
        lost.insert(0, f"pages after the first (it has {len(image.sizes)})")
    route.create(place, first, page, metadata)
    notes = [f"converting to {target.name} drops its {', '.join(lost)}"] if lost else []
    if target.loses_detail(page.lossy):
        notes.append(
            f"the {target.name} is compressed with loss, so pixels outside the holes change a little"
        )
    return notes
