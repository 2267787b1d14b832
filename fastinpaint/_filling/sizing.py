"""How large the blocks of a streamed page are, so that several fit in the memory that is allowed."""

from collections.abc import Callable
from typing import NamedTuple

from .._base.boxes import BlockGrid
from .._base.memory import show_bytes
from .._blocks.sizes import BLOCK_BYTES, SHORTEST_SIDE, block_side
from .._files.parts.raster import Raster
from .._files.problems import Refused
from .._methods import DEFAULT, Method

# A block that is all hole takes this many copies of its pixels: themselves, two coarser levels, its changes
# and a spare. Its masks and indices take this many more bytes for each pixel.
COPIES, OTHER_BYTES = 5, 24
SEGMENT_COPIES = 3  # A strip or tile is held as it is stored, decoded, and encoded again.
MOST_PIXELS = 1 << 26  # No block has more, however wide the file's strips are.
MANY_TASKS, FEW_TASKS = 4, 2  # The memory should hold the first number at once, and failing that the second.
TILING = "gdal_translate -co TILED=YES -co COMPRESS=DEFLATE -co BIGTIFF=YES IN OUT.tif"

Sides = tuple[int, int]  # the height and the width of a block


class Blocks(NamedTuple):
    """How a page is cut."""

    grid: BlockGrid
    task_bytes: int  # about the most that one task takes


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def most_pixel_bytes(memory: int, method: Method) -> int:
    """Return the most bytes to a pixel with which the smallest blocks still leave room for several tasks."""
    window = (SHORTEST_SIDE + 2 * method._scheme.halo) ** 2
    by_memory = memory // (MANY_TASKS * COPIES * window * method._scheme.memory)
    return min(BLOCK_BYTES // SHORTEST_SIDE**2, int(by_memory))


def _halved_until(fits: Callable[[Sides], bool], sides: Sides, shortest: Sides) -> Sides:
    """Halve the longer side, but neither below its `shortest`, until the block `fits` or cannot shrink."""
    while not fits(sides):
        height, width = sides
        can_halve_height, can_halve_width = height > shortest[0], width > shortest[1]
        if can_halve_height and (height >= width or not can_halve_width):
            sides = height // 2, width
        elif can_halve_width:
            sides = height, width // 2
        else:
            break
    return sides


def size_blocks(raster: Raster, memory: int, margin: int = 0, method: Method = DEFAULT) -> Blocks:
    """Cut a page into blocks, or raise `Refused` if even the smallest would not fit in `memory`.

    `margin` is how far beyond its halo a block is read. The number of cores plays no part, so it cannot
    change the result.
    """
    template, scheme = raster.template(), method._scheme
    pixel_bytes = max(each.pixels.shape[2] * each.pixels.itemsize for each in (template, template.direct()))
    shape, usual = raster.whole.shape, block_side(pixel_bytes)

    def task_bytes(sides: Sides) -> int:
        border = 2 * (scheme.halo + margin)
        window = min(sides[0] + border, shape[0]) * min(sides[1] + border, shape[1])
        return (
            window * (COPIES * pixel_bytes + OTHER_BYTES) * scheme.memory
            + SEGMENT_COPIES * raster.segment_bytes
        )

    def is_good(sides: Sides) -> bool:
        return sides[0] * sides[1] <= usual * usual and MANY_TASKS * task_bytes(sides) <= memory

    def is_bearable(sides: Sides) -> bool:
        return sides[0] * sides[1] <= MOST_PIXELS and FEW_TASKS * task_bytes(sides) <= memory

    # A block that is narrower than a strip or tile repeats its neighbour's decoding, and one that is narrower
    # than its two halos repeats most of its neighbours' work. So it goes below those sides only if it must.
    by_halos = min(max(SHORTEST_SIDE, 2 * scheme.reach), usual)
    least_height = max(_power_of_two(min(raster.segment[0], shape[0])), by_halos)
    least_width = max(_power_of_two(min(raster.segment[1], shape[1])), by_halos)
    sides = max(usual, least_height), max(usual, least_width)
    sides = _halved_until(is_good, sides, (least_height, least_width))
    shortest = min(SHORTEST_SIDE, usual)
    sides = _halved_until(is_bearable, sides, (shortest, shortest))
    if task_bytes(sides) > memory:
        raise _too_little(memory, task_bytes(sides), raster.segment_bytes)
    return Blocks(BlockGrid(shape, sides, scheme.halo), task_bytes(sides))


def _too_little(memory: int, need: int, segment_bytes: int) -> Refused:
    """Return the refusal for a task that needs more than the memory, with advice if the file is to blame."""
    remedy = f"raise --memory to at least {show_bytes(need * 1.05)}"  # so that rounding cannot go below it
    if SEGMENT_COPIES * segment_bytes > need / 2:
        remedy = (
            f"it is stored in pieces of {show_bytes(segment_bytes)} that cannot be read in part, "
            f"so {remedy}, or save it in smaller ones: a Zarr array with Dask's `rechunk`, "
            f"or a TIFF as with `{TILING}`"
        )
    return Refused(f"{show_bytes(memory)} of memory is too little to work in: {remedy}")
