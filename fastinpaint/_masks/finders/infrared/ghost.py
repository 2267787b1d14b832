"""The picture's ghost in the infrared: how strong it is, whether it is silver, and how to take it out.

Dust darkens the picture and the infrared alike, as a very strong ghost would. A fit that saw any dust would
therefore explain it away. So the ghost is fitted on cells that are wider than most dust, from their clean
pixels, and without the cells that are darker than those around them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._base.jit import kernel
from ..scans.planes import as_floats, in_bands
from ..scans.scales import softened
from .light import closed

LOG_UNIT = 2048  # the int16 units in which the logarithm of the infrared is kept
DIMMEST = 1e-3  # of the bright infrared: anything darker counts as this, so that it has a logarithm
OPAQUE = 0.25  # of the bright infrared: a strong ghost in a dim corner stays above it, and the holder below
TONES = 4096  # entries of a table: a linear scan has its shadows in the first few dozen
FIT_CELL = 8  # pixels along the side of a cell of the fit
PAIR_DISTANCE = 2  # in cells, so that a pair spans a soft edge, and still has the same light
LEAST_PAIRS = 50  # fewer cannot tell a ghost from dust
ROUNDS = 6  # of the fit, each of which drops the pairs that the last left far off
SHADED = 0.01  # in log units: a cell that is so much darker than those around it may be dusty
TOE = 0.002  # of white: the stray light and the noise, below which the picture tells nothing of the film
CAUTION = 1e-5  # pulls the fit towards no ghost, so that the noise of a flat picture does not make one
MOST_BLURS = 8  # together as wide as a Gaussian of 1.7 pixels
FOCUS_OUTLIER = 0.1  # in log units: a larger step is dust or an edge of the film, and counts for no more

VISIBLE = 0.1  # a ghost of less contrast, in log units, is harmless whatever the picture's own
# The share of the picture's contrast that shows in the infrared. Silver gives 1, or 0.45 if only the infrared
# is gamma-encoded. Dyes give up to 0.3, or 0.66 if only the picture is.
SILVER_SHARE, SILVER_SHARE_IF_GREY = 0.75, 0.4
SILVER_CONTRAST = 0.7  # log units: a grey negative that was inverted has no contrast to compare with


class Ghost(NamedTuple):
    """The logarithm of what the film passes is the sum of tables[colour, sample * scales[colour]]."""

    tables: np.ndarray
    scales: np.ndarray
    contrast: float  # between its highlights and its shadows, in log units
    blurs: int = 0  # how often it is softened: a lens that is focused for the picture blurs the infrared

    @classmethod
    def none(cls, colours: int) -> "Ghost":
        return cls(np.zeros((colours, TONES), np.float32), np.zeros(colours, np.float32), 0.0)


def quantile(values: np.ndarray, share: float) -> float:
    """Return the value below which this share lies, or 0 if there are none."""
    if not values.size:
        return 0.0
    place = int(share * values.size)
    return float(np.partition(values, place, axis=None)[place])


def _deviation(values: np.ndarray) -> float:
    """Return the standard deviation about zero of the bulk of the values."""
    return 1.4826 * quantile(np.abs(values), 0.5)


def _by_cell(patches: np.ndarray) -> np.ndarray:
    """Turn (planes, patches, rows, columns) into (planes, patches, down, across, pixels of that cell).

    Every other pixel is enough.
    """
    planes, count, height, width = patches.shape
    down, across, side = height // FIT_CELL, width // FIT_CELL, FIT_CELL // 2
    sampled = patches[..., : down * FIT_CELL : 2, : across * FIT_CELL : 2]
    by_cell = sampled.reshape(planes, count, down, side, across, side).swapaxes(3, 4)
    return by_cell.reshape(planes, count, down, across, side * side)


def _clean_shares(logs: np.ndarray) -> np.ndarray:
    """Return weights for the mean of each cell's pixels, without those whose infrared is dark."""
    is_clean = logs >= logs.mean(axis=-1, keepdims=True) - SHADED
    return (is_clean / is_clean.sum(axis=-1, keepdims=True)).astype(np.float32)


