"""The drop-ins beside their peers. Run as `python -m bench.dropins PART`."""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import psutil
import rasterio.fill
import skimage.restoration
from matplotlib.cbook import get_sample_data
from numpy.typing import NDArray

import fastinpaint
from fastinpaint.compat.rasterio import fillnodata
from fastinpaint.compat.skimage import inpaint_biharmonic

from .masks import MASKS, Mask
from .photos import Photo, damage, large_photo
from .tables import print_table
from .timing import peak_memory, race

SHAPE = 3456, 5184
TILE = 3000, 3000
BIHARMONIC = {"scikit-image": skimage.restoration.inpaint_biharmonic, "drop-in": inpaint_biharmonic}
FILLNODATA = {"rasterio": rasterio.fill.fillnodata, "drop-in": fillnodata}


def damaged_photo(kind: str, folder: Path | None, shape: tuple[int, int] = SHAPE) -> tuple[Photo, Mask]:
    mask = MASKS[kind](shape, np.random.default_rng(0))
    return damage(large_photo(shape, folder), mask), mask


def _biharmonic_memory(name: str, kind: str, folder: Path | None) -> float:
    fill = partial(BIHARMONIC[name], channel_axis=-1)
    fill(*damaged_photo("disc", None, (400, 400)))  # loads the compiled code
    return peak_memory(partial(fill, *damaged_photo(kind, folder)))


def biharmonic(options: argparse.Namespace) -> None:
    """Time, added memory and the largest difference from scikit-image."""
    for kind in options.masks or ["scratches"]:
        image, mask = damaged_photo(kind, options.photos)
        fills: dict[str, NDArray[Any]] = {}

        def run(name: str, image: Photo = image, mask: Mask = mask, fills: Any = fills) -> None:
            fills[name] = BIHARMONIC[name](image, mask, channel_axis=-1)[mask]

        inpaint_biharmonic(*damaged_photo("disc", None, (400, 400)), channel_axis=-1)
        times = race({name: partial(run, name) for name in BIHARMONIC}, options.runs)
        for name, seconds in times.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                memory = fresh.submit(_biharmonic_memory, name, kind, options.photos).result()
            print(f"{kind:10} {name:13} {seconds:6.2f} s {memory:6.0f} MB", flush=True)
        difference = np.abs(fills["drop-in"] - fills["scikit-image"]).max()
        print(
            f"{kind:10} x{times['scikit-image'] / times['drop-in']:.1f}, within {difference:.0e}", flush=True
        )


def elevation_models(paths: list[Path]) -> dict[str, Any]:
    """Masked arrays by name: the files' first bands, or Matplotlib's two samples."""
    if not paths:
        samples = {"jacksboro_fault_dem": "elevation", "topobathy": "topo"}
        return {name: np.ma.array(get_sample_data(f"{name}.npz")[key]) for name, key in samples.items()}
    models = {}
    for path in paths:
        with rasterio.open(path) as raster:
            models[path.stem] = raster.read(1, masked=True)
    return models


def round_voids(data: Mask, radius: int, rng: np.random.Generator) -> Mask:
    """Discs centred on data, about a twentieth of it in all."""
    centres = rng.choice(np.argwhere(data), max(1, round(data.sum() / 20 / (np.pi * radius**2))))
    voids = np.zeros(data.shape, np.uint8)
    for row, column in centres.tolist():
        cv2.circle(voids, (column, row), radius, 1, -1)
    return data & (voids > 0)


def _with_method(method: str, heights: NDArray[Any], valid: Mask) -> NDArray[Any]:
    return fastinpaint.inpaint(heights, ~valid, method=method)


def _on_copy(fill: Callable[..., NDArray[Any]], heights: NDArray[Any], valid: Mask) -> NDArray[Any]:
    return fill(heights * valid, valid)


