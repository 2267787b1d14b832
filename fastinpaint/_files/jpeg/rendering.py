"""From the blocks of an 8-bit JPEG to chosen cells of its pixels.

Each step rounds just as libjpeg's default does, so that a fill joins the pixels that a viewer shows, and
is the same whether the picture is decoded whole or in part. The steps are the inverse cosine transform,
the spreading of subsampled components, and the change from YCbCr to RGB.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, kernel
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
from ..._solver.simd.words import copy_bytes, prefetch
from .markers import Stream
from .reading import CodedBlocks, prefetch_blocks, read_block
from .scans import ZIGZAG, McuGrid, quantisation_steps

STRIPE_CELLS = (
    32  # rows of cells that a thread takes at a time; the blocks between two stripes are read twice
)
PATTERNS = 5  # of spreading along an axis: the first cell's, three that repeat, and the last cell's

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
    patterns: np.ndarray  # which of the `weights` it takes them by
    weights: np.ndarray  # int16[component, axis, pattern, 8, 8]: quarters of the samples from `first` on
    bias: np.ndarray  # int16[component, 8, 8]: sixteenths that are added before rounding down


class RenderPlan(NamedTuple):
    """All that the kernel needs to know of a picture, beside its blocks."""

    planes: np.ndarray  # of `McuGrid`
    steps: np.ndarray
    spreading: Spreading
    height: int
    width: int
    is_ycc: bool  # Its first three components are luma and chroma.


class Stripe(NamedTuple):
    """Room for a thread to work in."""

    samples: np.ndarray  # uint8[component, rows, columns]
    is_read: np.ndarray  # [component, row, column], for each block of the stripe
    columns: np.ndarray  # of the cells that are wanted in one row
    unread: np.ndarray  # the columns of the blocks that they need, in one row of one component
    values: np.ndarray  # int16[blocks, 64]: the coefficients of those
    cell: np.ndarray  # int16[component, 64]: the samples of a cell
    edge: np.ndarray  # uint8: the pixels of a cell that juts out of the picture


@lru_cache(4)
def _spreading(shape: tuple[int, int], ratios: tuple[tuple[int, int], ...]) -> Spreading:
    """Plan the spreading for a picture whose components have so many pixels in a sample, down and across."""
    cells, lanes = np.arange(math.ceil(max(shape) / 8)), np.arange(8)
    first, last, patterns = np.zeros((3, len(ratios), 2, len(cells)), np.int32)
    weights = np.zeros((len(ratios), 2, PATTERNS, 8, 8), np.int16)
    bias = np.zeros((len(ratios), 8, 8), np.int16)
    pixel, is_odd = 8 * cells[:, None] + lanes, lanes % 2
    for component, (tall, wide) in enumerate(ratios):
        # libjpeg blends neighbours only where a sample has two pixels, and repeats the samples otherwise.
        blends = max(tall, wide) == 2 and (wide == 1 or shape[1] > 4)
        for axis, ratio in enumerate((tall, wide)):
            final_sample, final_cell = (shape[axis] - 1) // ratio, (shape[axis] - 1) // 8
            near = far = np.minimum(pixel // ratio, final_sample)
            if blends and ratio == 2:
                far = np.minimum(np.maximum(near + 2 * is_odd - 1, 0), final_sample)
            first[component, axis] = start = np.minimum(near, far)[:, 0]
            last[component, axis] = np.maximum(near, far)[:, -1]
            patterns[component, axis, 1:] = 1 + cells[:-1] % 3
            patterns[component, axis, final_cell] = PATTERNS - 1
            models = np.minimum([0, 1, 2, 3, final_cell], final_cell)  # a cell of each pattern
            taken = (start[models, None] + lanes)[:, None]
            matrices = 3 * (near[models, :, None] == taken) + (far[models, :, None] == taken)
            weights[component, axis] = matrices.swapaxes(1, 2) if axis else matrices
        if blends:  # It rounds up and down by turns.
            biases = {(2, 2): 8 - is_odd, (1, 2): 4 + 4 * is_odd, (2, 1): 4 + 4 * is_odd[:, None]}
            bias[component] = biases[tall, wide]
    return Spreading(first, last, patterns, weights, bias)


def plan_rendering(stream: Stream, grid: McuGrid) -> RenderPlan:
    shape = stream.height, stream.width
    spreading = _spreading(shape, tuple(grid.planes[["tall", "wide"]].tolist()))
    return RenderPlan(
        grid.planes, quantisation_steps(stream), spreading, *shape, stream.colour_space in ("YCbCr", "YCCK")
    )


def render(
    coded: CodedBlocks, plan: RenderPlan, wanted: np.ndarray, pixels: np.ndarray, workers: int
) -> None:
    """Put the `wanted` cells into the contiguous `pixels`. Four channels are inks, as in a `Page`."""
    count, (rows, columns) = len(plan.planes), wanted.shape
    wanted = np.require(wanted, bool, ["C", "W"])

    def render_stripes(tops: Iterable[int]) -> None:
        """Render the stripes that start at these rows of cells, all in the same room."""
        blocks = min(STRIPE_CELLS, rows) + 3, columns + 1  # A cell takes from the blocks around its own.
        stripe = Stripe(
            samples=np.empty((count, 8 * blocks[0], 8 * blocks[1]), np.uint8),
            is_read=np.empty((count, *blocks), bool),
            columns=np.empty(columns + 1, np.int64),
            unread=np.empty(columns + 1, np.int64),
            values=np.empty((columns, 64), np.int16),
            cell=np.empty((4, 64), np.int16),
            edge=np.empty(4 * 64, np.uint8),
        )
        for top in tops:
            stripe.is_read.fill(False)
            render_stripe(coded, plan, wanted, top, stripe, pixels.reshape(-1))

    tops = [top for top in range(0, rows, STRIPE_CELLS) if wanted[top : top + STRIPE_CELLS].any()]
    share(tops, render_stripes, workers)


@inline
def _samples(values: np.ndarray, block: int, steps: np.ndarray, component: int) -> Square:
    """Return the samples of one of the blocks in `values`."""
    stored = load_square(values, 64 * block)
    coefficients = as_int32(_unzigzagged(stored, stored)) * load_square(steps, 64 * component)
    halfway = (matrix_product(load_square(_COSINES, 0), coefficients) + (1 << 10)) >> 11
    centred = (matrix_product(halfway, load_square(_COSINES_TRANSPOSED, 0)) + (1 << 17)) >> 18
    return clipped(centred + 128, 0, 255)


@inline
def _origin(plan: RenderPlan, component: int, row: int, top: int, stripe: Stripe) -> int:
    """Return where the first sample of a component would be in `stripe.samples`, for this row of cells."""
    _, rows, pitch = stripe.samples.shape
    if plan.planes[component].tall == 1:  # No other row needs these blocks, so all use the same memory.
        top = row
    top_block = plan.spreading.first[component, 0, top] >> 3
    return (component * rows - 8 * top_block) * pitch  # type: ignore[no-any-return]


@inline
def _read_samples(
    coded: CodedBlocks, plan: RenderPlan, component: int, row: int, count: int, top: int, stripe: Stripe
) -> None:
    """Put what a row's `count` cells need of a component into `stripe.samples`, unless it is there."""
    first, last = plan.spreading.first[component], plan.spreading.last[component]
    plane, pitch = plan.planes[component], stripe.samples.shape[2]
    for block_row in range(first[0, row] >> 3, (last[0, row] >> 3) + 1):
        is_read, unread = stripe.is_read[component, block_row - (first[0, top] >> 3)], 0
        for number in range(count):
            column = np.uint64(stripe.columns[number])
            for block_column in (first[1, column] >> 3, last[1, column] >> 3):
                stripe.unread[np.uint64(unread)] = block_column  # It stays only if it is counted.
                unread += not is_read[np.uint64(block_column)]
                is_read[np.uint64(block_column)] = True
        if unread == 0:
            continue
        row_start = plane.first_block + block_row * plane.columns
        prefetch_blocks(coded, component, row_start + stripe.unread[0], row_start + stripe.unread[unread - 1])
        # Two loops are quicker than one, as the branches of the first keep a core from looking ahead.
        for number in range(unread):
            read_block(
                coded,
                len(coded.portions),
                component,
                row_start + stripe.unread[number],
                stripe.values[number],
            )
        corner = _origin(plan, component, row, top, stripe) + 8 * block_row * pitch
        for number in range(unread):
            samples = _samples(stripe.values, number, plan.steps, component)
            store_rows(stripe.samples, corner + 8 * stripe.unread[number], pitch, (samples,))


