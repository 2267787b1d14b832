"""The filled pixels of one block, and nothing else of it: cheap to hold, to send and to store.

They are run-length coded. A *stretch* is a run of changed pixels along one row.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..jit import kernel
from .box import Box

# One line for each stretch, from the top left. Its columns are the row, the first column, the column after
# the last, and the place of its first pixel among the values.
Stretches = NDArray[np.int32]
ROW, FIRST, END, VALUE = range(4)

STRIDE = 32  # The search for stretches passes over this many unchanged pixels with one vector's test.


class Changes(NamedTuple):
    block: Box
    stretches: Stretches  # counted from the block's corner
    values: NDArray[Any]  # (changed pixels, channels)

    def stretches_in(self, box: Box) -> Stretches:
        """The parts of its stretches that lie in `box`, counted from that box's corner."""
        rows, columns = box.within(self.block)
        first, end = self.stretches[:, ROW].searchsorted(np.array([rows.start, rows.stop], np.int32))
        clipped = np.empty((end - first, 4), np.int32)
        count = _clip(self.stretches[first:end], rows.start, columns.start, columns.stop, clipped)
        return clipped[:count]


@kernel
def _clip(stretches: Stretches, top: int, left: int, right: int, clipped: Stretches) -> int:
    """List what lies between two columns in `clipped`, counted from (top, left). Returns how many."""
    count = 0
    for k in range(stretches.shape[0]):
        first = max(stretches[k, FIRST], left)
        end = min(stretches[k, END], right)
        clipped[count, ROW] = stretches[k, ROW] - top
        clipped[count, FIRST] = first - left
        clipped[count, END] = end - left
        clipped[count, VALUE] = stretches[k, VALUE] + first - stretches[k, FIRST]
        count += first < end  # an empty one is written over by the next
    return count


@kernel
def _find_stretches(mask: NDArray[np.uint8], left: int, right: int, stretches: Stretches) -> int:
    """List the runs of nonzero pixels between two columns in `stretches`. Returns how many."""
    count = pixels = 0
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
            stretches[count, ROW] = row
            stretches[count, FIRST] = first - left
            stretches[count, END] = x - left
            stretches[count, VALUE] = pixels
            count += first < x
            pixels += x - first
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
    """Copy the stretches from `values` into `pixels`, or the other way. Both come from `_bytes`."""
    channels, item = pixels.shape[2:]
    size = channels * item
    interleaved = channels == 1 or pixels.strides[2] == values.strides[1] == item
    if interleaved and pixels.strides[1] == values.strides[0] == size:  # a stretch's bytes lie together
        for k in range(stretches.shape[0]):
            offset = stretches[k, ROW] * pixels.strides[0] + stretches[k, FIRST] * size
            in_pixels = np.intp(pixels.ctypes.data) + offset
            in_values = np.intp(values.ctypes.data) + stretches[k, VALUE] * size
            length = (stretches[k, END] - stretches[k, FIRST]) * size
            if into_pixels:
                _copy_bytes(in_pixels, in_values, length)
            else:
                _copy_bytes(in_values, in_pixels, length)
        return
    for k in range(stretches.shape[0]):
        row = stretches[k, ROW]
        shift = stretches[k, VALUE] - stretches[k, FIRST]
        for c in range(channels):
            for byte in range(item):
                for x in range(stretches[k, FIRST], stretches[k, END]):
                    if into_pixels:
                        pixels[row, x, c, byte] = values[x + shift, c, byte]
                    else:
                        values[x + shift, c, byte] = pixels[row, x, c, byte]


def _bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    """A view with each sample's bytes along a new last axis, so that one kernel serves every dtype."""
    return array[..., None].view(np.uint8)


def put(pixels: NDArray[Any], stretches: Stretches, values: NDArray[Any]) -> None:
    """Set these stretches of (height, width, channels) pixels to their values."""
    _move(stretches, _bytes(pixels), _bytes(np.require(values, pixels.dtype, ["W"])), True)


def mark(flags: NDArray[np.bool_], stretches: Stretches, value: bool = True) -> None:
    """Set these stretches of a mask to `value`, in any channels that it has."""
    flags = np.atleast_3d(flags)
    ends = stretches[:, VALUE] + stretches[:, END] - stretches[:, FIRST]
    shape = int(ends.max(initial=0)), flags.shape[2]
    put(flags, stretches, np.lib.stride_tricks.as_strided(np.array([value]), shape, (0, 0)))


def cut_changes(pixels: NDArray[Any], changed: NDArray[np.bool_], box: Box, block: Box) -> Changes:
    """The pixels of a block that are `changed`. Both arrays hold `box`, which holds the block."""
    rows, columns = block.within(box)
    most = block.area // 2 + block.shape[0] + 1  # if every other pixel has changed
    room = np.empty((most, 4), np.int32)  # pages of memory that are never touched cost nothing
    flags = np.ascontiguousarray(changed[rows]).view(np.uint8)
    count = _find_stretches(flags, columns.start, columns.stop, room)
    stretches = room[:count].copy()
    lengths = stretches[:, END] - stretches[:, FIRST]
    values = np.empty((int(lengths.sum()), pixels.shape[2]), pixels.dtype)
    _move(stretches, _bytes(pixels[rows, columns]), _bytes(values), False)
    return Changes(block, stretches, values)
