"""What must be known of a whole scan before any window of it is searched. It is measured on patches."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._base.jit import kernel
from ..scans.patches import PatchGrid
from ..scans.planes import in_bands
from ..scans.scales import softened
from ..scans.tones import EIGHT_BITS, Tones, measure_tones
from .alignment import MOST_SHIFT, Alignment, find_alignment, overlap
from .ghost import LOG_UNIT, OPAQUE, Ghost, fit_ghost, ghost_of, logarithm, quantile, with_focus
from .light import LIGHT_CELL, clean_level, mean_cells

PATCH_SIDE = 96  # pixels: at the widest shift, most of a patch still overlaps its infrared
MOST_PATCHES = 64  # enough to hold several specks of a fairly clean scan
LEAST_NOISE = 0.004  # in log units. A mark must be five times as deep, and a fainter one does not show
GHOST_ERROR = 0.015  # of the ghost's contrast: what its curves miss in saturated colours
# A wide mark must be this deep, in log units, and this share of the ghost's contrast.
LEAST_BLOT, BLOT_IN_GHOST = 0.07, 0.4
PLAIN_MARK = 10  # times the noise: an infrared with such marks has something by which to align it
NO_FILM = round(LOG_UNIT * math.log(OPAQUE))  # a clean level below this is the holder's
ON_HOLDER = -LOG_UNIT  # the shortfall that the holder is given, so that nothing is marked on it


class FilmModel(NamedTuple):
    """All that `search` needs to know of the whole scan."""

    tones: Tones  # of the picture
    alignment: Alignment
    bright: float  # the infrared's level on the clearest film, or on bare glass
    ghost: Ghost
    bias: int = 0  # the shortfall of clean film, in LOG_UNITs, which noise gives it
    noise: float = LOG_UNIT * LEAST_NOISE  # the standard deviation about that


class Flattened(NamedTuple):
    """An infrared, ready to be searched. Its planes are int16, in LOG_UNITs."""

    shortfall: np.ndarray  # how much darker it is than clean film, slightly blurred; or ON_HOLDER
    ghost: np.ndarray


@kernel
def _to_shortfall(clean: np.ndarray, bias: int, plane: np.ndarray, top: int, bottom: int) -> None:
    """Replace some rows of a plane by how far they lie below the `clean` level of their cells."""
    for y in range(top, bottom):
        row, levels = plane[y], clean[y // LIGHT_CELL]
        for x in range(len(row)):
            level = levels[x // LIGHT_CELL]
            row[x] = level - row[x] - bias if level > NO_FILM else ON_HOLDER


def flatten(model: FilmModel, colours: list[np.ndarray], infrared: np.ndarray, workers: int) -> Flattened:
    """Take the ghost of the colours and the uneven light out of an aligned infrared."""
    ghost = ghost_of(model.ghost, colours, workers)
    flat = logarithm(infrared, model.bright, workers)
    flat -= ghost
    least_blot = LOG_UNIT * max(LEAST_BLOT, BLOT_IN_GHOST * model.ghost.contrast)
    clean = clean_level(mean_cells(flat, workers), least_blot)
    shortfall = softened(flat, 1, workers)
    in_bands(shortfall.shape, partial(_to_shortfall, clean, model.bias, shortfall), workers)
    return Flattened(shortfall, ghost)


def patch_grid(shape: tuple[int, ...]) -> PatchGrid:
    """Return the patches of a scan that `measure_film` needs."""
    return PatchGrid.over(shape, PATCH_SIDE, MOST_PATCHES)


def _shortfalls(
    model: FilmModel, colours: list[np.ndarray], infrared: np.ndarray, workers: int
) -> np.ndarray:
    """Return by how much each pixel of the film in an aligned infrared falls short of the clean level."""
    shortfalls = flatten(model, colours, infrared, workers).shortfall
    # Bare glass may be so bright that it is clipped, and then it has no noise.
    is_clipped = infrared == np.fmax.reduce(infrared, axis=None)
    return shortfalls[(shortfalls != ON_HOLDER) & ~is_clipped]


def measure_film(patches: np.ndarray, is_eight_bits: bool, notes: list[str], workers: int = 1) -> FilmModel:
    """Measure a scan on the patches of `patch_grid`: those of its colours, and last those of its infrared.

    A doubt about the alignment is added to `notes`. Raises ValueError for silver film, or a black infrared.
    """
    colours, infrared = patches[:-1], patches[-1]
    bright = quantile(np.fmax(infrared[:, ::4, ::4], 0), 0.95)
    if not bright:
        raise ValueError("the infrared is black, so it shows no dust: scan again with infrared switched on")
    tones = EIGHT_BITS if is_eight_bits else measure_tones(colours[..., ::8, ::8])

    alignment = find_alignment(colours.sum(axis=0), infrared)
    in_picture, in_infrared = overlap(infrared.shape[1:], alignment.shift)
    patches = np.concatenate([colours[:, :, *in_picture], infrared[None][:, :, *in_infrared]])
    ghost = fit_ghost(patches, bright, alignment.dust_is_light)
    *strips, infrared_strip = patches.reshape(len(patches), -1, patches.shape[-1])  # each under the last
    ghost = with_focus(ghost, strips, logarithm(infrared_strip, bright, workers))
    model = FilmModel(tones, alignment, bright, ghost)

    # Dust only adds to the shortfall, so the noise is measured on the other side.
    shortfalls = _shortfalls(model, strips, infrared_strip, workers)
    bias = round(quantile(shortfalls, 0.5))
    least_noise = LOG_UNIT * (LEAST_NOISE + GHOST_ERROR * model.ghost.contrast)
    noise = max(bias - quantile(shortfalls, 0.16), least_noise)

    if not alignment.is_known and (shortfalls > bias + PLAIN_MARK * noise).any():
        notes.append(
            "the infrared could not be aligned with the picture, so dust may be left: check that it is of "
            f"the same scan, and at most {MOST_SHIFT} pixels off"
        )
    return model._replace(bias=bias, noise=noise)
