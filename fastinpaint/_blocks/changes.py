"""The filled pixels of one block, and nothing else of it: cheap to hold, to send and to store."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._base.jit import kernel
from .boxes import Box
from .window import Mask, Window

Stretches = NDArray[
    np.int32
]  # of pixels along a row, in order: the row, first column, end column and first value
ROW, FIRST, END, VALUE = range(4)
STRIDE = 32  # pixels that the search for stretches passes over at once


class Changes(NamedTuple):
    block: Box
    stretches: Stretches
    values: NDArray[Any]  # (pixels, channels)

    def stretches_in(self, box: Box) -> Stretches:
        """The parts of its stretches that lie in `box`, counted from that box's corner."""
        down, across = box.within(self.block)
        first, end = self.stretches[:, ROW].searchsorted(np.array([down.start, down.stop], np.int32))
        stretches = np.empty((end - first, 4), np.int32)
        return stretches[: _clip(self.stretches[first:end], down.start, across.start, across.stop, stretches)]


@kernel
def _clip(stretches: Stretches, top: int, left: int, right: int, clipped: Stretches) -> int:
    count = 0
    for k in range(stretches.shape[0]):
        first, end = max(stretches[k, FIRST], left), min(stretches[k, END], right)
        clipped[count, ROW], clipped[count, VALUE] = (
            stretches[k, ROW] - top,
            stretches[k, VALUE] + first - stretches[k, FIRST],
        )
        clipped[count, FIRST], clipped[count, END] = first - left, end - left
        count += first < end
    return count


@kernel
def _find_stretches(mask: NDArray[np.uint8], left: int, right: int, stretches: Stretches) -> int:
    count = total = 0
    for row in range(mask.shape[0]):
        x = left
        while x < right:
            if x + STRIDE <= right:
                seen = np.uint8(0)
                for k in range(STRIDE):
                    seen = np.uint8(seen | mask[row, np.uint64(x + k)])
                if not seen:
                    x += STRIDE
                    continue
            while x < right and not mask[row, x]:
                x += 1
            first = x
            while x < right and mask[row, x]:
                x += 1
            stretches[count, ROW], stretches[count, VALUE] = row, total
            stretches[count, FIRST], stretches[count, END] = first - left, x - left
            count, total = count + (first < x), total + x - first
    return count


def _type_copy(_: Any, target: Any, source: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, origin = (builder.inttoptr(address, cgutils.voidptr_t) for address in arguments[:2])
        cgutils.raw_memcpy(builder, to, origin, arguments[2], 1)
        return context.get_dummy_value()

    return types.none(types.intp, types.intp, types.intp), emit


_copy_bytes: Any = intrinsic(_type_copy)  # (target address, source address, size), in compiled code


@kernel
def _move(
    stretches: Stretches, pixels: NDArray[np.uint8], values: NDArray[np.uint8], into_pixels: bool
) -> None:
    channels, item = pixels.shape[2:]
    size = channels * item
    interleaved = channels == 1 or pixels.strides[2] == values.strides[1] == item
    if interleaved and pixels.strides[1] == values.strides[0] == size:  # so the bytes of each lie together
        for k in range(stretches.shape[0]):
            here = (
                np.intp(pixels.ctypes.data)
                + stretches[k, ROW] * pixels.strides[0]
                + stretches[k, FIRST] * size
            )
            there = np.intp(values.ctypes.data) + stretches[k, VALUE] * size
            target, source = (here, there) if into_pixels else (there, here)
            _copy_bytes(target, source, (stretches[k, END] - stretches[k, FIRST]) * size)
        return
    for k in range(stretches.shape[0]):
        row, shift = stretches[k, ROW], stretches[k, VALUE] - stretches[k, FIRST]
        for c in range(pixels.shape[2]):
            for byte in range(pixels.shape[3]):
                for x in range(stretches[k, FIRST], stretches[k, END]):
                    if into_pixels:
                        pixels[row, x, c, byte] = values[x + shift, c, byte]
                    else:
                        values[x + shift, c, byte] = pixels[row, x, c, byte]


def _bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    """With an axis more, so that one kernel serves every dtype."""
    return array[..., None].view(np.uint8)


def put(pixels: NDArray[Any], stretches: Stretches, values: NDArray[Any]) -> None:
    """Set these stretches of (height, width, channels) pixels."""
    _move(stretches, _bytes(pixels), _bytes(np.require(values, pixels.dtype, ["W"])), True)


def mark(flags: Mask, stretches: Stretches, value: bool = True) -> None:
    """Set these stretches of a mask, in any channels that it has."""
    flags = np.atleast_3d(flags)
    count = int((stretches[:, VALUE] + stretches[:, END] - stretches[:, FIRST]).max(initial=0))
    put(flags, stretches, np.lib.stride_tricks.as_strided(np.array([value]), (count, flags.shape[2]), (0, 0)))


def any_hole(window: Window) -> Mask:
    """The pixels that are a hole in any channel."""
    return reduce(np.logical_or, (part.hole for part in window.parts))


def cut_changes(pixels: NDArray[Any], changed: Mask, box: Box, block: Box) -> Changes:
    """The pixels of a block that are `changed`. Both arrays hold `box`, which holds the block."""
    down, across = block.within(box)
    room = np.empty((block.area // 2 + block.shape[0] + 1, 4), np.int32)  # untouched pages cost nothing
    rows = np.ascontiguousarray(changed[down]).view(np.uint8)
    stretches = room[: _find_stretches(rows, across.start, across.stop, room)].copy()
    values = np.empty((int((stretches[:, END] - stretches[:, FIRST]).sum()), pixels.shape[2]), pixels.dtype)
    _move(stretches, _bytes(pixels[down, across]), _bytes(values), False)
    return Changes(block, stretches, values)
