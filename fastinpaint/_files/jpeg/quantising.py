"""From pixels to the quantised coefficients of chosen blocks (ITU-T T.81, annex A)."""

from typing import NamedTuple

import numpy as np

from ..._base.jit import inline, kernel
from ..._solver.simd.squares import (
    Square,
    as_int16,
    clipped,
    load_rgb_rows,
    load_rows,
    load_square,
    matrix_product,
    rearrangement,
    store_square,
)
from ..._solver.simd.words import prefetch
from .markers import Stream
from .scans import ZIGZAG, McuGrid, any_in_boxes, quantisation_steps
from .tokenising import NewBlocks

MOST_RATIO = 4  # of the pixels in a sample, along one axis
_zigzagged = rearrangement(ZIGZAG)


def _transforms() -> np.ndarray:
    """Return [ratio - 1, cell, frequency, pixel]: what a pixel adds to a frequency of the block over it.

    A block covers `ratio` cells along an axis. This is the mean of each sample's pixels, followed by the
    orthonormal cosine transform of length 8.
    """
    ramp = np.arange(8)
    cosines = np.cos(np.outer(ramp, 2 * ramp + 1) * np.pi / 16) / 2
    cosines[0] /= np.sqrt(2)
    transforms = np.zeros((MOST_RATIO, MOST_RATIO, 8, 8), np.float32)
    for ratio in range(1, MOST_RATIO + 1):
        by_pixel = cosines.repeat(ratio, axis=1) / ratio
        transforms[ratio - 1, :ratio] = by_pixel.reshape(8, ratio, 8).swapaxes(0, 1)
    return transforms


_DOWN = _transforms()
_ACROSS = _DOWN.swapaxes(2, 3).copy()


class Quantiser(NamedTuple):
    """How the blocks of each component come from the pixels."""

    planes: np.ndarray  # of `McuGrid`
    mixing: np.ndarray  # float32[component, channel]
    offsets: np.ndarray  # float32[component]: they centre the samples on zero
    scales: np.ndarray  # float32[component, 64]: one over each step of quantisation
    largest: int  # the magnitude that a coefficient may have