def terrain(options: argparse.Namespace) -> None:
    """RMS error in the voids over 20 seeds, for each way of filling them, and the median time of two."""
    fills = FILLNODATA | {name: partial(_with_method, name) for name in ("biharmonic", "viscous", "harmonic")}
    rows = []
    for name, model in elevation_models(options.rasters).items():
        data = ~np.ma.getmaskarray(model)
        for radius in options.radii:
            squares, times = [], []
            for seed in range(20):
                voids = round_voids(data, radius, np.random.default_rng(seed))
                calls = {
                    key: partial(_on_copy, fill, model.data, data & ~voids) for key, fill in fills.items()
                }
                truth = model.data[voids].astype(np.float64)
                squares.append([np.mean((call()[voids] - truth) ** 2) for call in calls.values()])
                times.append(list(race({key: calls[key] for key in FILLNODATA}, 1).values()))
            errors = (f"{error:.2f}" for error in np.sqrt(np.mean(squares, axis=0)))
            rows.append([name, str(radius), *errors, *(f"{1e3 * t:.1f}" for t in np.median(times, axis=0))])
    print_table(["Model", "Void radius", *fills, *(f"{key}, ms" for key in FILLNODATA)], rows)


def tile(options: argparse.Namespace) -> None:
    """Time and RMS error on 9 million float32 cells, made by mirroring the first elevation model."""
    model = next(iter(elevation_models(options.rasters).values()))
    heights = np.pad(model.filled(model.mean()), [(0, size) for size in TILE], "reflect")
    heights = heights[: TILE[0], : TILE[1]].astype(np.float32)
    rows = []
    for kind in options.masks or ["dust", "blobs", "text", "disc"]:
        valid = ~MASKS[kind](TILE, np.random.default_rng(0))
        fills = {key: fill(np.where(valid, heights, np.nan), valid) for key, fill in FILLNODATA.items()}
        reached = ~valid & np.isfinite(fills["rasterio"])
        errors = {key: np.sqrt(np.mean((each - heights)[reached] ** 2)) for key, each in fills.items()}
        times = race(
            {key: partial(fill, fills[key], valid) for key, fill in FILLNODATA.items()}, options.runs
        )
        rows.append([kind, *(f"{1e3 * times[key]:.0f}" for key in fills)])
        rows[-1] += [f"{errors[key]:.2f}" for key in fills]
    print_table(["Voids", *(f"{key}, {unit}" for unit in ("ms", "RMS error") for key in FILLNODATA)], rows)


def one_core(options: argparse.Namespace) -> None:
    """The drop-in's time over rasterio's on one core, for square rasters of several sizes. It needs Linux."""
    psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])
    model = next(iter(elevation_models(options.rasters).values()))
    kinds = options.masks or ["dust", "scratches", "blobs", "text", "disc", "sparse"]
    rows = []
    for side in (250, 500, 1000, 2000):
        heights = np.pad(model.filled(model.mean()), (0, side), "reflect")[:side, :side].astype(np.float32)
        rows.append([f"{side:,}"])
        for kind in kinds:
            valid = ~MASKS[kind](heights.shape, np.random.default_rng(0))
            fillnodata(heights, valid)  # loads the compiled code
            times = race(
                {key: partial(fill, heights, valid) for key, fill in FILLNODATA.items()}, options.runs
            )
            rows[-1].append(f"{times['drop-in'] / times['rasterio']:.2f}")
    print_table(["Side", *kinds], rows)


def main() -> None:
    parts = {part.__name__: part for part in (biharmonic, terrain, tile, one_core)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts, help=" ".join(f"{n}: {f.__doc__}" for n, f in parts.items()))
    parser.add_argument("--masks", nargs="+", choices=MASKS, help="the kinds of damage")
    parser.add_argument("--photos", type=Path, help="a folder of photographs, in place of scikit-image's")
    parser.add_argument("--rasters", type=Path, nargs="+", default=[], help="elevation models")
    parser.add_argument("--radii", type=int, nargs="+", default=[5, 20], help="of the voids of `terrain`")
    parser.add_argument("--runs", type=int, default=3, help="how many times to time `biharmonic` and `tile`")
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
