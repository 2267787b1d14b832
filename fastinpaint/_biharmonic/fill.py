"""From an image to jobs, and from their solutions back to pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._threads import count_workers, for_each
from .cells import Job, split_into_jobs
from .coarsening import by_halving, by_strength
from .multigrid import Multigrid
from .system import System

# Errors as a share of the contrast round a hole. Other types hold too few digits to show the second.
DOUBLE_TOL, OTHER_TOL = 1e-11, 1e-7
HALVING_STEPS = 120  # five times the usual number
STRENGTH_STEPS = 2000
BLOCK_PIXELS = 1 << 17  # few enough to stay in cache while each channel is read


def known_range(
    image: NDArray[Any], hole: NDArray[np.bool_], ignore: NDArray[np.bool_] | None, workers: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The least and the greatest known value of each channel."""
    rows = max(1, BLOCK_PIXELS // hole[0].size)
    extremes = []

    def scan(top: int) -> None:
        block = slice(top, top + rows)
        known = ~(hole[block] if ignore is None else hole[block] | ignore[block])
        if known.any():
            planes = (plane[known] for plane in np.moveaxis(image[block], -1, 0))
            extremes.append([(plane.min(), plane.max()) for plane in planes])

    for_each(range(0, len(hole), rows), scan, workers)
    return np.min(extremes, axis=(0, 2)), np.max(extremes, axis=(0, 2))


def rounded_for(dtype: np.dtype[Any], values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Values within the range of `dtype`, made ready to store in it."""
    if dtype.kind == "f":
        return values
    return np.minimum(np.rint(values), np.nextafter(np.iinfo(dtype).max + 1.0, 0))  # 64-bit limits round up


def fill_biharmonic(
    image: NDArray[Any],
    hole: NDArray[np.bool_],
    ignore: NDArray[np.bool_] | None,
    workers: int | None,
    tension: float = 0.0,
) -> bool:
    """Fill `image`, of shape (*hole.shape, channels), in place, and say whether every solve converged.

    Pixels in `ignore` count as outside the image. Every hole must touch a known pixel, and known pixels
    must be finite. The fill is clipped to each channel's known range.

    A `tension` above 0 adds that weight of ‖∇u‖², so slopes fade within about tension ** -0.5 pixels.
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
    total = sum(len(job.cells) for job in jobs)
    failures = []

    def run(job: Job) -> None:
        system = System(job, hole.shape, flat_ignore, tension)

        def attempt(multigrid: Multigrid, channels: list[int], max_steps: int) -> list[int]:
            """Fill these channels, and return those that fell short."""
            where, short = np.unravel_index(job.cells, hole.shape), []

            def fill_channel(channel: int) -> None:
                plane = image[..., channel]
                problem = system.problem(plane)
                solution, converged = multigrid.solve(system.apply, problem.rhs, tol, max_steps)
                values = np.clip(system.values(problem, solution), least[channel], greatest[channel])
                plane[where] = rounded_for(image.dtype, values)
                if not converged:
                    short.append(channel)

            for_each(channels, fill_channel, max(1, round(threads * len(job.cells) / total)))
            return short

        levels = by_halving(system.cells, system.ring, hole.shape)
        short = attempt(Multigrid(system.matrix(), levels), list(range(image.shape[-1])), HALVING_STEPS)
        if short and ignore is not None:  # with no walls the cause is rounding, which nothing here cures
            matrix = system.matrix()
            short = attempt(Multigrid(matrix, by_strength(matrix)), short, STRENGTH_STEPS)
        failures.extend(short)

    for_each(jobs, run, threads)
    return not failures
