"""Open a file, and choose its route: in memory, streamed, or refused. It loads no solver."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from .._arrays.declared import suited_method
from .._base.dimensions import MOST_COLOURS
from .._base.memory import available_memory, show_bytes
from .._files.formats import STREAMED, Format, either, open_image
from .._files.image_file import LEAST_STORED_SHARE, ImageFile
from .._files.options import MAX_PIXELS, OpenOptions
from .._files.parts.raster import rasters_of
from .._files.problems import FileProblem, Refused, blame
from .._methods import Method
from .settings import FillSettings
from .sizing import size_blocks

# While a page is filled in memory, it and a codec's copies of it take up to this many times its size,
PAGE_COPIES = 4
MASK_BYTES = 6  # and its masks and plans take this many bytes for each pixel.


@dataclass(frozen=True)
class Memory:
    """The bytes that one file may take."""

    budget: int  # a file that needs more is streamed, within this
    ceiling: int  # one that needs more, and cannot be streamed, is refused

    @classmethod
    def of(cls, given: int | None) -> "Memory":
        """Return the limits for what the user has allowed, or else for what the machine has free."""
        if given is not None:
            return cls(given, given)
        free = available_memory()
        return cls(free // 2, free)


UNLIMITED = Memory(sys.maxsize, sys.maxsize)


@dataclass(frozen=True)
class OpenedFile:
    """An input whose header has been read, with all that is decided about it."""

    image: ImageFile
    target: Format  # of the output
    settings: FillSettings
    memory: Memory
    streamed: bool
    seconds: float = 0.0  # that opening it took, which for some formats includes reading all its bytes

    @property
    def is_converted(self) -> bool:
        return self.target is not self.image.format

    def method_for(self, index: int, notes: list[str]) -> Method:
        """Return the method that suits a page. If the user's own is set aside, a warning joins `notes`."""
        return suited_method(self.settings.method, self.image.meaning_of(index), notes)


@contextmanager
def open_for_filling(
    path: Path,
    target: Format | None,
    settings: FillSettings,
    memory: Memory | None,
    prefer_stream: bool = False,
    mask: object = None,
) -> Iterator[OpenedFile]:
    """Open a file for the length of the block. Raises `FileProblem` if it neither fits nor can be streamed.

    With no `target` it keeps its format, and with no `memory` it is never streamed.
    `prefer_stream` streams even what would fit. The size of its `mask` may tell how an array lies.
    """
    started = perf_counter()
    opener = open_image if memory is None else open_input
    opening = settings.opening
    mask_source = getattr(mask, "source", mask)  # it may have been read already
    if isinstance(mask_source, Path):
        opening = opening.beside_mask(_MaskPlane(mask_source, opening))
    with opener(path, opening) as image:
        target = target or image.format
        if target is not image.format:
            if not target.can_be_made:
                raise FileProblem(path, f"it cannot be converted to {target.name}: write a TIFF")
            image.join_pages()
        streamed = False
        if memory is not None:
            with blame(image.path):
                streamed = _should_stream(image, target, memory, settings.opening, prefer_stream)
        yield OpenedFile(image, target, settings, memory or UNLIMITED, streamed, perf_counter() - started)


@dataclass(frozen=True)
class _MaskPlane:
    """Calling it gives the rows and columns of a mask's file, if that has a single picture, or else None.

    A stack's own plane is as much a guess as that of the array it is for. This goes to a cluster's workers
    with each raster, so it holds the mask's name, and never its pixels.
    """

    path: Path
    options: OpenOptions

    def __call__(self) -> tuple[int, int] | None:
        with open_input(self.path, self.options, mask=True, sized=True) as file:
            if len(file.sizes) == 1 and file.sizes[0].channels <= MOST_COLOURS:
                return file.sizes[0].shown
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        return _MaskPlane, (self.path.absolute(), self.options)


def working_bytes(image: ImageFile) -> int:
    """Return about the most memory that filling a file in memory takes."""
    of_pages = (PAGE_COPIES * size.nbytes + MASK_BYTES * size.height * size.width for size in image.sizes)
    return image.held_bytes + max(of_pages)


def _over_limit(image: ImageFile, options: OpenOptions) -> Refused | None:
    """Return the refusal of a file that claims more than --max-pixels, and None for any other."""
    try:
        image.check_size(options.max_pixels)
    except Refused as refusal:
        return refusal
    return None


def _is_safe_to_stream(image: ImageFile) -> bool:
    """Whether the file holds what its header claims, in pieces that are each within the limit."""
    if not image.format.streams or image.stored_share < LEAST_STORED_SHARE:
        return False
    try:
        pages = [group[0] for group in rasters_of(image)]
        for page in pages:
            page.check()
    except (Refused, FileProblem):
        return False
    return all(page.segment_bytes <= MAX_PIXELS for page in pages)


def open_input(path: Path, options: OpenOptions, *, mask: bool = False, sized: bool = False) -> ImageFile:
    """As `open_image`, but the default limit on pixels, which protects memory, lets a streamed file pass.

    It also lets one pass that is `sized`: the caller checks its size against a picture before any decoding.
    """
    if options.max_pixels != MAX_PIXELS:
        return open_image(path, options, mask=mask)
    image = open_image(path, options, mask=mask, max_pixels=sys.maxsize)
    refusal = _over_limit(image, options)
    if refusal and not sized and not _is_safe_to_stream(image):
        image.close()
        raise FileProblem(path, str(refusal))
    return image


def can_hold(image: ImageFile, memory: Memory, options: OpenOptions) -> bool:
    """Whether a file can be held in memory within the budget."""
    return working_bytes(image) <= memory.budget and not _over_limit(image, options)


def cannot_stream(image: ImageFile, need: int, memory: Memory) -> Refused:
    """Return the refusal of a file that needs too many bytes, in a format that can only be read whole."""
    return Refused(
        f"it needs about {show_bytes(need)} of memory, over the {show_bytes(memory.ceiling)} allowed, and "
        f"{image.format.name} cannot be streamed: raise --memory, or convert it to a tiled TIFF or to Zarr, "
        f"as with `{image.format.to_streamed}`"
    )


def _cannot_write_in_parts(target: Format) -> Refused:
    choices = either(f"a {kind.suffixes[0]}" for kind in STREAMED)
    return Refused(
        f"it is too large to hold in memory, and {target.name} cannot be written in parts: "
        f"write {choices}, or raise --memory and --max-pixels"
    )


def _should_stream(
    image: ImageFile, target: Format, memory: Memory, options: OpenOptions, prefer_stream: bool
) -> bool:
    """Choose the route, and raise `Refused` if neither will do. A folder is always written by streaming."""
    need = working_bytes(image)
    fits_at_all = need <= memory.ceiling and not _over_limit(image, options)
    if not image.format.streams:
        if not fits_at_all:
            raise cannot_stream(image, need, memory)
        return target.is_folder
    if not target.streams:
        if not fits_at_all:
            raise _cannot_write_in_parts(target)
        return False
    if not target.is_folder and not prefer_stream and can_hold(image, memory, options):
        return False
    try:
        for page, *_ in rasters_of(image):
            page.check()
            size_blocks(page, memory.budget)
    except Refused:  # it cannot be streamed within the budget
        if target.is_folder or not fits_at_all:
            raise
        return False
    return True