def _mixing(colour_space: str, channels: int, bits: int, inks: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the offsets that take pixels to the stored samples, centred on zero."""
    white = 2**bits - 1
    matrix, offsets = np.eye(channels), np.full(channels, -(2.0 ** (bits - 1)))
    complemented = range(channels if inks else 0)  # Adobe stores the complement of each ink.
    if colour_space in ("YCbCr", "YCCK"):
        luma = np.array([0.299, 0.587, 0.114])
        matrix[:3, :3] = luma, ([0, 0, 1] - luma) / 1.772, ([1, 0, 0] - luma) / 1.402
        offsets[1:3] = 0
        complemented = complemented[3:]  # YCCK takes the complement of the first three again.
    for channel in complemented:
        matrix[channel, channel] = -1
        offsets[channel] += white
    return matrix.astype(np.float32), offsets.astype(np.float32)


def new_blocks(
    stream: Stream, grid: McuGrid, pixels: np.ndarray, cells: np.ndarray, colour_space: str
) -> NewBlocks:
    """Return the blocks that cover the true `cells`, computed from the `pixels` of their MCUs.

    For "CMYK" and "YCCK" the pixels are inks. Any name but those and "YCbCr" stores the channels as they are.
    """
    chosen = np.flatnonzero(grid.covering(cells))
    new = NewBlocks(np.full(grid.block_count, -1, np.int32), np.empty((len(chosen), 64), np.int16))
    new.slots[chosen] = np.arange(len(chosen))
    matrix, offsets = _mixing(colour_space, len(grid.planes), stream.bits, colour_space in ("CMYK", "YCCK"))
    scales = (1 / np.maximum(quantisation_steps(stream), 1)).astype(np.float32)
    quantiser = Quantiser(grid.planes, matrix, offsets, scales, largest=2 ** (min(stream.bits, 12) + 2) - 1)
    mcus = np.flatnonzero(any_in_boxes(cells, grid.down, grid.across))
    work = np.empty((MOST_RATIO, MOST_RATIO, pixels.shape[2], 64), np.float32)
    quantise(np.require(pixels, requirements=["C", "W"]), quantiser, mcus, grid.columns, work, new)
    return new


@inline
def _coefficients(quantiser: Quantiser, component: int, row: int, column: int, work: np.ndarray) -> Square:
    """Return the coefficients of the block in this row and column of the MCU whose pixels are in `work`."""
    plane = quantiser.planes[component]
    zeros = load_square(_DOWN, 0) * 0
    total = zeros
    for y in range(plane.tall):
        half_done = zeros
        for x in range(plane.wide):
            cell = work[row * plane.tall + y, column * plane.wide + x]
            samples = zeros + quantiser.offsets[component]
            for channel in range(len(cell)):
                samples = samples + load_square(cell, 64 * channel) * quantiser.mixing[component, channel]
            across = load_square(_ACROSS, 64 * ((plane.wide - 1) * MOST_RATIO + x))
            half_done = half_done + matrix_product(samples, across)
        down = load_square(_DOWN, 64 * ((plane.tall - 1) * MOST_RATIO + y))
        total = total + matrix_product(down, half_done)
    return total


@inline
def _load_cell(pixels: np.ndarray, top: int, left: int, cell: np.ndarray) -> None:
    """Put a cell's pixels into float32[channel, 64]. Beyond the picture, its edge is repeated."""
    height, width, channels = pixels.shape
    start, pitch = (top * width + left) * channels, width * channels
    is_inside = top + 8 <= height and left + 8 <= width
    if is_inside and channels == 3:
        red, green, blue = load_rgb_rows(pixels, start, pitch)
        store_square(cell, 0, red)
        store_square(cell, 64, green)
        store_square(cell, 128, blue)
    elif is_inside and channels == 1:
        store_square(cell, 0, load_rows(pixels, start, pitch))
    else:
        for lane in range(64):
            y, x = min(top + (lane >> 3), height - 1), min(left + (lane & 7), width - 1)
            for channel in range(channels):
                cell[channel, lane] = pixels[y, x, channel]


@kernel
def quantise(
    pixels: np.ndarray,
    quantiser: Quantiser,
    mcus: np.ndarray,
    mcu_columns: int,
    work: np.ndarray,
    new: NewBlocks,
) -> None:
    """Compute the blocks of these MCUs that have a slot in `new`."""
    _, width, channels = pixels.shape
    first = quantiser.planes[0]
    down, across = first.down * first.tall, first.across * first.wide  # cells in an MCU
    for number in range(len(mcus)):
        coming_row, coming_column = divmod(mcus[min(number + 2, len(mcus) - 1)], mcu_columns)
        for y in range(8 * down):
            start = ((8 * down * coming_row + y) * width + 8 * across * coming_column) * channels
            prefetch(pixels, start)
            prefetch(pixels, start + 8 * across * channels - 1)
        mcu_row, mcu_column = divmod(mcus[number], mcu_columns)
        for y in range(down):
            for x in range(across):
                _load_cell(pixels, 8 * (mcu_row * down + y), 8 * (mcu_column * across + x), work[y, x])
        for component in range(len(quantiser.planes)):
            plane = quantiser.planes[component]
            corner = plane.first_block + mcu_row * plane.down * plane.columns + mcu_column * plane.across
            for y in range(plane.down):
                for x in range(plane.across):
                    slot = new.slots[corner + y * plane.columns + x]
                    if slot >= 0:
                        scales = load_square(quantiser.scales, 64 * component)
                        exact = _coefficients(quantiser, component, y, x, work) * scales
                        levels = as_int16(clipped(exact, -quantiser.largest, quantiser.largest))
                        store_square(new.values, 64 * slot, _zigzagged(levels, levels))
