"""The finder of dust from infrared, on each kind of drawn scan. Run as `python -m bench.infrared`."""

import argparse
from pathlib import Path

import numpy as np

import fastinpaint

from . import film
from .photos import hole_psnr, photos
from .tables import print_table


def _judged(scan: film.Scan) -> tuple[float, float, float]:
    """Return the plain dust that is found, the clean film that is marked, and the dB gained on the dust."""
    mask = fastinpaint.find_dust(scan.image, scan.infrared)
    filled = fastinpaint.inpaint(scan.image, mask)
    before, after = (hole_psnr(each, scan.clean, scan.shaded) for each in (scan.image, filled))
    return *film.score(scan, mask), after - before


def _rows(pictures):
    for kind, settings in film.KINDS.items():
        scans = (film.scan(photo, seed=seed, **settings) for seed, photo in enumerate(pictures))
        found, mistaken, gains = np.transpose([_judged(scan) for scan in scans])
        shares = (
            f"{found.mean():.1%}",
            f"{found.min():.1%}",
            f"{mistaken.mean():.2%}",
            f"{mistaken.max():.2%}",
        )
        yield kind, *shares, f"{gains.mean():.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=Path, help="a folder of photographs, in place of scikit-image's")
    header = "Scan", "Plain dust found", "At worst", "Clean film marked", "At worst", "dB gained"
    print_table(header, _rows(photos(parser.parse_args().photos)))


if __name__ == "__main__":
    main()
