"""Whether a file is filled in memory, streamed, or refused. This reads headers alone, and loads no solver."""

import math
from dataclasses import dataclass
from pathlib import Path

from ..._base.memory import available_memory, show_bytes
from ..._files.formats import MAX_PIXELS, ZARR, Format, open_image
from ..._files.image_file import ImageFile
from ..._files.problems import FileProblem, Refused, blame
from .raster import STREAMED, rasters_of
from .sizing import size_blocks

CONVERSION = "vips tiffsave IN OUT.tif --tile --bigtiff --compression deflate"


@dataclass(frozen=True)
class Memory:
    budget: int  # a file that needs more is streamed, within this
    ceiling: int  # one that needs more, and cannot be streamed, is refused

    @classmethod
    def of(cls, given: int | None) -> "Memory":
        return cls(available_memory() // 2, available_memory()) if given is None else cls(given, given)


def working_bytes(image: ImageFile) -> int:
    """About the most memory that filling takes: the pixels, a codec's copies of them, and masks."""
    return max(4 * size.nbytes + 6 * size.height * size.width for size in image.sizes)


def _over_limit(image: ImageFile, max_pixels: float) -> Refused | None:
    try:
        for size in image.claimed_sizes():
            size.check(max_pixels)
    except Refused as refusal:
        return refusal
    return None


def _is_sound(image: ImageFile) -> bool:
    """Whether the file holds what its header claims, in pieces that are each within the limit."""
    try:
        pages = [group[0] for group in rasters_of(image)]
        for page in pages:
            page.check()
    except (Refused, FileProblem):
        return False
    return all(page.segment_bytes <= MAX_PIXELS for page in pages)


def open_input(path: Path, max_pixels: float, *, mask: bool = False, sized: bool = False) -> ImageFile:
    """As `open_image`. The default limit protects memory, so it spares a file that can be streamed.

    It also spares one that is `sized`: the caller checks its size against a picture before any decoding.
    """
    if max_pixels != MAX_PIXELS:
        return open_image(path, max_pixels, mask=mask)
    image = open_image(path, math.inf, mask=mask)
    refusal = _over_limit(image, max_pixels)
    if refusal and not (sized or (image.format in STREAMED and _is_sound(image))):
        image.close()
        raise FileProblem(path, str(refusal))
    return image


def fits(image: ImageFile, memory: Memory, max_pixels: float) -> bool:
    return working_bytes(image) <= memory.budget and not _over_limit(image, max_pixels)


def cannot_stream(image: ImageFile, need: int, memory: Memory) -> Refused:
    convert = (
        "dask.array.from_array(numpy.load(IN, mmap_mode='r'), chunks=256).to_zarr('OUT.zarr')"
        if image.format.name == "npy"
        else CONVERSION
    )
    return Refused(
        f"it needs about {show_bytes(need)} of memory, over the {show_bytes(memory.ceiling)} allowed, and "
        f"{image.format.name} cannot be streamed: raise --memory, or convert it to a tiled TIFF or to Zarr, "
        f"as with `{convert}`"
    )


def should_stream(image: ImageFile, target: Format, memory: Memory, max_pixels: float, eager: bool) -> bool:
    """`eager` streams whatever can be. Raises if the file neither fits nor can be streamed."""
    need = working_bytes(image)
    may_hold = need <= memory.ceiling and not _over_limit(image, max_pixels)
    with blame(image.path):
        if image.format not in STREAMED:
            if not may_hold:
                raise cannot_stream(image, need, memory)
            return target is ZARR
        if target not in STREAMED:
            if not may_hold:
                raise Refused(
                    f"it is too large to hold in memory, and {target.name} cannot be written in parts: "
                    "write a .tif or a .zarr, or raise --memory and --max-pixels"
                )
            return False
        if target is not ZARR and not eager and fits(image, memory, max_pixels):
            return False
        try:
            for page, *_ in rasters_of(image):
                page.check()
                size_blocks(page, memory.budget)
        except Refused:
            if target is ZARR or not may_hold:
                raise
            return False
        return True
