"""How large the blocks of a streamed page are, so that several fit in the memory that is allowed."""

from typing import NamedTuple

from .._base.boxes import BlockGrid
from .._base.memory import show_bytes
from .._blocks.sizes import BLOCK_BYTES, SHORTEST_SIDE, block_side
from .._files.parts.raster import Raster
from .._files.problems import Refused
from .._methods import DEFAULT, Method

# A block that is all hole has its pixels, two levels of guide, its changes and a copy; and masks and indices.
COPIES, OTHER_BYTES = 5, 24
SEGMENT_COPIES = 3  # stored, decoded, and encoded again
MOST_PIXELS = 1 << 26  # of a block
TILING = "gdal_translate -co TILED=YES -co COMPRESS=DEFLATE -co BIGTIFF=YES IN OUT.tif"


class Blocks(NamedTuple):
    grid: BlockGrid
    task_bytes: int  # about the most that one task takes


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def most_pixel_bytes(memory: int, method: Method) -> int:
    """With which the smallest blocks are still of the usual size, and leave room for several tasks."""
    window = (SHORTEST_SIDE + 2 * method._scheme.halo) ** 2
    return min(BLOCK_BYTES // SHORTEST_SIDE**2, int(memory // (4 * COPIES * window * method._scheme.memory)))


def size_blocks(raster: Raster, memory: int, margin: int = 0, method: Method = DEFAULT) -> Blocks:
    """The number of cores plays no part, so it cannot change the result."""
    template = raster.template()
    pixel_bytes = max(each.pixels.shape[2] * each.pixels.itemsize for each in (template, template.direct()))
    shape, usual = raster.whole.shape, block_side(pixel_bytes)

    def cost() -> int:
        height, width = (
            min(side + 2 * (method._scheme.halo + margin), size)
            for side, size in zip(sides, shape, strict=True)
        )
        return (
            height * width * (COPIES * pixel_bytes + OTHER_BYTES) * method._scheme.memory
            + SEGMENT_COPIES * raster.segment_bytes
        )

    def halve_longest(floors: list[int]) -> bool:
        axes = [axis for axis in (0, 1) if sides[axis] > floors[axis]]
        if axes:
            sides[max(axes, key=lambda axis: sides[axis])] //= 2
        return bool(axes)

    # A block that is narrower than a strip or tile repeats its neighbour's decoding, so that comes last.
    # So does one that is narrower than its two halos, which repeats most of its neighbours' work.
    smallest, worthwhile = (
        [min(SHORTEST_SIDE, usual)] * 2,
        min(max(SHORTEST_SIDE, 2 * method._scheme.reach), usual),
    )
    whole = [max(_power_of_two(min(pair)), worthwhile) for pair in zip(raster.segment, shape, strict=True)]
    sides = [max(usual, side) for side in whole]
    while (sides[0] * sides[1] > usual * usual or 4 * cost() > memory) and halve_longest(whole):
        pass
    while (sides[0] * sides[1] > MOST_PIXELS or 2 * cost() > memory) and halve_longest(smallest):
        pass
    if cost() > memory:
        remedy = f"raise --memory to at least {show_bytes(cost() * 1.05)}"
        if 2 * SEGMENT_COPIES * raster.segment_bytes > cost():
            remedy = (
                f"it is stored in pieces of {show_bytes(raster.segment_bytes)} that cannot be read in part, "
                f"so {remedy}, or save it in smaller ones: a Zarr array with Dask's `rechunk`, "
                f"or a TIFF as with `{TILING}`"
            )
        raise Refused(f"{show_bytes(memory)} of memory is too little to work in: {remedy}")
    return Blocks(BlockGrid(shape, (sides[0], sides[1]), method._scheme.halo), cost())
