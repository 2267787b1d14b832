"""The default upscale beside bicubic on the same grid: PSNR over all pixels, and time."""

from functools import partial
from pathlib import Path

import click
import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import fastinpaint as fi

from .photos import hole_psnr, large_photo, photos
from .timing import race

Image = NDArray[np.generic]


def _along_each_axis(image: Image, factor: int, weights: NDArray[np.float64]) -> Image:
    """Convolve the spread samples with weights 1/factor apart. The edge repeats."""
    result, centre = image.astype(np.float32), len(weights) // 2
    offsets = np.arange(-(centre // factor), centre // factor + 1) * factor
    padded = np.pad(weights, factor)
    for axis in 0, 1:
        phases = [
            ndimage.correlate1d(result, padded[centre + factor + offsets - phase], axis, mode="nearest")
            for phase in range(factor)
        ]
        shape = *result.shape[:axis], -1, *result.shape[axis + 1 :]
        result = np.stack(phases, axis + 1).reshape(shape)
    return result


def bicubic(image: Image, factor: int, a: float = -0.5) -> Image:
    """Keys's cubic through the samples. Pillow's has a = −0.5, and OpenCV's −0.75."""
    x = np.abs(np.arange(-2 * factor, 2 * factor + 1)) / factor
    weights = np.where(x < 1, (a + 2) * x**3 - (a + 3) * x**2 + 1, a * (x**3 - 5 * x**2 + 8 * x - 4))
    return _along_each_axis(image, factor, weights)


def spline(image: Image, factor: int) -> Image:
    """SciPy's cubic spline through the samples."""
    impulse, at = np.pad([1.0], 30), 30 + np.arange(-8 * factor, 8 * factor + 1) / factor
    return _along_each_axis(image, factor, ndimage.map_coordinates(impulse, [at]))


def psnr(result: Image, truth: Image) -> float:
    return hole_psnr(np.rint(result).clip(0, 255), truth, ...)


RIVALS = {"a = -0.5": bicubic, "a = -0.75": partial(bicubic, a=-0.75), "spline": spline, "ours": fi.upscale}


def quality(folder: Path | None, factors: tuple[int, ...], blurs: tuple[float, ...]) -> None:
    print("| factor | blur | " + " | ".join(RIVALS) + " | above the best cubic |\n" + "|---" * 7 + "|")
    pictures = photos(folder)
    for factor in factors:
        truths = [p[: len(p) // factor * factor, : p.shape[1] // factor * factor] for p in pictures]
        for blur in blurs:
            scores = []
            for truth in truths:
                blurred = ndimage.gaussian_filter(truth.astype(np.float32), blur * factor, axes=(0, 1))
                samples = np.rint(blurred[::factor, ::factor]).astype(np.uint8)
                scores.append([psnr(rival(samples, factor), truth) for rival in RIVALS.values()])
            means = np.mean(scores, 0)
            cells = " | ".join(f"{mean:.2f}" for mean in means)
            print(f"| {factor} | {blur:g} | {cells} | {means[-1] - means[:-1].max():+.2f} |", flush=True)


def speed(folder: Path | None, factors: tuple[int, ...]) -> None:
    image = large_photo((768, 1024), folder)
    print("| factor | ours, ms | new megapixels a second | OpenCV's bicubic, ms | SciPy's zoom, ms |")
    print("|---" * 5 + "|")
    for factor in factors:
        resize = partial(cv2.resize, image, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)
        times = race({"ours": partial(fi.upscale, image, factor), "opencv": resize})
        times |= race({"scipy": lambda f=factor: [ndimage.zoom(image[..., c], f) for c in range(3)]}, 1)
        ours, opencv, scipy = (1e3 * seconds for seconds in times.values())
        rate = image[..., 0].size * factor**2 / ours / 1e3
        print(f"| {factor} | {ours:.0f} | {rate:.0f} | {opencv:.1f} | {scipy:,.0f} |", flush=True)


@click.command(help=__doc__)
@click.argument("what", type=click.Choice(["quality", "speed"]))
@click.option("--photos", "folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--factor", "factors", type=click.IntRange(2, 8), multiple=True, default=(2, 4))
@click.option(
    "--blur", "blurs", multiple=True, default=(0.0, 0.4), help="σ before decimation, over the factor."
)
def main(what: str, folder: Path | None, factors: tuple[int, ...], blurs: tuple[float, ...]) -> None:
    quality(folder, factors, blurs) if what == "quality" else speed(folder, factors)


if __name__ == "__main__":
    main()
