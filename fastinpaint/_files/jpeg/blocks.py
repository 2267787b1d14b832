"""From pixels to the quantised coefficients of chosen blocks (ITU-T T.81, annex A)."""

from typing import NamedTuple

import numpy as np

from ..._base.jit import kernel

_RAMP = np.arange(8)
# COSINES[sample, frequency]: the orthonormal transform of length 8.
COSINES = (np.cos(np.outer(2 * _RAMP + 1, _RAMP) * np.pi / 16) / np.where(_RAMP, 2, 8**0.5)).astype(
    np.float32
)
# Diagonal by diagonal, up the even ones and down the odd ones.
ZIGZAG = np.array(sorted(range(64), key=lambda i: (i // 8 + i % 8, i // 8 * (-1) ** (i // 8 + i % 8 + 1))))


class Plane(NamedTuple):
    """How one component comes from the pixels."""

    weights: np.ndarray  # float32, one for each channel
    offset: float  # centres the samples on zero
    tall: int  # pixels in one sample
    wide: int
    steps: np.ndarray  # float32[64], of quantisation, in zigzag order
    largest: int  # magnitude of a coefficient


def mixing(colour_space: str, channels: int, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and the offsets that take libjpeg's decoded samples to the stored ones, centred on zero."""
    matrix, offsets = np.eye(channels), np.full(channels, -(2.0 ** (bits - 1)))
    if colour_space in ("YCbCr", "YCCK"):
        luma = np.array([0.299, 0.587, 0.114])
        matrix[:3, :3] = luma, ([0, 0, 1] - luma) / 1.772, ([1, 0, 0] - luma) / 1.402
        offsets[1:3] = 0
    if colour_space == "YCCK":  # its first three come from the complements of C, M and Y
        matrix[:3] *= -1
        offsets[0] += 2**bits - 1
    return matrix.astype(np.float32), offsets


@kernel
def quantise(
    pixels: np.ndarray, plane: Plane, chosen: np.ndarray, work: np.ndarray, grid: np.ndarray
) -> None:
    """Compute grid[row, column] for each (row, column) in `chosen`. `work` is float32[2, 8, 8]."""
    height, width, channels = pixels.shape
    samples, halfway = work[0], work[1]
    share = np.float32(1 / (plane.tall * plane.wide))
    for index in range(len(chosen)):
        row, column = chosen[index, 0], chosen[index, 1]
        for i in range(8):
            for j in range(8):
                samples[i, j] = plane.offset
            for y in range((8 * row + i) * plane.tall, (8 * row + i + 1) * plane.tall):
                line = pixels[np.uint64(min(y, height - 1))]
                for channel in range(channels):
                    weight = plane.weights[channel] * share
                    for x in range(8 * column * plane.wide, (8 * column + 1) * plane.wide):
                        for j in range(8):
                            samples[i, j] += (
                                weight * line[np.uint64(min(x + j * plane.wide, width - 1)), channel]
                            )
        for source, target in ((samples, halfway), (halfway, samples)):  # each pass also transposes
            for j in range(8):
                for u in range(8):
                    total = np.float32(0)
                    for i in range(8):
                        total += source[i, j] * COSINES[i, u]
                    target[j, u] = total
        for k in range(64):
            level = np.rint(samples[ZIGZAG[k] >> 3, ZIGZAG[k] & 7] / plane.steps[k])
            grid[row, column, k] = max(-plane.largest, min(plane.largest, level))
