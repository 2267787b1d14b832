"""Widening the holes, for `grow` and for `--grow`: by a number of pixels, or as far as the damage shows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Grow
from .._solver.dilation import near
from .._solver.tiles.tile_map import Mask
from .holes import Holes, any_hole


def widened(mask: Mask, pixels: int) -> Mask:
    """The mask with every pixel within `pixels` + 1/2 of a hole: for 1, that is all eight neighbours."""
    return near(mask, pixels + 0.5)


def grow_margin(grow: Grow) -> int:
    """How much more a window must hold on each side, for its holes to grow as in the whole picture."""
    if grow == "auto":
        from .._solver.fringe import MARGIN

        return MARGIN
    return int(grow)


def widest_growth(grow: Grow) -> int:
    """The most pixels by which a hole can grow."""
    if grow == "auto":
        from .._solver.fringe import WIDEST

        return WIDEST
    return int(grow)


def grow_holes(
    groups: list[Holes],
    pixels: NDArray[Any] | None,
    grow: Grow,
    origin: tuple[int, int] = (0, 0),
    workers: int = 1,
) -> list[Holes]:
    """The groups of one picture, with their holes widened. They never take in an ignored pixel.

    Only "auto" reads the (height, width, channels) `pixels`. For a window, `origin` is the row and column
    of its corner in the picture, and the result holds at `grow_margin` and more from its sides.
    """
    if not grow or not groups:
        return groups
    if grow == "auto":
        assert pixels is not None
        return _with_fringes(groups, pixels, origin, workers)
    result = []
    for holes in groups:
        mask = widened(holes.mask, int(grow))
        if holes.ignore is not None:
            mask &= ~holes.ignore
        result.append(replace(holes, mask=mask))
    return result


def _with_fringes(
    groups: list[Holes], pixels: NDArray[Any], origin: tuple[int, int], workers: int
) -> list[Holes]:
    """Find the fringe in all channels at once, and give each group what lies beside its own holes.

    A search for each group would give another result in a window, whose channels may be grouped otherwise.
    """
    from .._solver.fringe import WIDEST, with_fringe

    channels = sorted(c for holes in groups for c in holes.channel_list(pixels.shape[2]))
    if len(channels) < pixels.shape[2]:
        pixels = pixels[..., channels]
    hole = any_hole(groups)
    if len(groups) == 1:
        grown = with_fringe(pixels, hole, groups[0].ignore, origin=origin, workers=workers)
        return [replace(groups[0], mask=grown)]
    ignored = np.zeros(hole.shape, bool)
    for holes in groups:
        if holes.ignore is not None:
            ignored |= holes.ignore
    fringe = with_fringe(pixels, hole, ignored & ~hole, origin=origin, workers=workers) & ~hole
    result = []
    for holes in groups:
        # No pixel of a fringe is more than WIDEST rows and columns from its hole.
        beside = near(holes.mask, WIDEST * 2**0.5 + 0.01)
        result.append(replace(holes, mask=holes.mask | (fringe & beside)))
    return result
