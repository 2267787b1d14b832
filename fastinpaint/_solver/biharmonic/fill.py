"""From an image to jobs, and from their solutions back to pixels."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.threads import count_workers, for_each
from ..rounding import rounded_for
from .coarsening import by_halving, by_strength
from .conjugate_gradients import Operator, solve
from .multigrid import Multigrid
from .pixel_sets import JOB_PIXELS, NodeSet, split_into_jobs
from .slabs import slab_preconditioner
from .system import System

# The error that is allowed, as a share of the contrast around a hole: in doubles, and in any other dtype,
# which holds too few digits to show a smaller one.
DOUBLE_TOL, OTHER_TOL = 1e-11, 1e-7
# A job is a web of scratches if it has fewer hole pixels than this for each known neighbour. More would make
# its slabs too wide.
WEB_HALF_THICKNESS = 10
# The most steps with each preconditioner, before the next is tried.
SLAB_STEPS = 25  # Each costs about as much as a step of multigrid.
HALVING_STEPS = 120  # That is five times the usual number.
STRENGTH_STEPS = 2000  # It is the last resort.
BLOCK_PIXELS = 1 << 17  # So few stay in the cache while each of their channels is read.


def known_range(
    image: NDArray[Any], hole: NDArray[np.bool_], ignore: NDArray[np.bool_] | None, workers: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The least and the greatest known value of each channel."""
    rows = max(1, BLOCK_PIXELS // hole[0].size)
    extremes = []

    def scan(top: int) -> None:
        block = slice(top, top + rows)
        known = ~hole[block]
        if ignore is not None:
            known &= ~ignore[block]
        if known.any():
            planes = (plane[known] for plane in np.moveaxis(image[block], -1, 0))
            extremes.append([(plane.min(), plane.max()) for plane in planes])

    for_each(range(0, len(hole), rows), scan, workers)
    return np.min(extremes, axis=(0, 2)), np.max(extremes, axis=(0, 2))


def _solvers(system: System, has_walls: bool, workers: int) -> Iterator[tuple[Operator, int]]:
    """Preconditioners to try in turn, each with its limit on steps. The first is nearly always enough."""
    is_web = JOB_PIXELS < len(system.nodes) < WEB_HALF_THICKNESS * len(system.ring)
    if is_web:
        by_slabs = slab_preconditioner(system.matrix(), workers)
        if by_slabs is not None:
            yield by_slabs, SLAB_STEPS
    halvings = by_halving(system.nodes, system.ring, system.shape)
    yield Multigrid(system.matrix(), halvings).cycle, HALVING_STEPS
    if has_walls:  # with none, the cause of a failure is rounding, which nothing here cures
        matrix = system.matrix()
        yield Multigrid(matrix, by_strength(matrix)).cycle, STRENGTH_STEPS


def fill_biharmonic(
    image: NDArray[Any],
    hole: NDArray[np.bool_],
    ignore: NDArray[np.bool_] | None,
    workers: int | None,
) -> bool:
    """Fill `image`, of shape (*hole.shape, channels), in place, and say whether every solve converged.

    Pixels in `ignore` count as outside the image. Every hole must touch a known pixel, and known pixels
    must be finite. The fill is clipped to each channel's known range.
    """
    if ignore is not None:
        hole = hole & ~ignore
    if not (image.size and hole.any()):
        return True
    threads = count_workers(workers)
    least, greatest = known_range(image, hole, ignore, threads)
    flat_ignore = None if ignore is None else ignore.ravel()
    tol = DOUBLE_TOL if image.dtype.kind == "f" and image.itemsize >= 8 else OTHER_TOL
    jobs = split_into_jobs(hole)
    total = sum(len(job.nodes) for job in jobs)
    failures = []

    def run(job: NodeSet) -> None:
        system = System(job, hole.shape, flat_ignore)
        where = np.unravel_index(job.nodes, hole.shape)
        share = max(1, round(threads * len(job.nodes) / total))
        unfinished = set(range(image.shape[-1]))

        def fill_channel(precondition: Operator, max_steps: int, channel: int) -> None:
            plane = image[..., channel]
            side = system.right_hand_side(plane)
            solution, converged = solve(system.apply, precondition, side.rhs, tol, max_steps)
            values = np.clip(system.values(side, solution), least[channel], greatest[channel])
            plane[where] = rounded_for(image.dtype, values)
            if converged:
                unfinished.remove(channel)

        for precondition, max_steps in _solvers(system, ignore is not None, share):
            for_each(list(unfinished), partial(fill_channel, precondition, max_steps), share)
            if not unfinished:
                return
        failures.append(job)

    for_each(jobs, run, threads)
    return not failures