@inline
def _cell_samples(
    plan: RenderPlan, component: int, row: int, column: int, top: int, stripe: Stripe
) -> Square:
    """Return what a component has for each pixel of a cell."""
    first, _, patterns, weights, bias = plan.spreading
    plane, pitch = plan.planes[component], stripe.samples.shape[2]
    y, x = first[component, 0, row], first[component, 1, column]
    patch = as_int16(
        load_rows(stripe.samples, _origin(plan, component, row, top, stripe) + y * pitch + x, pitch)
    )
    if plane.tall == 1 and plane.wide == 1:
        return patch
    down = load_square(weights, 64 * (2 * component * PATTERNS + patterns[component, 0, row]))
    across = load_square(weights, 64 * ((2 * component + 1) * PATTERNS + patterns[component, 1, column]))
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
def _store_cell(plan: RenderPlan, cell: np.ndarray, target: np.ndarray, start: int, pitch: int) -> None:
    """Turn the samples of a cell into pixels, and store them."""
    first = load_square(cell, 0)
    if len(plan.planes) == 1:
        store_rows(target, start, pitch, (first,))
        return
    second, third = load_square(cell, 64), load_square(cell, 128)
    if plan.is_ycc:
        first, second, third = _rgb(first, second, third)
    if len(plan.planes) == 3:
        store_rows(target, start, pitch, (first, second, third))
        return
    white = first * 0 + 255
    if not plan.is_ycc:  # Adobe stores the complement of each ink, and YCCK takes the complement again.
        first, second, third = white - first, white - second, white - third
    store_rows(target, start, pitch, (first, second, third, white - load_square(cell, 192)))


