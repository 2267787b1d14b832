"""`Nearest` beside SciPy's distance transform with indices. Run as `python -m bench.nearest`."""

import argparse
from functools import partial
from itertools import product

import numpy as np
from scipy import ndimage

import fastinpaint

from .masks import MASKS
from .photos import shape_of
from .timing import race


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, nargs="+", default=[0.1, 9])
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    print("SciPy only finds the indices. Nearest also copies the pixels.")
    for megapixels, kind in product(options.megapixels, MASKS):
        shape, rng = shape_of(megapixels), np.random.default_rng(0)
        classes, mask = rng.integers(12, size=shape, dtype=np.uint8), MASKS[kind](shape, rng)
        fill = partial(fastinpaint.inpaint, classes, mask, method="nearest")
        fill()  # loads the compiled code
        scipy = partial(ndimage.distance_transform_edt, mask, return_distances=False, return_indices=True)
        times = race({"SciPy": scipy, "1 worker": partial(fill, workers=1), "all": fill}, options.runs)
        peer = times.pop("SciPy")
        figures = (f"{name} {1e3 * each:6.1f} ms, x{peer / each:<5.1f}" for name, each in times.items())
        print(f"{megapixels:4} MP {kind:10} SciPy {1e3 * peer:6.1f} ms ", *figures)


if __name__ == "__main__":
    main()
