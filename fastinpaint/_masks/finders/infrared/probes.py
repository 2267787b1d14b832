"""Small patches of a scan, on an even lattice that includes its edges."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...._base.jit import kernel
from ...._base.threads import for_each

MOST_SHIFT = 3  # pixels by which the infrared may lie off the picture
REACH = MOST_SHIFT + 1  # of an infrared patch, which holds 3 x 3 pixels at any shift
MOST_NODES = 16_000  # enough to place the holder within 1% of the scan's side
LEAST_SPACING = 6  # pixels: a scratch must not be three nodes thick, as a holder is
BAND = 16  # rows of nodes in a task


def _readable(name: str, given: ArrayLike) -> np.ndarray:
    array = np.asarray(given)
    if array.dtype.kind not in "uif":
        raise TypeError(f"the {name} must hold integers or floats, not {array.dtype}")
    if array.dtype not in (np.uint8, np.uint16, np.float32, np.float64) or not array.flags.aligned:
        array = array.astype(np.float32)
    return array


def as_planes(image: ArrayLike, infrared: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The picture as (height, width, 3) and the infrared as (height, width), as the kernels read them."""
    image, infrared = _readable("image", image), _readable("infrared", infrared)
    if image.ndim not in (2, 3) or image.shape[2:] == (0,):
        raise ValueError(f"the image must be 2-D, or 3-D with channels last, but its shape is {image.shape}")
    if infrared.shape not in (image.shape[:2], (*image.shape[:2], 1)):
        raise ValueError(
            f"the infrared must have one value for each pixel of the image, {image.shape[:2]}, "
            f"but its shape is {infrared.shape}: scan both at one resolution, and put channels last"
        )
    image = np.atleast_3d(image)
    colours = image[..., : 3 if image.shape[2] >= 3 else 1]
    shape = image.shape[:2]
    return np.broadcast_to(colours, (*shape, 3)), np.broadcast_to(np.atleast_3d(infrared)[..., 0], shape)


@kernel
def _gather(
    plane: np.ndarray, rows: np.ndarray, columns: np.ndarray, patches: np.ndarray, first: int
) -> None:
    """`rows`, which start at node `first`, and `columns` are (nodes, patch side). They may point outside."""
    for i in range(rows.shape[0]):
        for down in range(rows.shape[1]):
            if 0 <= rows[i, down] < plane.shape[0]:
                row = plane[rows[i, down]]
                for across in range(columns.shape[1]):
                    out = patches[down, across, first + i]
                    for j in range(columns.shape[0]):
                        x = np.uint64(columns[j, across])  # a negative one becomes huge
                        if x < np.uint64(len(row)):
                            value = np.float32(row[x])
                            out[j] = value if 0 < value < np.inf else np.float32(0)


class Probes:
    """Give `add` windows that cover the scan, in any order. They may overlap."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape[:2]
        spacing = max(LEAST_SPACING, math.sqrt(math.prod(self.shape) / MOST_NODES))
        self.rows, self.columns = (
            np.linspace(0, size - 1, max(2, round(size / spacing))).round().astype(np.int64)
            for size in self.shape
        )
        nodes = len(self.rows), len(self.columns)
        self.picture = np.zeros((3, 3, 3, *nodes), np.float32)  # colour, patch row, patch column, node
        self.infrared = np.zeros((2 * REACH + 1, 2 * REACH + 1, *nodes), np.float32)

    def add(
        self, image: ArrayLike, infrared: ArrayLike, top: int = 0, left: int = 0, workers: int = 1
    ) -> None:
        image, infrared = as_planes(image, infrared)
        offsets = np.arange(-REACH, REACH + 1)
        rows = (self.rows[:, None] + offsets).clip(0, self.shape[0] - 1) - top
        columns = (self.columns[:, None] + offsets).clip(0, self.shape[1] - 1) - left
        middle_rows, middle_columns = (each[:, REACH - 1 : REACH + 2].copy() for each in (rows, columns))

        def gather(first: int) -> None:
            band = slice(first, first + BAND)
            _gather(infrared, rows[band], columns, self.infrared, first)
            for plane, patches in zip(image.transpose(2, 0, 1), self.picture, strict=True):
                _gather(plane, middle_rows[band], middle_columns, patches, first)

        for_each(range(0, len(rows), BAND), gather, workers)