@kernel
def render_stripe(
    coded: CodedBlocks, plan: RenderPlan, wanted: np.ndarray, top: int, stripe: Stripe, pixels: np.ndarray
) -> None:
    """Put the `wanted` cells of the stripe that starts at row `top` into the flat `pixels`."""
    channels = len(plan.planes)
    pitch = plan.width * channels
    for row in range(top, min(top + STRIPE_CELLS, len(wanted))):
        count = 0
        for column in range(wanted.shape[1]):
            stripe.columns[np.uint64(count)] = column  # It stays only if it is counted.
            count += wanted[np.uint64(row), column]
        for component in range(channels):
            _read_samples(coded, plan, component, row, count, top, stripe)
        for number in range(count):
            column = stripe.columns[number]
            coming = 8 * (row * pitch + stripe.columns[min(number + 4, count - 1)] * channels)
            for y in range(8):
                prefetch(pixels, coming + y * pitch + 8 * channels - 1)
            for component in range(channels):
                store_square(
                    stripe.cell, 64 * component, _cell_samples(plan, component, row, column, top, stripe)
                )
            start = 8 * (row * pitch + column * channels)
            tall, wide = min(8, plan.height - 8 * row), min(8, plan.width - 8 * column)
            if tall == 8 and wide == 8:
                _store_cell(plan, stripe.cell, pixels, start, pitch)
            else:
                _store_cell(plan, stripe.cell, stripe.edge, 0, 8 * channels)
                for y in range(tall):
                    copy_bytes(pixels, stripe.edge, start + y * pitch, y * 8 * channels, wide * channels)
