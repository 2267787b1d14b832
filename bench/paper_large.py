"""The paper's methods on one large grey picture: IMAGE, or 20 megapixels of scikit-image's photographs."""

import warnings
from functools import partial
from pathlib import Path
from time import perf_counter

import click
import numpy as np
from PIL import Image

import fastinpaint as fi

from .masks import MASKS, Mask
from .paper import FILE
from .photos import Photo, hole_psnr, large_photo, shape_of
from .tables import print_table
from .timing import race

MEGAPIXELS = 20
KINDS = "scratches", "disc"
STEPS = 100  # of Sobolev; Bertalmio takes five times as many, which last as long


def two_over_one(image: Photo, masks: dict[str, Mask]) -> None:
    """Whole calls, with their planning; and a step, as what STEPS add to a call that takes none."""
    methods = {
        "Sobolev, start alone": fi.Sobolev(max_steps=0),
        f"Sobolev, {STEPS} steps": fi.Sobolev(tol=0, max_steps=STEPS),
        "Harmonic": fi.Harmonic(),
        f"Bertalmio, {5 * STEPS} steps": fi.Bertalmio(tol=0, max_steps=5 * STEPS),
    }
    rows = []
    for kind, mask in masks.items():
        times = {}
        for name, method in methods.items():
            calls = {n: partial(fi.inpaint, image, mask, method=method, workers=n) for n in (1, 2)}
            times[name] = np.array(list(race(calls, 3).values()))
        start, stepped, *_ = times.values()
        times["Sobolev, one step"] = (stepped - start) / STEPS
        rows += [
            [kind, name, f"{1e3 * one:,.1f}", f"{1e3 * two:,.1f}", f"{one / two:.2f}"]
            for name, (one, two) in times.items()
        ]
    print_table(["mask", "method", "1 worker, ms", "2 workers, ms", "gain"], rows)


def to_tolerance(image: Photo, masks: dict[str, Mask], methods: dict[str, fi.Sobolev]) -> None:
    rows = []
    for kind, mask in masks.items():
        for name, method in methods.items():
            fi.inpaint(image[:16, :16], np.eye(16), method=method)  # compiles
            start = perf_counter()
            found = fi.solve(image, mask, method=method)
            seconds, steps = perf_counter() - start, f"{found.steps:,}"
            rows.append(
                [kind, name, steps if found.converged else f"{steps}, not converged", f"{seconds:.2f}"]
            )
            rows[-1] += [
                f"{found.energy[-1] / found.energy[0]:.2%}",
                f"{hole_psnr(found.image, image, mask):.2f}",
            ]
    print_table(["mask", "to its tolerance", "steps", "seconds", "of the first energy", "dB"], rows)


@click.command(help=__doc__)
@click.argument("image", type=FILE, required=False)
@click.option("--quick", is_flag=True, help="Leave out the whole descent of Sobolev(), which takes minutes.")
def main(image: Path | None, quick: bool) -> None:
    with Image.open(image) if image else Image.fromarray(large_photo(shape_of(MEGAPIXELS))) as picture:
        grey = np.array(picture.convert("L"))
    masks = {kind: MASKS[kind](grey.shape, np.random.default_rng(0)) for kind in KINDS}
    counts = ", ".join(f"{mask.sum():,} in the {kind}" for kind, mask in masks.items())
    print(f"{grey.shape[1]} x {grey.shape[0]} pixels: {counts}\n")
    with warnings.catch_warnings(action="ignore", category=fi.ConvergenceWarning):
        two_over_one(grey, masks)
        whole = {} if quick else {"Sobolev()": fi.Sobolev()}
        to_tolerance(grey, masks, {"Sobolev(apart=True)": fi.Sobolev(apart=True), **whole})


if __name__ == "__main__":
    main()
