"""The finder of dust on synthetic film scans. Run as `python -m bench.infrared PART`."""

import argparse
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import fastinpaint

from .film import KINDS, Scan, scan
from .photos import hole_psnr, large_photo, photos, shape_of
from .timing import race


def _judged(scanned: Scan) -> tuple[float, float]:
    """The dB gained on the dust, and the share of the pixels over 2 steps from it that are untouched."""
    filled = fastinpaint.inpaint(scanned.image, fastinpaint.find_dust(scanned.image, scanned.infrared))
    dust = (scanned.image != scanned.clean).any(axis=2) | scanned.dust
    before, after = (hole_psnr(each, scanned.clean, dust) for each in (scanned.image, filled))
    clean = ~ndimage.binary_dilation(dust, iterations=2)
    return after - before, (filled == scanned.image).all(axis=2)[clean].mean()


def quality(options: argparse.Namespace) -> None:
    """For each kind of scan, the mean and the worst over the photographs."""
    pictures = photos(options.photos)
    print(f"{'':22} dB gained   worst  untouched   worst")
    for kind, settings in KINDS.items():
        scans = (scan(photo, seed=seed, **settings) for seed, photo in enumerate(pictures))
        gains, shares = np.transpose([_judged(each) for each in scans])
        print(f"{kind:22} {gains.mean():9.1f} {gains.min():7.1f} {shares.mean():10.2%} {shares.min():7.2%}")


def cost(options: argparse.Namespace) -> None:
    """Finding, beside the default fill of what it finds and the reading of an uncompressed 16-bit TIFF."""
    for megapixels, specks in product(options.megapixels, (5000, 50_000)):
        scanned = scan(large_photo(shape_of(megapixels), options.photos), specks=1 / specks)
        with tempfile.TemporaryDirectory() as folder:
            path, samples = Path(folder, "scan.tif"), np.dstack([scanned.image, scanned.infrared])
            tifffile.imwrite(path, samples, photometric="rgb", extrasamples=["unspecified"])
            find = partial(fastinpaint.find_dust, samples[..., :3], samples[..., 3])
            fill = partial(fastinpaint.inpaint, samples, find())
            times = race({"find": find, "fill": fill, "read": partial(tifffile.imread, path)})
        print(
            f"{megapixels:4} MP, a speck in {specks:6,} pixels:",
            *(f"{name} {1e3 * seconds:6.1f} ms," for name, seconds in times.items()),
            f"{times['find'] / (2 * times['fill'] + times['read']):.2f} of two fills and a reading",
        )


def main() -> None:
    parts = {part.__name__: part for part in (quality, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts, help=" ".join(f"{n}: {f.__doc__}" for n, f in parts.items()))
    parser.add_argument("--photos", type=Path, help="a folder of photographs, in place of scikit-image's")
    parser.add_argument("--megapixels", type=float, nargs="+", default=[1, 20], help="for `cost`")
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
