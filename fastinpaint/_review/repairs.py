"""Finding the largest repairs of a page, from a coarse count of its filled pixels."""

from typing import NamedTuple

import numpy as np

from .._base.boxes import Box

LEAST_SIDE = 96  # of the square around a repair: a speck needs some picture around it to be judged
SURROUND = 24  # pixels of picture on each side of a larger repair


class Repair(NamedTuple):
    pixels: int  # that were filled in it, inside the box or not
    place: Box  # one pixel, in its middle or else on its edge
    box: Box  # the square of the page that shows it


def _centre_of(counts: np.ndarray, cell: int, fits: bool) -> tuple[float, float]:
    """Where to look at one repair, in cells, given its own counts within its bounding box.

    If it is too large to be shown whole, that is a place on its edge, where a seam would show.
    """
    middle = np.array(counts.shape) / 2
    if fits:
        return middle[0], middle[1]
    is_filled = np.pad(counts == cell * cell, 1)
    is_inside = is_filled[:-2, 1:-1] & is_filled[2:, 1:-1] & is_filled[1:-1, :-2] & is_filled[1:-1, 2:]
    edge = np.argwhere((counts > 0) & ~is_inside) + 0.5
    row, column = edge[np.argmin(np.hypot(*(edge - middle).T))]
    return row, column


def _square_at(row: float, column: float, side: int, whole: Box) -> Box:
    """The square with this centre, moved and then cut as far as it must be to lie within the page."""
    top = max(min(round(row - side / 2), whole.bottom - side), 0)
    left = max(min(round(column - side / 2), whole.right - side), 0)
    return Box(top, left, top + side, left + side) & whole


def largest_repairs(counts: np.ndarray, cell: int, whole: Box, most: int, longest_side: int) -> list[Repair]:
    """Up to `most` repairs, largest first, leaving out any that the square of a larger one shows.

    `counts` has the number of filled pixels in each square of `cell` pixels a side. Cells that touch are
    taken for one repair.
    """
    from scipy import ndimage

    labels, _ = ndimage.label(counts, np.ones((3, 3)))
    sizes = np.bincount(labels.ravel(), counts.ravel())[1:]
    bounds = ndimage.find_objects(labels)
    repairs: list[Repair] = []
    for index in np.argsort(-sizes, kind="stable"):
        rows, columns = bounds[index]
        extent = Box(rows.start, columns.start, rows.stop, columns.stop).times(cell) & whole
        if any(extent & repair.box == extent for repair in repairs):
            continue
        wanted_side = max(max(extent.shape) + 2 * SURROUND, LEAST_SIDE)
        own_counts = counts[rows, columns] * (labels[rows, columns] == index + 1)
        row, column = _centre_of(own_counts, cell, fits=max(extent.shape) < longest_side)
        side = min(wanted_side, longest_side)
        row, column = extent.top + row * cell, extent.left + column * cell
        place = _square_at(row + 0.5, column + 0.5, 1, whole)
        repairs.append(Repair(int(sizes[index]), place, _square_at(row, column, side, whole)))
        if len(repairs) == most:
            break
    return repairs