def _pairs(is_usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices of usable (patches, rows, columns) that lie near each other, down or across."""
    numbers = np.arange(is_usable.size).reshape(is_usable.shape)
    firsts = np.concatenate([numbers[:, PAIR_DISTANCE:], numbers[:, :, PAIR_DISTANCE:]], axis=None)
    seconds = np.concatenate([numbers[:, :-PAIR_DISTANCE], numbers[:, :, :-PAIR_DISTANCE]], axis=None)
    both = is_usable.take(firsts) & is_usable.take(seconds)
    return firsts[both], seconds[both]


def _curves(tones: np.ndarray, is_inverted: bool) -> np.ndarray:
    """Return (colours, 3, samples): three curves of (colours, samples) from 0 to 1.

    Each rises with the light that the film passes, and their sums follow a dye's density under any gamma.
    """
    passed = np.clip(tones, 0, 1)
    if is_inverted:
        passed = 1 - passed
    return np.stack([passed, np.sqrt(passed), np.log(passed + TOE) / 4], axis=1)


def _solve_non_negative(normal: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve normal equations, and drop the most negative weight until none is: no dye adds light."""
    weights, is_free = np.zeros(len(right)), np.ones(len(right), bool)
    while is_free.any():
        weights[is_free] = np.linalg.solve(normal[np.ix_(is_free, is_free)], right[is_free])
        worst = weights.argmin()
        if weights[worst] >= 0:
            break
        weights[worst], is_free[worst] = 0, False
    return weights


def _fit_weights(terms: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the weights of the (terms, pairs) whose sum best gives each pair's step in the infrared.

    It starts from no ghost and takes in what agrees, so the steps at the edges of the film stay out.
    """
    misfit = steps
    for _ in range(ROUNDS):
        agrees = np.abs(misfit) <= 3.5 * _deviation(misfit) + SHADED
        kept = terms * agrees
        normal = np.einsum("in,jn->ij", kept, terms) + CAUTION * len(steps) * np.eye(len(terms))
        weights = _solve_non_negative(normal, np.einsum("in,n->i", kept, steps))
        misfit = steps - np.einsum("i,in->n", weights, terms)
    return weights


def fit_ghost(patches: np.ndarray, bright: float, is_inverted: bool) -> Ghost:
    """Fit the ghost to aligned (planes, patches, rows, columns), whose last plane is the infrared.

    `bright` is the level of the brightest infrared. Raises ValueError if the ghost is that of silver.
    """
    count = len(patches) - 1
    if min(patches.shape[2:]) < FIT_CELL:
        return Ghost.none(count)
    pixels = _by_cell(patches)
    is_film = (pixels[-1].mean(axis=-1) > OPAQUE * bright) & np.isfinite(pixels).all(axis=(0, -1))
    pixels = np.nan_to_num(pixels)
    pixel_logs = np.log(np.maximum(pixels[-1] / bright, DIMMEST))
    shares = _clean_shares(pixel_logs)
    logs = np.einsum("...k,...k->...", pixel_logs, shares)
    hollows = closed(logs, 1, 1) - logs
    firsts, seconds = _pairs(is_film & (hollows <= SHADED + 3 * _deviation(hollows)))
    if len(firsts) < LEAST_PAIRS:
        return Ghost.none(count)

    colours = pixels[:-1]
    on_film = np.einsum("...k,...k->...", colours, shares)[:, is_film]
    whites = np.array([max(quantile(colour[is_film], 0.999), 1e-30) for colour in colours], np.float32)
    pixel_curves = _curves(colours.reshape(count, -1) / whites[:, None], is_inverted)
    curves = np.einsum("...k,...k->...", pixel_curves.reshape(-1, *shares.shape), shares)
    curves = curves.reshape(3 * count, -1).astype(float)
    weights = _fit_weights(curves[:, firsts] - curves[:, seconds], logs.take(firsts) - logs.take(seconds))

    ghosts = np.einsum("i,in->n", weights, curves[:, is_film.ravel()])
    contrast = quantile(ghosts, 0.95) - quantile(ghosts, 0.05)
    _refuse_silver(on_film, contrast)
    entries = np.tile((np.arange(TONES) + 0.5) / TONES, (count, 1))
    tables = np.einsum("ck,ckt->ct", weights.reshape(count, 3), _curves(entries, is_inverted))
    tables -= tables.max(axis=1, keepdims=True)
    return Ghost(tables.astype(np.float32), TONES / whites, contrast)


def _is_grey(colours: np.ndarray) -> bool:
    """Return whether (colours, samples) rise and fall together, whatever their tint."""
    centred = colours - colours.mean(axis=1, keepdims=True, dtype=float)
    products = np.einsum("in,jn->ij", centred, centred)
    spreads = np.sqrt(products.diagonal())
    return bool((products >= 0.99 * np.outer(spreads, spreads)).all())


def _refuse_silver(colours: np.ndarray, ghost_contrast: float) -> None:
    """Raise ValueError if the ghost is too strong for dyes. `colours` is (colours, samples) of the film."""
    if ghost_contrast < VISIBLE:
        return
    red = colours[0]  # the cyan dye is the one that holds back infrared
    highlight = max(quantile(red, 0.95), 1e-30)
    picture_contrast = math.log(highlight / max(quantile(red, 0.05), highlight / TONES))
    most = SILVER_SHARE * picture_contrast
    if _is_grey(colours):
        most = min(SILVER_SHARE_IF_GREY * picture_contrast, SILVER_CONTRAST)
    if ghost_contrast > most:
        raise ValueError(
            "the whole picture shows in the infrared, so dust cannot be told from it: the silver in "
            "black-and-white film blocks infrared as dust does. Search the picture alone with --dust, "
            "or give a mask"
        )


@kernel
def _look_up(ghost: Ghost, colours: np.ndarray, logs: np.ndarray, sums: np.ndarray) -> None:
    """Set `logs` to the ghost of (colours, rows, columns). `sums` is scratch space for one row."""
    last = np.float32(TONES - 1)
    for y in range(len(logs)):
        for x in range(len(sums)):
            sums[x] = 0
        for colour in range(len(colours)):
            samples, table, scale = colours[colour, y], ghost.tables[colour], ghost.scales[colour]
            for x in range(len(sums)):
                tone = samples[x] * scale
                tone = tone if tone < last else last  # NaN too
                sums[x] += table[np.uint32(max(tone, np.float32(0)))]
        out = logs[y]
        for x in range(len(sums)):
            out[x] = np.rint(sums[x] * np.float32(LOG_UNIT))


def ghost_of(ghost: Ghost, colours: list[np.ndarray], workers: int) -> np.ndarray:
    """Return the logarithm of the ghost that these planes of the picture cast, as int16 in LOG_UNITs."""
    height, width = colours[0].shape
    logs = np.empty((height, width), np.int16)

    def look_up(top: int, bottom: int) -> None:
        rows = slice(top, bottom)
        _look_up(ghost, as_floats(colours, rows), logs[rows], np.empty(width, np.float32))

    in_bands(logs.shape, look_up, workers)
    return softened(logs, ghost.blurs, workers)


def logarithm(infrared: np.ndarray, bright: float, workers: int) -> np.ndarray:
    """Return the logarithm of the infrared over its `bright` level, as int16 in LOG_UNITs."""
    logs = np.empty(infrared.shape, np.int16)

    def convert(top: int, bottom: int) -> None:
        passed = as_floats([infrared], slice(top, bottom))[0]
        passed /= np.float32(bright)
        passed[np.isnan(passed)] = 1  # as bright, and so as clean
        np.clip(passed, DIMMEST, 2, out=passed)
        logs[top:bottom] = np.log(passed, out=passed) * np.float32(LOG_UNIT)

    in_bands(infrared.shape, convert, workers)
    return logs


def with_focus(ghost: Ghost, colours: list[np.ndarray], logs: np.ndarray) -> Ghost:
    """Return the ghost with the blur that best cancels it in the `logarithm` of the infrared."""
    shown, best, least_misfit = ghost_of(ghost, colours, 1), 0, math.inf
    for blurs in range(MOST_BLURS + 1):
        flat = softened(logs - shown, 1, 1)
        steps = np.abs(flat[2:, 2:] - flat[:-2, :-2])
        misfit = np.minimum(steps, FOCUS_OUTLIER * LOG_UNIT).sum()
        if misfit >= least_misfit:
            break
        best, least_misfit, shown = blurs, misfit, softened(shown, 1, 1)
    return ghost._replace(blurs=best)
