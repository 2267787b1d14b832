"""The one way of an opened file: choose the holes of each page, fill them, and write the result.

Its `Route` decides only whether the pixels are held whole or arrive in windows.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from .._base.pool import Pool
from .._base.stopwatch import FILL, FIND, READ, WRITE, current_stopwatch, file_stopwatch
from .._files.convert import convert
from .._files.formats import format_for_suffix
from .._files.parts.folders import check_output
from .._files.problems import Refused, blame
from .._files.sidecars import AFTER_UNPACKING, copy_sidecars
from .._masks.fitting import MaskSource
from .._masks.mask import HeldMask
from .in_memory import InMemory
from .interface import PageRepair, Route, Watcher
from .page import EmptyPage
from .result import FileResult
from .route import OpenedFile
from .saved_mask import AddPage, check_saved_mask, saving_mask

# The notes of the file that this thread is filling, for a handler of warnings to add to.
current_notes: ContextVar[list[str] | None] = ContextVar("current_notes", default=None)

ALL_PROTECTED = (
    "every pixel is a hole or is protected, so there is nothing to fill from: protected pixels are never "
    "copied, so protect less"
)

STALE_RANGE = (
    "Values outside its valid range count as gaps: if they have been converted since that was set, remove "
    "its valid_range, valid_min and valid_max"
)

PageDone = tuple[Any, PageRepair | None]  # a page in its route's form; None if it was left alone


def fill_file(
    opened: OpenedFile,
    mask: MaskSource | HeldMask | None,
    output: Path,
    pool: Pool,
    *,
    protect: MaskSource | HeldMask | None = None,
    watcher: Watcher | None = None,
) -> FileResult:
    """Write the file, filled, to `output`. Raises `FileProblem`, and then leaves `output` as it was.

    `protect` stands in for the option of that name, so that many files can share it once it is read. The
    warnings about such a `HeldMask` are left to whoever made it. `watcher` is shown each page that is filled.
    """
    started = perf_counter()
    if protect is None:
        protect = opened.settings.holes.protect
    inputs = _input_paths(opened, mask)
    check_output(output, opened.target, inputs)
    if opened.settings.holes.save_mask is not None:
        check_saved_mask(opened.settings.holes.save_mask, output, inputs)
    with (
        file_stopwatch() as stopwatch,
        stopwatch.stage(WRITE),  # whatever is not marked as another stage
        _collecting_notes() as notes,
        _open_route(opened, mask, protect, output, pool, watcher is not None) as route,
    ):
        filling = _FileFilling(opened, route, notes, watcher)
        filling.run(output, inputs)
        shared = [each.source for each in (mask, protect) if isinstance(each, HeldMask)]
        for given in reversed(route.masks):
            if not any(given.source is source for source in shared):
                notes[:0] = given.notes
    if not filling.count:
        notes.append("it has no holes to fill")
    return FileResult(
        opened.image.path,
        output,
        "filled",
        filling.count,
        seconds=opened.seconds + perf_counter() - started,
        notes=tuple(dict.fromkeys(notes)),
        dry_run=opened.settings.dry_run,
        read_seconds=opened.seconds + stopwatch.stages.get(READ, 0.0),
        find_seconds=stopwatch.stages.get(FIND, 0.0),
        fill_seconds=stopwatch.stages.get(FILL, 0.0),
        write_seconds=stopwatch.stages.get(WRITE, 0.0),
    )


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


def _input_paths(opened: OpenedFile, mask: MaskSource | HeldMask | None) -> list[Path]:
    given = opened.image.path, _source(mask), *opened.settings.holes.input_files
    return [each for each in given if isinstance(each, Path)]


@contextmanager
def _open_route(
    opened: OpenedFile,
    mask: MaskSource | HeldMask | None,
    protect: MaskSource | HeldMask | None,
    output: Path,
    pool: Pool,
    is_watched: bool,
) -> Iterator[Route]:
    if not opened.streamed:
        yield InMemory(opened, mask, output, pool.cores, protect, is_watched)
        return
    from .stream.streamed import Streamed

    with Streamed(opened, mask, output, pool, protect, is_watched) as route:
        yield route


class _FileFilling:
    """One file on its way. Pages are filled only as the writer asks for them, so one at a time is held."""

    def __init__(self, opened: OpenedFile, route: Route, notes: list[str], watcher: Watcher | None) -> None:
        self._opened, self._image, self._route = opened, opened.image, route
        self._notes, self._watcher = notes, watcher
        self.count = 0  # of the pixels filled so far

    def run(self, output: Path, inputs: list[Path]) -> None:
        """Fill each page, and write the output, the saved mask and the files that go beside the output."""
        image, settings = self._image, self._opened.settings
        if format_for_suffix(image.path) not in (None, image.format):
            self._notes.append(f"despite its name, it is a {image.format.name} file")
        done = self._fill_pages()
        waiting = [next(done)]  # most refusals come here, before anything is written
        with (
            nullcontext() if settings.dry_run else self._route.destination() as place,
            saving_mask(settings.holes, image.sizes, self._notes) as add_to_mask,
            blame(output, "it cannot be written"),
        ):
            pages = self._passing_on(waiting, done, add_to_mask)
            if self._opened.is_converted:
                self._convert(place, next(pages))
            elif settings.dry_run:
                for page in pages:
                    del page
            else:
                self._rewrite(place, pages)
            image.close()  # Windows cannot replace a file that is open
            if not (settings.dry_run or self._opened.target.is_folder):
                # These come before the output, whose presence says that all is done.
                turned = self._opened.is_converted and image.sizes[0].orientation != 1
                fresh = image.sidecars if self.count else {}
                if self._opened.is_converted and image.meaning.packing is not None:
                    fresh = fresh | AFTER_UNPACKING
                self._notes += copy_sidecars(image.path, output, inputs, turned=turned, fresh=fresh)

    def _passing_on(self, waiting: list[PageDone], rest: Iterator[PageDone], add: AddPage) -> Iterator[Any]:
        """Yield each page for the writer, once the saved mask and the watcher have had it."""
        for size in self._image.sizes:
            page, repair = waiting.pop() if waiting else next(rest)
            add(size, None if repair is None else repair.planes)
            if repair is not None and self._watcher is not None:
                self._watcher(repair)
            yield page
            del page, repair  # before the next is read

    def _pages_left(self) -> dict[int, str | None]:
        """Return the pages that are not to be filled, each with the reason if that deserves a warning."""
        sizes = self._image.sizes
        left: dict[int, str | None] = {}
        for mask in self._route.masks:
            for index, fits in enumerate(mask.fitting_pages(sizes)):
                if not fits:
                    left.setdefault(index, f"is not the size of {mask.kind}")
        left |= self._route.finders.skipped
        if len(left) == len(sizes):
            raise Refused("no page on which holes can be found is the size of the mask")
        if self._opened.is_converted and 0 in left:
            raise Refused(f"its first page, the only one that a conversion keeps, {left[0]}")
        return left

    def _fill_pages(self) -> Iterator[PageDone]:
        """Yield each page in turn, filled unless it is to be left."""
        with blame(self._image.path):
            left = self._pages_left()
            for index in range(len(self._image.sizes)):
                yield self._fill_page(index, left)

    def _fill_page(self, index: int, left: dict[int, str | None]) -> PageDone:
        """A page with no data joins those that are `left`. That is an error only if no other remains."""
        if index not in left:
            try:
                with current_stopwatch().stage(FIND):  # the route marks its reading and its filling
                    page, repair = self._route.fill(index, self._notes)
            except EmptyPage as empty:
                left[index] = "has no data to fill from"
                if self._opened.is_converted or len(left) == len(self._image.sizes):
                    if any(mask.protects for mask in self._route.masks):
                        raise Refused(ALL_PROTECTED) from None
                    if self._image.meaning_of(index).has_range:
                        raise Refused(f"{empty}. {STALE_RANGE}") from None
                    raise
            else:
                self.count += repair.count
                return page, repair
        if left[index]:
            self._notes.append(f"page {index + 1} {left[index]}, and is left as it is")
        return self._route.keep(index), None

    def _rewrite(self, place: Any, pages: Iterator[Any]) -> None:
        """Write the file in its own format. One with nothing to fill is copied byte for byte."""
        image = self._image
        if len(image.sizes) == 1 and not self.count and not image.format.is_folder:
            next(pages)
            with image.path.open("rb") as source:
                shutil.copyfileobj(source, place)
            return
        lost = self._route.rewrite(place, pages)
        self._notes += sorted({*lost, *image.notes})  # each route comes on them in its own order

    def _convert(self, place: Any, first: Any) -> None:
        """Write the first page in another format, and note what is not kept. A dry run only notes it."""
        image, target = self._image, self._opened.target
        with blame(image.path):
            page = self._route.describe(first)
            if page.alpha in self._route.finders.own_channels(0):
                page = replace(page, alpha=None, premultiplied=False)  # whatever its tag says
            page, metadata, lost = convert(page, image.metadata(), target)
        if len(image.sizes) > 1:
            lost.insert(0, f"pages after the first (it has {len(image.sizes)})")
        if not self._opened.settings.dry_run:
            self._route.create(place, first, page, metadata)
        if lost:
            self._notes.append(f"converting to {target.name} drops its {', '.join(lost)}")
        if target.loses_detail(page.lossy):
            self._notes.append(
                f"the {target.name} is compressed with loss, so pixels outside the holes change a little"
            )
        self._notes += image.notes
