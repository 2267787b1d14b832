"""From the blocks of an 8-bit JPEG to chosen cells of its pixels.

Each step rounds just as libjpeg's default does, so that a fill joins the pixels that a viewer shows, and
is the same whether the picture is decoded whole or in part. The steps are the inverse cosine transform,
the spreading of subsampled components, and the change from YCbCr to RGB.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, kernel, routine
from ..._base.threads import share
from ..._solver.simd.squares import (
    Square,
    as_int16,
    as_int32,
    clipped,
    load_rows,
    load_square,
    matrix_product,
    rearrangement,
    store_rows,
    store_square,
)
from ..._solver.simd.words import copy_bytes
from .markers import Stream
from .reading import CodedBlocks, read_block
from .scans import ZIGZAG, McuGrid, quantisation_steps

STRIPE_CELLS = (
    32  # rows of cells that a thread takes at a time; the blocks between two stripes are read twice
)

# What libjpeg's exact transform comes to, for the first four samples. The rest mirror them.
# [sample, frequency] is about 2¹³ √2 cos((2 sample + 1) frequency π / 16).
_UPPER_COSINES = np.array(
    [
        [8192, 11363, 10703, 9633, 8192, 6437, 4433, 2260],
        [8192, 9633, 4433, -2259, -8192, -11362, -10704, -6436],
        [8192, 6437, -4433, -11362, -8192, 2261, 10704, 9633],
        [8192, 2260, -10703, -6436, 8192, 9633, -4433, -11363],
    ]
)
_COSINES = np.vstack([_UPPER_COSINES, _UPPER_COSINES[::-1] * (-1) ** np.arange(8)]).astype(np.int32)
_COSINES_TRANSPOSED = _COSINES.T.copy()
_unzigzagged = rearrangement(np.argsort(ZIGZAG).tolist())


class Spreading(NamedTuple):
    """How the samples of each component spread over the cells. Axis 0 is down, and axis 1 across."""

    first: np.ndarray  # [component, axis, cell]: the first sample that the cell takes from
    last: np.ndarray
    weights: (
        np.ndarray
    )  # int16, with a matrix of 8×8 for each of those: quarters of the samples from `first` on
    bias: np.ndarray  # int16[component, 8, 8]: sixteenths that are added before rounding down


class Recipe(NamedTuple):
    """All that the kernel needs to know of a picture, beside its blocks."""

    planes: np.ndarray  # of `McuGrid`
    steps: np.ndarray
    spreading: Spreading
    height: int
    width: int
    is_ycc: bool  # Its first three components are luma and chroma.


class Stripe(NamedTuple):
    """Room for a thread to work in."""

    samples: np.ndarray  # uint8[component, rows, columns]: those of the subsampled components
    is_read: np.ndarray  # [component, row, column], for each block of those
    values: np.ndarray  # int16[64]: the coefficients of a block
    cell: np.ndarray  # int16[component, 64]: the samples of a cell
    edge: np.ndarray  # uint8: the pixels of a cell that juts out of the picture


@lru_cache(4)
def _spreading(shape: tuple[int, int], ratios: tuple[tuple[int, int], ...]) -> Spreading:
    """Plan the spreading for a picture whose components have so many pixels in a sample, down and across."""
    cells = math.ceil(max(shape) / 8)
    first, last = np.zeros((2, len(ratios), 2, cells), np.int64)
    weights = np.zeros((len(ratios), 2, cells, 8, 8), np.int16)
    bias = np.zeros((len(ratios), 8, 8), np.int16)
    pixel, lanes = np.arange(8 * cells).reshape(cells, 8, 1), np.arange(8)
    is_odd = lanes % 2
    for component, (tall, wide) in enumerate(ratios):
        if (tall, wide) == (1, 1):
            continue
        # libjpeg blends neighbours only where a sample has two pixels, and repeats the samples otherwise.
        blends = max(tall, wide) == 2 and (wide == 1 or shape[1] > 4)
        for axis, ratio in enumerate((tall, wide)):
            final = math.ceil(shape[axis] / ratio) - 1
            near = far = np.minimum(pixel // ratio, final)
            if blends and ratio == 2:
                far = np.clip(near + 2 * (pixel % 2) - 1, 0, final)
            start = np.minimum(near, far).min(axis=1, keepdims=True)
            first[component, axis] = start.ravel()
            last[component, axis] = np.maximum(near, far).max(axis=(1, 2))
            matrices = 3 * (near - start == lanes) + (far - start == lanes)
            weights[component, axis] = matrices.swapaxes(1, 2) if axis else matrices
        if blends:  # It rounds up and down by turns.
            biases = {(2, 2): 8 - is_odd, (1, 2): 4 + 4 * is_odd, (2, 1): 4 + 4 * is_odd[:, None]}
            bias[component] = biases[tall, wide]
    return Spreading(first, last, weights, bias)


def recipe_for(stream: Stream, grid: McuGrid) -> Recipe:
    shape = stream.height, stream.width
    spreading = _spreading(shape, tuple(grid.planes[["tall", "wide"]].tolist()))
    return Recipe(
        grid.planes, quantisation_steps(stream), spreading, *shape, stream.colour_space in ("YCbCr", "YCCK")
    )


def render(coded: CodedBlocks, recipe: Recipe, wanted: np.ndarray, pixels: np.ndarray, workers: int) -> None:
    """Put the `wanted` cells into the contiguous `pixels`. Four channels are inks, as in a `Page`."""
    count, (rows, columns) = len(recipe.planes), wanted.shape
    wanted = np.require(wanted, bool, "CW")

    def render_stripes(tops: list[int]) -> None:
        blocks = min(STRIPE_CELLS, rows) + 3, columns + 1  # A cell takes from the blocks around its own.
        stripe = Stripe(
            samples=np.empty((count, 8 * blocks[0], 8 * blocks[1]), np.uint8),
            is_read=np.empty((count, *blocks), bool),
            values=np.empty(64, np.int16),
            cell=np.empty((4, 64), np.int16),
            edge=np.empty(4 * 64, np.uint8),
        )
        for top in tops:
            stripe.is_read.fill(False)
            _render_stripe(coded, recipe, wanted, top, stripe, pixels.reshape(-1))

    tops = [top for top in range(0, rows, STRIPE_CELLS) if wanted[top : top + STRIPE_CELLS].any()]
    share(tops, render_stripes, workers)  # type: ignore[arg-type]


@routine
def _block_samples(
    coded: CodedBlocks, recipe: Recipe, component: int, row: int, column: int, values: np.ndarray
) -> Square:
    """Read a block, and return its samples."""
    plane = recipe.planes[component]
    read_block(
        coded, len(coded.portions), component, plane.first_block + row * plane.columns + column, values
    )
    stored = load_square(values, 0)
    coefficients = as_int32(_unzigzagged(stored, stored)) * load_square(recipe.steps, 64 * component)
    halfway = (matrix_product(load_square(_COSINES, 0), coefficients) + (1 << 10)) >> 11
    centred = (matrix_product(halfway, load_square(_COSINES_TRANSPOSED, 0)) + (1 << 17)) >> 18
    return as_int16(clipped(centred + 128, 0, 255))


@inline
def _spread_samples(
    coded: CodedBlocks, recipe: Recipe, component: int, row: int, column: int, top: int, stripe: Stripe
) -> Square:
    """Return what a subsampled component has in a cell, and read the blocks that the stripe lacks."""
    first, last, weights, bias = recipe.spreading
    _, plane_rows, pitch = stripe.samples.shape
    top_block = first[component, 0, top] >> 3
    origin = (component * plane_rows - 8 * top_block) * pitch  # where the plane's first sample would be
    y, x = first[component, 0, row], first[component, 1, column]
    for block_row in range(y >> 3, (last[component, 0, row] >> 3) + 1):
        for block_column in range(x >> 3, (last[component, 1, column] >> 3) + 1):
            if not stripe.is_read[component, block_row - top_block, block_column]:
                stripe.is_read[component, block_row - top_block, block_column] = True
                samples = _block_samples(coded, recipe, component, block_row, block_column, stripe.values)
                store_rows(stripe.samples, origin + 8 * (block_row * pitch + block_column), pitch, (samples,))
    cells = first.shape[2]
    down = load_square(weights, 64 * (2 * component * cells + row))
    across = load_square(weights, 64 * ((2 * component + 1) * cells + column))
    patch = as_int16(load_rows(stripe.samples, origin + y * pitch + x, pitch))
    return (matrix_product(matrix_product(down, patch), across) + load_square(bias, 64 * component)) >> 4


@inline
def _rgb(luma: Square, blue: Square, red: Square) -> tuple[Square, Square, Square]:
    """Convert from YCbCr, by the factors of ITU-T T.871 in units of 2⁻¹⁶."""
    blue_chroma, red_chroma = as_int32(blue - 128), as_int32(red - 128)
    half = 1 << 15
    return (
        clipped(luma + as_int16((red_chroma * 91881 + half) >> 16), 0, 255),
        clipped(luma + as_int16((blue_chroma * -22554 + red_chroma * -46802 + half) >> 16), 0, 255),
        clipped(luma + as_int16((blue_chroma * 116130 + half) >> 16), 0, 255),
    )


@inline
def _store_cell(recipe: Recipe, cell: np.ndarray, target: np.ndarray, start: int, pitch: int) -> None:
    """Turn the samples of a cell into pixels, and store them."""
    first = load_square(cell, 0)
    if len(recipe.planes) == 1:
        store_rows(target, start, pitch, (first,))
        return
    second, third = load_square(cell, 64), load_square(cell, 128)
    if recipe.is_ycc:
        first, second, third = _rgb(first, second, third)
    if len(recipe.planes) == 3:
        store_rows(target, start, pitch, (first, second, third))
        return
    white = first * 0 + 255
    if not recipe.is_ycc:  # Adobe stores the complement of each ink, and YCCK takes the complement again.
        first, second, third = white - first, white - second, white - third
    store_rows(target, start, pitch, (first, second, third, white - load_square(cell, 192)))


@kernel
def _render_stripe(
    coded: CodedBlocks, recipe: Recipe, wanted: np.ndarray, top: int, stripe: Stripe, pixels: np.ndarray
) -> None:
    """Put the `wanted` cells of the stripe that starts at row `top` into the flat `pixels`."""
    channels = len(recipe.planes)
    pitch = recipe.width * channels
    for row in range(top, min(top + STRIPE_CELLS, len(wanted))):
        for column in range(wanted.shape[1]):
            if not wanted[np.uint64(row), column]:
                continue
            for component in range(channels):
                plane = recipe.planes[component]
                if plane.tall == 1 and plane.wide == 1:
                    samples = _block_samples(coded, recipe, component, row, column, stripe.values)
                else:
                    samples = _spread_samples(coded, recipe, component, row, column, top, stripe)
                store_square(stripe.cell, 64 * component, samples)
            start = 8 * (row * pitch + column * channels)
            tall, wide = min(8, recipe.height - 8 * row), min(8, recipe.width - 8 * column)
            if tall == 8 and wide == 8:
                _store_cell(recipe, stripe.cell, pixels, start, pitch)
            else:
                _store_cell(recipe, stripe.cell, stripe.edge, 0, 8 * channels)
                for y in range(tall):
                    copy_bytes(pixels, stripe.edge, start + y * pitch, y * 8 * channels, wide * channels)
