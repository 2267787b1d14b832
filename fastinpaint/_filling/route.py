"""Open a file, and choose its route: in memory, streamed, or refused. It loads no solver."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .._base.memory import available_memory, show_bytes
from .._files.formats import STREAMED, Format, either, open_image
from .._files.image_file import LEAST_STORED_SHARE, ImageFile
from .._files.options import MAX_PIXELS, OpenOptions
from .._files.parts.raster import rasters_of
from .._files.problems import FileProblem, Refused, blame
from .settings import FillSettings
from .sizing import size_blocks


@dataclass(frozen=True)
class Memory:
    budget: int  # a file that needs more is streamed, within this
    ceiling: int  # one that needs more, and cannot be streamed, is refused

    @classmethod
    def of(cls, given: int | None) -> "Memory":
        return cls(available_memory() // 2, available_memory()) if given is None else cls(given, given)


@dataclass(frozen=True)
class OpenedFile:
    image: ImageFile
    target: Format
    settings: FillSettings
    memory: Memory
    streamed: bool

    @property
    def is_converted(self) -> bool:
        return self.target is not self.image.format


@contextmanager
def open_for_filling(
    path: Path,
    target: Format | None,
    settings: FillSettings,
    memory: Memory | None,
    prefer_stream: bool = False,
) -> Iterator[OpenedFile]:
    """With no `target` it keeps its format, and with no `memory` it is never streamed.

    `prefer_stream` streams even what would fit. Raises `FileProblem` if it neither fits nor can be streamed.
    """
    with (open_image if memory is None else open_input)(path, settings.opening) as image:
        target = target or image.format
        if target is not image.format:
            image.join_pages()
        streamed = memory is not None and _should_stream(
            image, target, memory, settings.opening, prefer_stream
        )
        yield OpenedFile(image, target, settings, memory or Memory(sys.maxsize, sys.maxsize), streamed)


def working_bytes(image: ImageFile) -> int:
    """About the most memory that filling takes: the pixels, a codec's copies of them, and masks."""
    return image.held_bytes + max(4 * size.nbytes + 6 * size.height * size.width for size in image.sizes)


def _over_limit(image: ImageFile, options: OpenOptions) -> Refused | None:
    try:
        image.check_size(options.max_pixels)
    except Refused as refusal:
        return refusal
    return None


def _is_sound(image: ImageFile) -> bool:
    """Whether the file holds what its header claims, in pieces that are each within the limit."""
    if image.stored_share < LEAST_STORED_SHARE:
        return False
    try:
        pages = [group[0] for group in rasters_of(image)]
        for page in pages:
            page.check()
    except (Refused, FileProblem):
        return False
    return all(page.segment_bytes <= MAX_PIXELS for page in pages)


def open_input(path: Path, options: OpenOptions, *, mask: bool = False, sized: bool = False) -> ImageFile:
    """As `open_image`. The default limit protects memory, so it spares a file that can be streamed.

    It also spares one that is `sized`: the caller checks its size against a picture before any decoding.
    """
    if options.max_pixels != MAX_PIXELS:
        return open_image(path, options, mask=mask)
    image = open_image(path, options, mask=mask, max_pixels=sys.maxsize)
    refusal = _over_limit(image, options)
    if refusal and not (sized or (image.format.streams and _is_sound(image))):
        image.close()
        raise FileProblem(path, str(refusal))
    return image


def can_hold(image: ImageFile, memory: Memory, options: OpenOptions) -> bool:
    return working_bytes(image) <= memory.budget and not _over_limit(image, options)


def cannot_stream(image: ImageFile, need: int, memory: Memory) -> Refused:
    return Refused(
        f"it needs about {show_bytes(need)} of memory, over the {show_bytes(memory.ceiling)} allowed, and "
        f"{image.format.name} cannot be streamed: raise --memory, or convert it to a tiled TIFF or to Zarr, "
        f"as with `{image.format.to_streamed}`"
    )


def _should_stream(
    image: ImageFile, target: Format, memory: Memory, options: OpenOptions, prefer_stream: bool
) -> bool:
    """Raises if neither route will do. A target that is a folder is always streamed."""
    need = working_bytes(image)
    may_hold = need <= memory.ceiling and not _over_limit(image, options)
    with blame(image.path):
        if not image.format.streams:
            if not may_hold:
                raise cannot_stream(image, need, memory)
            return target.is_folder
        if not target.streams:
            if not may_hold:
                raise Refused(
                    f"it is too large to hold in memory, and {target.name} cannot be written in parts: "
                    f"write {either(f'a {kind.suffixes[0]}' for kind in STREAMED)}, "
                    "or raise --memory and --max-pixels"
                )
            return False
        if not target.is_folder and not prefer_stream and can_hold(image, memory, options):
            return False
        try:
            for page, *_ in rasters_of(image):
                page.check()
                size_blocks(page, memory.budget)
        except Refused:
            if target.is_folder or not may_hold:
                raise
            return False
        return True
