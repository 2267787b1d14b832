"""What clean film looks like in one scan's infrared, measured from the probes."""

from typing import NamedTuple

import numpy as np

from ...._base.checks import require_real
from .ghost import Ghost, contrast, deviation, find_shift, fit_ghost, quantile, refuse_silver
from .light import find_holder, fit_light, padded, spread
from .probes import REACH, Probes

OPAQUE = 0.25  # of the brightest film: a strong ghost in a dim corner stays above it
LEAST_NOISE = 0.004  # of the light. A mark must be five times as deep, and a fainter one does not show
GHOST_ERROR = 0.015  # of the ghost's contrast: what its three curves miss in saturated colours
SHARPEST = 0.03  # the share of nodes on which the misfit at the picture's edges is measured


class FilmModel(NamedTuple):
    """All that `search` needs to know of the whole scan. Under 200 kB."""

    rows: np.ndarray  # of the lattice's nodes, in the scan
    columns: np.ndarray
    light: np.ndarray  # at each node
    beside_holder: np.ndarray  # for each square between four nodes
    ghost: Ghost
    shift: tuple[int, int]  # of the infrared, down and right
    is_aligned: bool  # whether the shift could be measured. If not, marks get a margin
    noise: float  # of the smoothed shortfall, in the infrared's units, over the sensitivity
    edge_noise: float  # more noise for each unit by which the expected infrared varies over 3 x 3 pixels


def _smoothed(patches: np.ndarray) -> np.ndarray:
    """The mean of 3 x 3 patches, weighted as `search` does."""
    rows = patches[0] + 2 * patches[1] + patches[2]
    return (rows[0] + 2 * rows[1] + rows[2]) / 16


def _near(nodes: np.ndarray) -> np.ndarray:
    return spread(padded(nodes), np.logical_or)


def measure(probes: Probes, sensitivity: float = 1.0) -> FilmModel:
    """Raises ValueError for silver film, and for an infrared that is black."""
    require_real("sensitivity", sensitivity)
    centres = probes.infrared[REACH, REACH]
    brightest = quantile(centres, 0.95)
    if not brightest:
        raise ValueError("the infrared is black, so it shows no dust: scan again with infrared switched on")
    opaque = centres < OPAQUE * brightest
    holder = find_holder(opaque)

    found = find_shift(probes.picture, probes.infrared, ~_near(holder))
    down, right = shift = found or (0, 0)
    patches = probes.infrared[REACH + down - 1 :, REACH + right - 1 :][:3, :3]
    infrared, colours = _smoothed(patches), _smoothed(np.moveaxis(probes.picture, 0, 2))
    clear = ~opaque & (patches.min((0, 1)) > OPAQUE / 2 * brightest)
    if not clear.any():
        raise ValueError("the infrared is mostly black, so it shows no film: check that it is the infrared")
    ghost = fit_ghost(colours, infrared, clear)
    ghosts = ghost.of(probes.picture)
    passed = _smoothed(ghosts)
    ghost_contrast = contrast(passed[clear])
    refuse_silver(colours.reshape(3, -1).compress(clear.ravel(), 1), ghost_contrast)

    light = fit_light(infrared / passed, clear)
    expected = light * passed
    shortfall = expected - infrared
    floor = (LEAST_NOISE + GHOST_ERROR * ghost_contrast) * quantile(expected[clear], 0.5)
    noise = max(deviation(shortfall[clear]), floor)

    # The infrared is focused and placed a little differently, so the ghost's edges never quite cancel.
    variation = (light * np.ptp(ghosts, axis=(0, 1)))[clear]
    sharp = variation > max(quantile(variation, 1 - SHARPEST), noise)
    brighter = (-shortfall[clear][sharp] / variation[sharp]).clip(0)  # the side on which there is no dust
    edge_noise = quantile(brighter, 0.84)

    # A holder has a soft shadow, and need not be opaque.
    holder |= find_holder(opaque | (shortfall > 4 * noise))
    reaches_patch = expected - probes.infrared[::REACH, ::REACH].min((0, 1)) > 10 * noise
    holder |= _near(holder) & (reaches_patch | (shortfall > 2 * noise))
    beside_holder = holder[1:, 1:] | holder[1:, :-1] | holder[:-1, 1:] | holder[:-1, :-1]
    noise, edge_noise = noise / float(sensitivity), edge_noise / float(sensitivity)
    return FilmModel(
        probes.rows, probes.columns, light, beside_holder, ghost, shift, found is not None, noise, edge_noise
    )
