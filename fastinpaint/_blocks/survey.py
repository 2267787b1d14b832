"""Which parts of the coarse levels are needed. It is found from the holes alone, so dust costs no pyramid."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.boxes import BlockGrid, Box, Index
from .._methods import Method
from .._solver.pyramid.plan import find_core
from .._solver.simd.lanes import SIDE
from .._solver.tiles.tile_map import MARGIN, TileMap, coarsen, map_mask
from .shores import is_deep
from .window import Window

# In pixels of a level, around the parents of the cores below it. A survey can miss a core's outermost tile.
FILLED_REACH = 4  # covers that tile, and the taps of the cubic
KNOWN_REACH = 14  # covers that tile, the two that the pyramid solves around it, and one of context

FRINGE = 32  # pixels by which a wide hole's cores on level 0 reach beyond its cores on level 1

# For each block of a coarse level, the box of it that is made from the level below, that is kept for the
# solver to read, and that is filled. A block that is not listed has nothing to do.
Role = Literal["made", "kept", "filled"]
Needs = dict[tuple[Role, int, Index], Box]


class NothingKnown(ValueError):
    """There are holes, and no pixel to fill them from."""


class Survey(NamedTuple):
    cores: list[Box]  # for each level from 0, around its cores, in the image's pixels
    has_holes: NDArray[np.bool_]  # for each channel
    has_known: NDArray[np.bool_]


def tile_positions(tiles: TileMap, cells: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows, columns = np.divmod(cells, tiles.words.shape[1])
    return rows - MARGIN, columns - MARGIN


def _core_boxes(tiles: TileMap, levels: int, has_ignored: bool) -> Iterator[Box]:
    """Whatever lies beyond the block counts as blank, so this finds all true cores, and perhaps more."""
    for level in range(levels):
        rows, columns = tile_positions(tiles, find_core(tiles, tiles.hole_cells()))
        if rows.size:
            box = Box(int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1)
            yield box.times(SIDE << level)
        elif level == 0 and has_ignored:  # ignored pixels are holes from the next level on
            yield Box()
        else:
            return
        tiles = coarsen(tiles)


def survey_block(grid: BlockGrid, method: Method, channels: int, window: Window) -> Survey:
    """`window` holds one block, with no halo."""
    found = Survey([Box()] * grid.top, np.zeros(channels, bool), np.ones(channels, bool))
    for part in window.parts:
        found.has_holes[part.channels] = has_holes = part.hole.any()
        if has_holes or part.ignore is not None:
            tiles = map_mask(part.hole, part.ignore)
            found.has_known[part.channels] = tiles.any_known()
            if method._scheme.stored_samples:  # its nearest pixels may lie anywhere
                found.cores[:] = [window.box] * grid.top if is_deep(part) else found.cores
                continue
            for level, box in enumerate(_core_boxes(tiles, grid.top, part.ignore is not None)):
                found.cores[level] |= box.moved(*window.box[:2]) & window.box
    if method._scheme.thin_holes_share_nothing and grid.top > 1:
        # Its own pyramid fits in the halo for a hole with one coarse level, such as where scratches cross.
        first, second = found.cores[:2]
        found.cores[0] = first.grown(FRINGE) & second.grown(FRINGE) if first and second else Box()
    return found


def _require_known(surveys: list[Survey]) -> None:
    has_holes = np.any([survey.has_holes for survey in surveys], 0)
    empty = has_holes & ~np.any([survey.has_known for survey in surveys], 0)
    if empty.any():
        which = "the whole image" if empty.all() else f"all of channel {empty.argmax()}"
        raise NothingKnown(
            f"{which} is holes or missing values, so there is nothing to fill from: "
            "nonzero marks a hole, so invert the mask if it marks the pixels to keep"
        )


def find_needs(grid: BlockGrid, *surveys: Survey) -> Needs:
    """From the surveys of all blocks. Raises if there is nothing to fill from."""
    _require_known(list(surveys))
    if not any(any(survey.cores[:1]) for survey in surveys):
        return {}
    needs: Needs = defaultdict(Box)

    def mark(role: Role, level: int, box: Box) -> None:
        box = box.divided(SIDE).times(SIDE)
        for index in grid.touching(box, level):
            needs[role, level, index] |= box & grid.block(index, level)

    for level in range(grid.top, 0, -1):
        for core in filter(None, (survey.cores[level - 1] for survey in surveys)):
            parents = core.divided(1 << level)
            mark("filled", level, parents.grown(FILLED_REACH))
            mark("kept", level, parents.grown(KNOWN_REACH))
            mark("made", level, parents.grown(KNOWN_REACH))
        for index in grid.blocks(level + 1):
            if above := needs.get(("made", level + 1, index)):
                mark("made", level, above.times(2))
    return dict(needs)


def need(needs: Mapping[tuple[Role, int, Index], Box], role: Role, level: int, index: Index) -> Box:
    return needs.get((role, level, index), Box())
