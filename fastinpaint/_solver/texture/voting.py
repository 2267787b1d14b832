"""Writing the chosen sources into the hole's features, so that the next search sees them."""

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import routine
from ..simd.lanes import ALL_LANES, LANES, SIDE, choose, splat
from ..simd.spans import Field
from .canvas import OWN, Canvas, corner, unpack
from .matching import HAS_COPY, INSET, PATCH
from .patches import count_bits, load_features, store_features


def votes(spread: float) -> NDArray[np.float32]:
    """The weights that a tile gives to the copy of each of the 3×3 around it: a bell, over their hearts."""
    places = np.arange(PATCH) - (PATCH - 1) / 2
    bell = np.exp(-0.5 * (places / spread) ** 2) * (abs(places) < PATCH / 2 - INSET)
    parts = bell.reshape(3, SIDE)[::-1]
    return np.einsum("ay,bx->abyx", parts, parts).reshape(9, LANES).astype(np.float32)


@routine
def paste(canvas: Canvas, cell: int) -> None:
    """Copy a cell's source to it, and to the pixels of its heart that hold no copy yet. `spare` has those."""
    (y, x), (dy, dx), width = corner(canvas, cell), unpack(canvas.shifts[cell]), canvas.pitch * SIDE
    for k in range(9 if canvas.shifts[cell] else 0):
        down, across = k // 3 - 1, k % 3 - 1
        other, first = cell + down * canvas.pitch + across, (y + down * SIDE) * width + x + across * SIDE
        if canvas.roles[other] == OWN:
            heart = (0xFF00, 0xFFFF, 0x00FF)[down + 1] & (0xCCCC, 0xFFFF, 0x3333)[across + 1]
            bits = canvas.words[other] & heart & (ALL_LANES if k == 4 else ~canvas.spare[other])
            canvas.spare[other] |= bits | HAS_COPY * (k == 4)
            while bits:
                lane = count_bits(bits - 1 & ~bits)
                pixel, bits = first + (lane >> 2) * width + (lane & 3), bits & bits - 1
                canvas.features[pixel] = canvas.features[pixel + dy * width + dx]


@routine
def vote(canvas: Canvas, cell: int, weights: Field) -> None:
    """Set a cell's hole pixels to the mean of the hearts that cover them. Only known pixels count."""
    if not canvas.shifts[cell]:
        return
    canvas.spare[cell] |= HAS_COPY
    (y, x), width = corner(canvas, cell), canvas.pitch * SIDE
    a = b = c = d = all_weights = splat(0.0)
    for k in range(9):
        shift = canvas.shifts[cell + (k // 3 - 1) * canvas.pitch + k % 3 - 1]
        if shift:
            (dy, dx), weight = unpack(shift), weights[k]
            p, q, r, s = load_features(canvas.features, (y + dy) * width + x + dx, width)
            a, b, c, d = a + weight * p, b + weight * q, c + weight * r, d + weight * s
            all_weights += weight
    hole, share = canvas.words[cell] & ALL_LANES, 1.0 / all_weights
    p, q, r, s = load_features(canvas.features, y * width + x, width)
    a, b = choose(hole, a * share, p), choose(hole, b * share, q)
    c, d = choose(hole, c * share, r), choose(hole, d * share, s)
    store_features(canvas.features, y * width + x, width, (a, b, c, d))
