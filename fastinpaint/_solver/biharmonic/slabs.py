"""A preconditioner for a web of scratches, which is too branched to factorise whole.

Influence dies away quickly along a thin hole. So the web is cut by distance along it into slabs that
overlap, each is solved directly, and only its middle is kept (restricted additive Schwarz).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._base.jit import kernel
from ..._base.threads import for_each
from .cholesky import Factor, factorise_if_narrow, substitute
from .conjugate_gradients import Operator
from .pixel_sets import Indices
from .symmetric import Vector, lower_half

# Both are in hops through the matrix, of up to two pixels.
# Along a scratch 9 pixels thick, the overlap cuts an error 100,000-fold.
DEPTH, OVERLAP = 120, 16
WIDEST_ENVELOPE = 128  # It is generous, since one slab over it sends the whole web to the multigrid.


class _Slab(NamedTuple):
    members: Indices
    middle: Indices  # places in `members`
    factor: Factor


@kernel
def _search(starts: Indices, columns: Indices, hops: Indices, queue: Indices) -> None:
    """Set `hops`, which is -1 at first, to each node's distance from the first node of its hole."""
    head = tail = 0
    for seed in range(len(hops)):
        if hops[seed] < 0:
            hops[seed], queue[tail] = 0, seed
            tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            for entry in range(starts[row], starts[row + 1]):
                if hops[columns[entry]] < 0:
                    hops[columns[entry]], queue[tail] = hops[row] + 1, columns[entry]
                    tail += 1


def slab_preconditioner(matrix: csr_array, workers: int) -> Operator | None:
    """An approximate inverse of `matrix`, or None if some slab is too wide to factorise."""
    hops = np.full(matrix.shape[0], -1, np.int32)
    _search(matrix.indptr, matrix.indices, hops, np.empty_like(hops))
    slabs: list[_Slab] = []
    too_wide: list[int] = []

    def build(first: int) -> None:
        if too_wide:
            return
        members = np.flatnonzero((hops >= first - OVERLAP) & (hops < first + DEPTH + OVERLAP))
        part = matrix[members][:, members]
        factor = factorise_if_narrow(part, lower_half(part), WIDEST_ENVELOPE)
        if factor is None:
            too_wide.append(first)
            return
        middle = np.flatnonzero(hops[members] // DEPTH == first // DEPTH)
        slabs.append(_Slab(members, middle, factor))

    def precondition(rhs: Vector) -> Vector:
        x = np.empty_like(rhs)
        for members, middle, factor in slabs:
            x[members[middle]] = substitute(factor, rhs[members])[middle]
        return x

    for_each(range(0, hops.max() + 1, DEPTH), build, workers)
    return None if too_wide else precondition
