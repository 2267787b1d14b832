"""Mark the pixels of a window whose infrared falls short of clean film's, where that shows in the picture."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._base.jit import inline, kernel, routine
from ...._solver import fringe
from ..scans import scales
from ..scans.filters import CELL, mirrored
from ..scans.planes import in_bands
from ..scans.scales import Scale, dip
from ..scans.tones import LEVEL, read_grey
from .alignment import MOST_SHIFT, overlap
from .film import FilmModel, Flattened, flatten
from .ghost import LOG_UNIT
from .light import LIGHT_CELL, LIGHT_MARGIN, WIDE, closed, mean_cells

# In the infrared, in deviations of its noise. One clean pixel in ten million passes for a speck, and fewer
# for a line. A suspect is marked only beside either.
SPECK, SUSPECT, LINE, RIDGE = 5.2, 2.5, 2.4, 1.8
PLAIN_SPECK = 3.2  # is enough where the picture dips twice as far as it needs to show
EDGE_ERROR = 0.3  # of an edge in the ghost, which never quite cancels: the alignment is by whole pixels
DEEP = 0.2  # in log units: a mark that takes so much of the infrared is dust, even amid detail
DENSE = 0.3  # in log units: around such a mark, what the infrared misses is still dark enough to show
THICK = 3  # pixels from the middle of a mark to its sides, beyond which the picture's median follows it

# In the picture, a mark shows if it dips by so many times the grain, and by so many levels out of 255.
SHOWS_IN_GRAIN, SHOWS_LEVELS = 4.0, 5.0
LINE_SHOWS = 0.45  # a line shows at this share of that, since the eye follows it through the grain
LEAST_SHADE = 0.25  # of the shade that the infrared foretells: a picture with less has no such mark

JOINED = 3  # pixels from a mark that shows, within which suspects are part of it
JOINED_SHARE = 0.1  # of its shortfall, which they must have too


def _lines() -> np.ndarray:
    """Return offsets as (direction, flank or middle or flank, point, y or x): 13 pixels long, 4 apart."""
    directions = np.exp(1j * np.pi * np.arange(12) / 12)
    points = directions[:, None, None] * (np.arange(-6, 7, 2) + 1j * np.array([[-4], [0], [4]]))
    return np.stack([points.imag, points.real], axis=-1).round().astype(np.int64)


LINES = _lines()
LINE_RADIUS = int(LINES.max())
MARGIN = CELL + MOST_SHIFT + LIGHT_MARGIN + LINE_RADIUS + JOINED + 1 + fringe.MARGIN


class _Evidence(NamedTuple):
    """All that is known of a window."""

    infrared: Flattened
    noise: float  # of the infrared, over the sensitivity
    picture: Scale
    picture_clean: np.ndarray  # for each cell of the light, the picture with even its thick marks filled in
    sensitivity: float


@inline
def _shortfall(evidence: _Evidence, y: int, x: int) -> float:
    return evidence.infrared.shortfall[np.uint64(y), np.uint64(x)]  # unsigned: no check for a negative index


@inline
def _ghost_edge(evidence: _Evidence, y: int, x: int) -> float:
    """Return by how much the ghost varies within two pixels of this one."""
    ghost = evidence.infrared.ghost
    height, width = ghost.shape
    low = high = ghost[y, x]
    for row in (max(y - 2, 0), y, min(y + 2, height - 1)):
        for column in (max(x - 2, 0), x, min(x + 2, width - 1)):
            low, high = min(low, ghost[row, column]), max(high, ghost[row, column])
    return high - low


@inline
def _least_shown(evidence: _Evidence, y: int, x: int) -> float:
    """Return how far the picture must dip at a pixel for that to be seen."""
    grain = evidence.picture.grain[y // CELL, x // CELL]
    return max(SHOWS_IN_GRAIN * grain, SHOWS_LEVELS * LEVEL) / evidence.sensitivity


@inline
def _is_thick(evidence: _Evidence, y: int, x: int) -> bool:
    """Return whether the infrared is suspect on every side of a pixel."""
    height, width = evidence.infrared.shortfall.shape
    north = _shortfall(evidence, max(y - THICK, 0), x)
    south = _shortfall(evidence, min(y + THICK, height - 1), x)
    west = _shortfall(evidence, y, max(x - THICK, 0))
    east = _shortfall(evidence, y, min(x + THICK, width - 1))
    return min(north, south, west, east) > SUSPECT * evidence.noise


@inline
def _speck_shows(evidence: _Evidence, y: int, x: int, shortfall: float) -> bool:
    """Return whether the picture has the mark that the infrared has at this pixel.

    Either it plainly dips there. Or the mark is too thick for that to be measured, or lies amid detail: then
    it is enough that the mark is deep or thick, and that the picture is dark enough to have it.
    """
    least = _least_shown(evidence, y, x)
    if dip(evidence.picture, y, x) > least:
        return True
    clean = evidence.picture_clean[y // LIGHT_CELL, x // LIGHT_CELL]
    foretold = clean * (1 - math.exp(-shortfall / LOG_UNIT))
    shade = clean - evidence.picture.soft[y, x]
    if shade < max(LEAST_SHADE * foretold, min(2 * least, 3 * SHOWS_LEVELS * LEVEL)):
        return False
    return shortfall > DEEP * LOG_UNIT or _is_thick(evidence, y, x)


@routine
def _is_on_line(evidence: _Evidence, y: int, x: int) -> bool:
    """Return whether a faint hair runs through a pixel: a line that is darker than both its flanks."""
    height, width = evidence.infrared.shortfall.shape
    if not (LINE_RADIUS <= y < height - LINE_RADIUS and LINE_RADIUS <= x < width - LINE_RADIUS):
        return False
    points, noise, least = LINES.shape[2], evidence.noise, _least_shown(evidence, y, x)
    for line in LINES:
        middle = 0.0
        for k in range(points):  # each is capped, so that one speck does not make a line
            middle += min(_shortfall(evidence, y + line[1, k, 0], x + line[1, k, 1]), SPECK * noise)
        if middle <= LINE * noise * points:
            continue
        before = after = shown = 0.0
        for k in range(points):
            before += _shortfall(evidence, y + line[0, k, 0], x + line[0, k, 1])
            after += _shortfall(evidence, y + line[2, k, 0], x + line[2, k, 1])
            shown += min(dip(evidence.picture, y + line[1, k, 0], x + line[1, k, 1]), least)
        if middle - max(before, after) > RIDGE * noise * points and shown > LINE_SHOWS * least * points:
            return True
    return False


@inline
def _mark_around(evidence: _Evidence, y: int, x: int, shortfall: float, mask: np.ndarray) -> None:
    """Mark a pixel of dust and the suspects near it, which bridges the faint stretches of a hair.

    A dense mark takes one more pixel all round, since dust is wider in the picture than in the infrared.
    """
    height, width = mask.shape
    least = max(SUSPECT * evidence.noise, JOINED_SHARE * shortfall)
    is_dense = shortfall > DENSE * LOG_UNIT
    for row in range(max(y - JOINED, 0), min(y + JOINED + 1, height)):
        above, level, below = mask[mirrored(row - 1, height)], mask[row], mask[mirrored(row + 1, height)]
        for column in range(max(x - JOINED, 0), min(x + JOINED + 1, width)):
            if _shortfall(evidence, row, column) > least:
                level[column] = True
                if is_dense:
                    above[column] = below[column] = True
                    level[max(column - 1, 0)] = level[min(column + 1, width - 1)] = True


@routine
def _examine(evidence: _Evidence, y: int, x: int, mask: np.ndarray) -> None:
    """Mark a suspect pixel if it is part of a speck or a line that shows."""
    shortfall, noise = _shortfall(evidence, y, x), evidence.noise
    if shortfall <= SUSPECT * noise + EDGE_ERROR * _ghost_edge(evidence, y, x):
        return
    is_speck = shortfall > SPECK * noise and _speck_shows(evidence, y, x, shortfall)
    is_plain = shortfall > PLAIN_SPECK * noise and dip(evidence.picture, y, x) > 2 * _least_shown(
        evidence, y, x
    )
    if is_speck or is_plain or _is_on_line(evidence, y, x):
        _mark_around(evidence, y, x, shortfall, mask)


@kernel
def _mark_rows(evidence: _Evidence, mask: np.ndarray, top: int, bottom: int) -> None:
    """Examine the suspects of some rows. It only ever sets pixels of the mask, so threads may overlap."""
    suspect = int(min(SUSPECT * evidence.noise, 1e6))
    for y in range(top, bottom):
        row = evidence.infrared.shortfall[y]
        for x in range(len(row)):
            if row[x] > suspect:
                _examine(evidence, y, x, mask)


def search(
    model: FilmModel,
    colours: list[np.ndarray],
    infrared: np.ndarray,
    sensitivity: float,
    origin: tuple[int, int] = (0, 0),
    workers: int = 1,
) -> np.ndarray:
    """Return the mask of the dust in a window, whose first pixel lies at `origin` in the scan.

    It is the mask of the whole scan, except within MARGIN of the sides where the window was cut. Nothing is
    marked along the edges that a shifted infrared does not cover.
    """
    mask = np.zeros(infrared.shape, bool)
    in_picture, in_infrared = overlap(infrared.shape, model.alignment.shift)
    top, left = -origin[0] % CELL, -origin[1] % CELL  # the cells must be those of the whole scan
    part = np.s_[top:, left:]
    colours = [plane[in_picture][part] for plane in colours]
    infrared = infrared[in_infrared][part]

    flattened = flatten(model, colours, infrared, workers)
    grey = read_grey(colours, model.tones, model.alignment.dust_is_light, (0, 0), workers)
    picture = scales.split(grey.copy(), workers)
    picture_clean = closed(mean_cells(picture.soft, workers), WIDE, WIDE)
    evidence = _Evidence(flattened, model.noise / sensitivity, picture, picture_clean, float(sensitivity))
    dust = np.zeros(infrared.shape, bool)
    in_bands(dust.shape, partial(_mark_rows, evidence, dust), workers)

    # A soft scan leaves a fringe that is too faint or too wide to be seen pixel by pixel.
    corner = origin[0] + top, origin[1] + left
    mask[in_picture][part] = fringe.with_fringe(grey, dust, origin=corner, workers=workers)
    return mask
