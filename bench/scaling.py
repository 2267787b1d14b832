"""How the default method's time goes with size, threads, CPU and start-up, and where that time is spent."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from operator import call
from time import perf_counter
from unittest.mock import patch

import click
import numpy as np

import fastinpaint
from fastinpaint._arrays.solve import solve_array
from fastinpaint._base.dimensions import Axes
from fastinpaint._base.stopwatch import Stopwatch
from fastinpaint._base.threads import for_each
from fastinpaint._profile.report import STAGES
from fastinpaint._solver.run import Run

from .compare import KINDS, OURS, RIVALS, case, memory_in_a_fresh_process, warm_up
from .masks import scratches
from .photos import damage, large_photo, photos, shape_of
from .tables import print_table
from .timing import race

LARGE = shape_of(18)
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}
FIRST_CALL = """
import fastinpaint, numpy as np
mask = np.zeros((512, 512), bool)
mask[100:{}, 100:400] = True
fastinpaint.inpaint(np.random.default_rng(0).integers(0, 256, (512, 512, 3), np.uint8), mask, method={!r})
"""


def small() -> None:
    """A 512×512 photograph with five scratches, and 2 megapixels with four pixels in five missing."""
    photo = photos()[0]
    mask = scratches(photo.shape[:2], np.random.default_rng(0), 5)
    cases = {
        "512×512, five scratches": (damage(photo, mask), mask, 100),
        "2 megapixels, sparse": (*case("sparse", large_photo(shape_of(2))), 3),
    }
    rows = []
    for name, (image, mask, runs) in cases.items():
        ours, theirs = race({k: partial(RIVALS[k], image, mask) for k in (OURS, "OpenCV NS")}, runs).values()
        rows.append([name, f"{ours * 1e3:.1f}", f"{theirs / ours:.1f}"])
    print_table(["Job", "ms", "Times as fast as OpenCV NS"], rows)


def workers() -> None:
    """Two workers against one, at 18 megapixels. In brackets is the gain of two separate fills at once."""
    photo, rows = large_photo(LARGE), {"grey": [], "colour": []}
    for kind in KINDS:
        colour, mask = case(kind, photo)
        for name, image in (("grey", colour[..., 1].copy()), ("colour", colour)):
            alone, shared = (partial(fastinpaint.inpaint, image, mask, workers=n) for n in (1, 2))
            rivals = {"one": alone, "two": shared, "pair": partial(for_each, [alone] * 2, call, 2)}
            one, two, pair = race(rivals, 12).values()
            rows[name].append(f"{one / two:.2f} ({2 * one / pair:.2f})")
    print_table(["Gain of two workers", *KINDS], ([name, *row] for name, row in rows.items()))


def area() -> None:
    """40 megapixels against 4, with masks that cover the same share of each."""
    photo = large_photo(shape_of(4))
    for kind in KINDS:
        cases = {1: case(kind, photo)}
        if kind == "disc":
            cases[10] = case(kind, large_photo(shape_of(40)))
        else:
            cases[10] = np.tile(cases[1][0], (2, 5, 1)), np.tile(cases[1][1], (2, 5))
        seconds = race({n: partial(fastinpaint.inpaint, *pair) for n, pair in cases.items()}, 9)
        added = {n: memory_in_a_fresh_process(OURS, *pair) for n, pair in cases.items()}
        click.echo(f"{kind:10} time ×{seconds[10] / seconds[1]:.1f}, memory ×{added[10] / added[1]:.1f}")


def stages() -> None:
    """One worker's time by stage, the time in plain copies, and the speed-up that Amdahl's law allows."""
    photo, columns, totals = large_photo(LARGE), [], []
    for kind in KINDS:
        image, mask = case(kind, photo)
        runs = []
        for _ in range(7):
            stopwatch, start = Stopwatch(), perf_counter()
            solve_array(
                image,
                mask,
                fastinpaint.Viscous(),
                Axes(0, 1, 2 if image.ndim == 3 else None),
                Run(1, stopwatch=stopwatch),
            )
            runs.append((perf_counter() - start, stopwatch))
        wall, stopwatch = min(runs, key=lambda run: run[0])
        shares = Counter[str]()
        for stage, seconds in stopwatch.stages.items():
            shares[stage] += round(1e4 * seconds / wall)
        serial = (shares["plan"] + 1e4 - shares.total()) / 1e4  # planning, and whatever no stage claims
        ours, floor = race({"fill": partial(fastinpaint.inpaint, image, mask), "copy": image.copy}).values()
        limits = (f"×{1 / (serial + (1 - serial) / cores):.1f}" for cores in (16, 64))
        columns.append(shares)
        totals.append([f"{ours / floor:.1f}", f"{serial:.1%}", *limits])
    shown = [stage for stage in STAGES if any(shares[stage] >= 50 for shares in columns)]
    rows = [[stage, *(f"{shares[stage] / 1e4:.0%}" for shares in columns)] for stage in shown]
    names = "**The fill, in copies**", "**Serial share**", "Projected on 16 cores", "Projected on 64 cores"
    print_table(["Stage", *KINDS], [*rows, *zip(names, *totals, strict=True)])


def _python(program: str, **environment: str) -> None:
    subprocess.run([sys.executable, "-c", program], env=os.environ | environment, check=True)


def start() -> None:
    """A whole process that imports the package and fills one picture."""
    rows = []
    for method, hole, bottom in ("viscous", "thin", 105), ("viscous", "wide", 400), ("texture", "wide", 400):
        with tempfile.TemporaryDirectory() as folder:
            process = {hole: partial(_python, FIRST_CALL.format(bottom, method), NUMBA_CACHE_DIR=folder)}
            rows.append([method, hole, f"{race(process, 1)[hole]:.1f}", f"{race(process, 3)[hole]:.2f}"])
    print_table(["Method", "Hole", "First ever, s", "Later, s"], rows)


@cache
def _large_case(kind: str) -> tuple[np.ndarray, np.ndarray]:
    return case(kind, large_photo(LARGE))


def _seconds(kind: str) -> float:
    return race({kind: partial(fastinpaint.inpaint, *_large_case(kind))}, 1)[kind]


def avx2() -> None:
    """The speed of kernels compiled for AVX2 alone, as a share of those for this CPU. Needs x86-64."""
    spawn = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        processes = []
        for target in ({}, AVX2):
            with patch.dict(os.environ, target):  # Numba reads these as it is imported
                processes.append(stack.enter_context(spawn.Pool(1)))
        for kind in KINDS:
            times = [[process.apply(_seconds, [kind]) for process in processes] for _ in range(20)]
            native, narrow = np.min(times, 0)
            click.echo(f"{kind:10} {native / narrow:.0%}")


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part for part in (small, workers, area, stages, start, avx2)
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    warm_up(OURS)
    for name in parts or PARTS:
        click.secho(PARTS[name].__doc__, bold=True)
        PARTS[name]()


if __name__ == "__main__":
    main()
