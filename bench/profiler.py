"""How much of the wall time a profile's stages cover, and what the stopwatch costs, with one worker."""

import warnings
from functools import partial
from timeit import timeit

import numpy as np

import fastinpaint as fi
from fastinpaint._base.stopwatch import OFF, Stopwatch

from .masks import MASKS
from .photos import large_photo
from .timing import race

CASES = [
    *(("viscous", kind, (1500, 2000)) for kind in ("dust", "scratches", "disc")),
    *((method, "scratches", (400, 400)) for method in ("viscous", "harmonic", "biharmonic", "bertalmio")),
    (fi.Sobolev(max_steps=300), "scratches", (400, 400)),
]


class Counting(Stopwatch):
    moves = 0

    def _move(self, block: object, entering: bool) -> None:
        self.moves += entering


def idle_block() -> None:
    with OFF.kernel():
        pass


def main() -> None:
    warnings.simplefilter("ignore", fi.ConvergenceWarning)
    idle = timeit(idle_block, number=100_000) / 100_000
    print(
        "| method | mask | size | ms | stages / wall time | cost when on | cost when off |\n"
        + "|---" * 7
        + "|"
    )
    for method, kind, shape in CASES:
        image, mask = large_photo(shape), MASKS[kind](shape, np.random.default_rng(0))
        fill = partial(fi.inpaint, image, mask, method=method, workers=1)
        counter = Counting()
        with counter.running():
            fill()
        plain, runs = np.inf, []
        for _ in range(5):
            plain = min(plain, race({"off": fill}, 1)["off"])
            runs.append(fi.profile(image, mask, method=method, workers=1))
        found = min(runs, key=lambda each: each.seconds)
        covered = sum(found.stages.values()) / found.seconds
        print(
            f"| {found.method.partition('(')[0].lower()} | {kind} | {shape[1]} x {shape[0]} "
            f"| {1e3 * plain:,.1f} | {covered:.1%} | {found.seconds / plain - 1:+.1%} "
            f"| {counter.moves * idle / plain:.2%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
