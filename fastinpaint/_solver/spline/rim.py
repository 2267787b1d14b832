"""What the rim of the voids says of the terrain: where a cliff lies just behind it, and how rough it is."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import kernel
from .kernels import KNOWN, RIM, VOID, Cells, States, fetch_below
from .level import SplineLevel, inner

LEAST_TENSION = 0.02  # Even the smoothest terrain forgets its slope, which this does within some 7 cells.
MOST_TENSION = 10.0  # Beyond this, the fill is Laplace's.
USUAL_TENSION = 0.3  # This is for data that is too scattered to show its roughness.
SAMPLE_CELLS = 2000  # So many cells of the rim give the tension to a tenth or two, which is plenty.
LEAST_SAMPLE = 16  # With fewer, a guess is better than their verdict.
# A step is a cliff if it is this many times those along the rim. Real terrain hardly has one that is.
CLIFF = 8.0


def sample_rim(level: SplineLevel) -> Cells:
    """About SAMPLE_CELLS cells of the rim: those in evenly spaced rows, thinned out if they are too many."""
    padding = level.states.size - inner(level.states).size
    count = np.count_nonzero(level.states) - padding - level.voids.size
    stride = count // (8 * SAMPLE_CELLS) * 2 + 1  # odd, since lattices are mostly even
    top = (level.voids[0] // level.width - 1) // stride * stride
    bottom = level.voids[-1] // level.width + 2
    found = np.flatnonzero(level.states[top:bottom:stride] == RIM)
    rows, columns = np.divmod(found[:: len(found) // SAMPLE_CELLS + 1], level.width)
    return (top + rows * stride) * level.width + columns


def usual_step(level: SplineLevel, cells: Cells) -> float:
    """The median step from these cells of the rim to their neighbours on it, of those that are not 0."""
    heights, states = level.values.reshape(-1), level.states.reshape(-1)
    ends = np.array([[1], [level.width]]) + cells
    steps = np.abs(heights[ends] - heights[cells])
    steps = steps[states[ends] == RIM]
    if not steps.size:  # with nothing to compare a step with, none is a cliff
        return np.inf
    steps = steps[steps > 0]
    if not steps.size:
        return 0.0
    return float(np.partition(steps, len(steps) // 2)[len(steps) // 2])


@kernel
def _flatten(voids: Cells, heights: NDArray[Any], states: States, width: int, usual: float) -> None:
    for cell in voids:
        fetch_below(heights, cell, width)
        fetch_below(states, cell, width)
        for step in (-width, -1, 1, width):
            rim, behind = np.uintp(cell + step), np.uintp(cell + 2 * step)
            drop = abs(heights[behind] - heights[rim])
            if (states[behind] == KNOWN) & (drop > CLIFF * usual):
                # It is no cliff if the rim is rough here too. Its neighbours lie across the step.
                across = width + 1 - abs(step)
                for other in (cell + step - across, cell + step + across):
                    if states[other] == RIM and drop <= CLIFF * abs(heights[other] - heights[rim]):
                        break
                else:
                    heights[behind] = heights[rim]


def flatten_cliffs(level: SplineLevel, usual: float) -> None:
    """Where a cliff lies right behind the rim, make the ground level, or its slope would be carried on."""
    _flatten(level.voids, level.values.reshape(-1), level.states.reshape(-1), level.width, usual)


@cache
def _roughness_by_tension() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The roughness of random surfaces of likelihood exp(−‖Δu‖² − tension ‖∇u‖²), for a range of tensions.

    Roughness is the mean square of second differences along a line, over that of first differences.
    """
    along = 2 - 2 * np.cos((np.arange(64) + 0.5) * np.pi / 64)  # the power that a difference passes
    laplacian = np.add.outer(along, along)
    tensions = np.geomspace(LEAST_TENSION, MOST_TENSION, 32)
    spectra = 1 / (laplacian * (laplacian + tensions[:, None, None]))
    return (spectra * along**2).sum((1, 2)) / (spectra * along).sum((1, 2)), tensions


def fit_tension(level: SplineLevel, cells: Cells, usual: float) -> float:
    """The tension of a random surface that is as rough as the terrain at these cells of the rim.

    Slopes of smooth terrain are worth carrying far into a void. Those of rough terrain overshoot.
    """
    heights, states = level.values.reshape(-1), level.states.reshape(-1)
    middles = np.tile(cells, 2)
    offsets = np.repeat([1, level.width], len(cells))  # along rows, and then along columns
    before, after = middles - offsets, middles + offsets
    own = heights[middles].astype(np.float64)
    back, forth = heights[before] - own, heights[after] - own
    is_known = (states[before] < VOID) & (states[after] < VOID)
    is_usable = is_known & (np.maximum(np.abs(back), np.abs(forth)) <= 2 * CLIFF * usual)
    rises = np.stack([back[is_usable], forth[is_usable]], axis=1)
    if len(rises) < LEAST_SAMPLE or not rises.any():
        return USUAL_TENSION
    rises /= np.abs(rises).max()  # so that no square overflows
    roughness = np.mean((rises[:, 0] + rises[:, 1]) ** 2) / np.mean(rises**2)
    return float(np.interp(roughness, *_roughness_by_tension()))
