"""The experiments of Kazemi and Danaila's paper, on IMAGE and MASK or on a scratched portrait, in grey."""

import warnings
from functools import partial
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from scipy import sparse
from skimage import data

import fastinpaint as fi
from fastinpaint._profile.plot import draw_curve
from fastinpaint._solver.paper.sobolev import Descent, Goal, paper_equation, read_and_start
from fastinpaint._solver.region import Region
from fastinpaint._solver.run import Run
from fastinpaint._upscale import nearest
from tests.reference import Assembled

from .masks import Mask, scratches
from .photos import hole_psnr
from .tables import print_table
from .timing import race
from .upscale import bicubic, psnr

Grey = NDArray[np.float64]  # the known pixels span 0 to 1

ORDERS = {f"order {order}": fi.Sobolev(order) for order in range(4)}
METHODS = {"baseline": fi.Bertalmio(), "baseline, fixed steps": fi.Bertalmio(slowdown=1), **ORDERS}
CONDITION_EVERY = 10  # steps
TIMED_STEPS = 100
CROP = 96  # pixels on a side of the interpolated picture


def save_pictures(path: Path, pictures: dict[str, Grey], columns: int, inches: float) -> None:
    rows, (height, width) = -(-len(pictures) // columns), next(iter(pictures.values())).shape
    figure = Figure((inches * columns, (inches * height / width + 0.25) * rows), layout="constrained")
    for place, (title, picture) in enumerate(pictures.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.imshow(picture, "gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    figure.savefig(path)


def condition_numbers(assembled: Assembled, u: Grey, order: int) -> tuple[float, float]:
    """‖∇E‖ ‖u‖ / E in the norm of Hᵏ; and the same with ‖∇E‖ squared, as the paper's appendix prints it."""
    metric = sparse.eye_array(assembled.index.size) + assembled.minus_laplacian
    g = z = assembled.gradient(u)
    lifted = u[assembled.hole]
    for _ in range(order):
        z, lifted = assembled.smooth(z), metric @ lifted
    size = np.sqrt(u[assembled.hole] @ lifted) / assembled.energy(u)
    return np.sqrt(g @ z) * size, g @ z * size


def conditioning(image: Grey, assembled: Assembled, order: int, steps: int) -> NDArray[np.float64]:
    """Both condition numbers along the solver's own descent."""
    run, u = Run(1), image.copy()
    grid, channels = read_and_start(u[..., None], Region(assembled.hole), run)
    descent, found = Descent(grid, channels[0], Goal(paper_equation(order), 0.0, False), run), []
    for _ in range(0, steps + 1, CONDITION_EVERY):
        grid.write(u[..., None], channels, run, clip=False)
        found.append(condition_numbers(assembled, u, order))
        descent(CONDITION_EVERY)
    return np.array(found)


def convergence(image: Grey, assembled: Assembled, has_truth: bool) -> dict[str, fi.Solution]:
    hole, solutions, rows = assembled.hole, {}, []
    first = assembled.energy(assembled.laplace(image))
    for name, method in {"Laplace start": fi.Harmonic(), **METHODS, "the default": fi.Viscous()}.items():
        solution = solutions[name] = fi.solve(image, hole, method=method)
        seconds = race({name: partial(fi.inpaint, image, hole, method=method)}, 1)[name]
        energy, steps = assembled.energy(solution.image), f"{solution.steps:,}"
        rows.append([name, steps if solution.converged else f"{steps}, not converged", f"{seconds:.3f}"])
        rows[-1] += [f"{energy:.3g}", f"{first / energy:,.1f}"]
        rows[-1] += [f"{hole_psnr(255 * solution.image, 255 * image, hole):.1f}"] * has_truth
    print_table(["method", "steps", "seconds", "final E", "times below the start"] + ["dB"] * has_truth, rows)
    return solutions


def curves(image: Grey, assembled: Assembled, solutions: dict[str, fi.Solution], path: Path) -> None:
    figure, medians = Figure((11, 3.4), layout="constrained"), {}
    energy, update, condition = figure.subplots(1, 3)
    for number, (name, method) in reversed(list(enumerate(METHODS.items()))):
        style = {"label": name, "color": f"C{number}", "linewidth": 0.9, "zorder": 2 + (number or 1.5)}
        draw_curve(energy, "Energy", solutions[name].energy[1:].tolist(), 1, **style)
        draw_curve(update, "Largest update", solutions[name].max_update.tolist(), 1, **style)
        if name in ORDERS:
            numbers = conditioning(image, assembled, method.order, solutions[name].steps)
            condition.semilogy(CONDITION_EVERY * np.arange(len(numbers)), numbers[:, 0], **style)
            medians[name] = np.median(numbers, 0)
    energy.set_xscale("log")
    update.set_xscale("log")
    figure.legend(*energy.get_legend_handles_labels(), loc="outside lower center", ncols=6, reverse=True)
    condition.set(title="Relative condition number", xlabel="step")
    figure.savefig(path)
    print_table(
        ["method", "median condition number", "times below order 0", "the same, by the printed formula"],
        [
            [
                name,
                f"{medians[name][0]:.3g}",
                *(f"{ratio:.1f}" for ratio in medians["order 0"] / medians[name]),
            ]
            for name in ORDERS
        ],
    )


def step_speed(image: Grey, assembled: Assembled) -> None:
    plan, start = fi.Plan(assembled.hole), assembled.laplace(image)

    def ours(steps: int) -> object:
        return plan.inpaint(image, method=fi.Sobolev(tol=0, max_steps=steps), workers=1)

    rivals = {"start": partial(ours, 0), "ours": partial(ours, TIMED_STEPS)}
    times = race({**rivals, "assembled": lambda: [assembled.step(start, 1) for _ in range(TIMED_STEPS)]})
    own, other = (times["ours"] - times["start"]) / TIMED_STEPS, times["assembled"] / TIMED_STEPS
    print_table(
        ["a step of order 1, ms", "assembled in SciPy, ms", "times as fast"],
        [[f"{1e3 * own:.3f}", f"{1e3 * other:.3f}", f"{other / own:.1f}"]],
    )


def interpolation(image: Grey, path: Path) -> None:
    side = min(CROP, min(image.shape) // 4 * 4)
    top, left = (image.shape[0] - side) // 2, (image.shape[1] - side) // 2
    truth, pictures, rows = image[top : top + side, left : left + side], {}, []
    methods = {name: METHODS[name] for name in ("baseline", "order 0", "order 1")} | {
        "the default": "viscous"
    }
    ways = {"nearest": nearest, "bicubic": bicubic}
    ways |= {name: partial(fi.upscale, method=method) for name, method in methods.items()}
    for factor in 2, 4:
        results = {name: way(truth[::factor, ::factor], factor) for name, way in ways.items()}
        pictures |= {f"×{factor}, {name}": result for name, result in results.items()}
        rows.append([f"×{factor}", *(f"{psnr(255 * each, 255 * truth):.1f}" for each in results.values())])
    print_table(["interpolation, dB", *ways], rows)
    save_pictures(path, pictures, len(ways), 1.7)


def read_inputs(image: Path | None, mask: Path | None) -> tuple[Grey, Mask]:
    if image is None:
        grey = np.array(Image.fromarray(data.astronaut()[:256, 96:352]).convert("F"), float)
        hole = scratches(grey.shape, np.random.default_rng(0), 10)
    elif mask is None:
        raise click.UsageError("give a MASK too, white on the holes")
    else:
        with Image.open(image) as picture, Image.open(mask) as drawn:
            grey, hole = np.array(picture.convert("F"), float), np.array(drawn.convert("L")) > 127
    if hole.shape != grey.shape or hole.all() or not hole[2:-2, 2:-2].any() or not np.ptp(grey[~hole]):
        raise click.UsageError("the mask must be the image's size, and leave both holes and a picture")
    return (grey - grey[~hole].min()) / np.ptp(grey[~hole]), hole


FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("image", type=FILE, required=False)
@click.argument("mask", type=FILE, required=False)
@click.option("-o", "--output", type=Path, default="bench-output", show_default=True, help="For the figures.")
def main(image: Path | None, mask: Path | None, output: Path) -> None:
    grey, hole = read_inputs(image, mask)
    assembled = Assembled(hole)
    output.mkdir(parents=True, exist_ok=True)
    print(f"{hole.sum():,} hole pixels in {hole.shape[1]} x {hole.shape[0]}\n")
    with warnings.catch_warnings(action="ignore", category=fi.ConvergenceWarning):  # the table says so
        solutions = convergence(grey, assembled, has_truth=image is None)
        curves(grey, assembled, solutions, output / "curves.png")
        fills = {name: each.image for name, each in solutions.items() if name != "baseline, fixed steps"}
        save_pictures(output / "fills.png", {"damaged": np.where(hole, 1, grey), **fills}, 4, 2.6)
        step_speed(grey, assembled)
        interpolation(grey, output / "interpolation.png")
    print(f"Wrote curves.png, fills.png and interpolation.png in {output}")


if __name__ == "__main__":
    main()
