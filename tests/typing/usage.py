"""What a user's type checker must make of the package. It is checked by mypy and pyright, and never run.

Each line that must be an error is marked so. A line that is marked in vain is an error itself.
"""

# mypy: warn-unused-ignores
# pyright: reportUnnecessaryTypeIgnoreComment=true

from typing import Any, assert_type  # noqa: F401 (a quoted type below names Any)

import numpy as np
from numpy.typing import NDArray

import fastinpaint


def arrays_keep_their_dtype(
    photo: NDArray[np.uint8], heights: NDArray[np.float32], mask: NDArray[np.bool_]
) -> None:
    assert_type(fastinpaint.inpaint(photo, mask, grow="auto"), NDArray[np.uint8])
    assert_type(fastinpaint.inpaint(heights, method=fastinpaint.Sobolev(order=2)), NDArray[np.float32])
    assert_type(fastinpaint.Plan(mask).inpaint(photo, grow=2), NDArray[np.uint8])
    assert_type(fastinpaint.upscale(heights, 2), NDArray[np.float32])
    assert_type(fastinpaint.solve(photo, mask), fastinpaint.Solution)


def a_masked_array_stays_one(heights: "np.ma.MaskedArray[tuple[int, int], np.dtype[np.int16]]") -> None:
    assert_type(fastinpaint.inpaint(heights), "np.ma.MaskedArray[Any, np.dtype[np.int16]]")


def mistakes_are_errors(photo: NDArray[np.uint8]) -> None:
    fastinpaint.inpiant(photo)  # type: ignore[attr-defined]
    fastinpaint.Sobolev(ordre=2)  # type: ignore[call-arg]
    fastinpaint.inpaint(photo, grow="wide")  # type: ignore


def arrays_that_are_made_on_the_spot_keep_it_too() -> None:
    assert_type(fastinpaint.inpaint(np.zeros((4, 4), np.uint16), np.eye(4)), NDArray[np.uint16])
