"""What the tasks of a lazy fill do, beyond the steps that `BlockFill` gives."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays.empty import report_empty
from ..._arrays.holes import any_hole
from ..._arrays.inputs import is_masked
from ..._arrays.layout import channels_last
from ..._base.boxes import Box, Index
from ..._base.boxes.changes import Changes, cut_changes, put
from ..._base.solution import warn_unconverged
from ..._solver.tiles.tile_map import Mask
from ..fill import BlockFill
from ..needs import Needs
from ..sharing import Piece
from ..survey import Survey, empty_channels_of
from .windows import ChunkWindow

LEVEL_1_TILE = 8  # pixels of the picture along the side of a tile of level 1, and bits of a packed byte


def survey_mask(fill: BlockFill, window: ChunkWindow, bits: NDArray[np.uint8]) -> Survey:
    """Survey a block whose holes are a mask in memory, with these packed `bits`. Most need only a glance."""
    may_glance = fill.method._scheme.thin_holes_share_nothing and not window.picture.grow
    if may_glance and is_plainly_thin(bits, window.box.shape[1]):
        has_holes = np.full(fill.channels, bits.any())
        return Survey([Box()] * fill.grid.coarsest, has_holes, np.full(fill.channels, True))
    return fill.survey(window)


def is_plainly_thin(bits: NDArray[np.uint8], width: int) -> bool:
    """Whether a block's packed mask has no two blank tiles side by side on level 1, and so no core there."""
    if min(len(bits), width) < 2 * LEVEL_1_TILE:
        return False
    tile_rows = len(bits) // LEVEL_1_TILE
    by_tile = bits[: tile_rows * LEVEL_1_TILE].reshape(tile_rows, LEVEL_1_TILE, -1)
    in_every_row = np.bitwise_and.reduce(by_tile, axis=1)
    bits_in_last_byte = (width - 1) % 8 + 1
    in_every_row[:, -1] |= 0xFF >> bits_in_last_byte  # what lies beyond the picture is blank
    is_blank = in_every_row == 0xFF
    return not (is_blank[:, 1:] & is_blank[:, :-1]).any()


def conclude_survey(fill: BlockFill, place_in_stack: tuple[int, ...], *surveys: Survey) -> tuple[Needs, Mask]:
    """The needs of a picture, and which of its channels are empty. It raises or warns for those.

    `place_in_stack` is the picture's place in a stack, or () if it is in none.
    """
    empty = empty_channels_of(surveys)
    report_empty(empty.reshape(*[1] * len(place_in_stack), -1), place_in_stack)
    if empty.all():
        return {}, empty
    return fill.needs(surveys), empty


def fill_block(
    fill: BlockFill, index: Index, window: ChunkWindow, guides: list[Piece], finished: list[Changes | None]
) -> Changes | None:
    """The changes of one block, if it has holes. Any of the `guides` and of the `finished` may be None.

    For a masked array, the values are masked too, in the channels that stay masked.
    """
    guides = [guide for guide in guides if guide is not None]
    window = replace(window, box=fill.window_box(index, has_guides=bool(guides)))
    changed = any_hole(window.channel_groups)
    if not changed.any():
        return None
    if not fill.fill(index, window, guides, [changes for changes in finished if changes is not None]):
        warn_unconverged(fill.method)
    block = fill.grid.block(index)
    changes = cut_changes(window.pixels, changed, window.box, block)
    if window.masked is None:
        return changes
    still_masked = window.masked.copy()
    for holes in window.channel_groups:
        holes.unmask(still_masked)
    flags = cut_changes(still_masked, changed, window.box, block).values
    return changes._replace(values=np.ma.MaskedArray(changes.values, flags))


def change_chunk(
    chunk: Any, axis: int | None, box: Box, channels: slice, empty: Mask, *all_changes: Changes | None
) -> Any:
    """A copy of a chunk with the changes of the blocks that it touches, or the chunk itself if none reach it.

    The chunk holds these `channels` of `box`. The picture's `empty` channels stay as they are.
    """
    result = chunk
    for changes in all_changes:
        if changes is None:
            continue
        stretches = changes.stretches_in(box)
        if not stretches.size:
            continue
        if result is chunk:
            result = np.array(chunk, subok=True)
        values = changes.values[:, channels]
        put(channels_last(np.asarray(result), axis), stretches, np.asarray(values))
        if is_masked(result) and result.mask is not np.ma.nomask:
            put(channels_last(result.mask, axis), stretches, np.ma.getmaskarray(values))
    if result is not chunk and empty[channels].any():
        left = empty[channels]
        channels_last(result, axis)[..., left] = channels_last(chunk, axis)[..., left]
    return result
