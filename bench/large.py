"""Images larger than memory: `python -m bench.large [stream] [seams] [lazy] [kills]`."""

import argparse
import filecmp
import hashlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import tifffile
from PIL import Image

import fastinpaint as fi

from .masks import MASKS
from .photos import damage, hole_psnr, large_photo
from .tables import print_table
from .timing import race

TILE = 512
PATTERN = 6 * TILE  # the photograph and the dust repeat, so that making a file takes little memory
COMMAND = [sys.executable, "-m", "fastinpaint", "fill"]
# A child starts with its parent's peak of memory, so a small process stands between.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def make_files(folder: Path, side: int, options: argparse.Namespace) -> list[Path]:
    """A tiled RGB TIFF with dust, and its mask."""
    mask = MASKS["dust"]((PATTERN, PATTERN), np.random.default_rng(0))
    photo = damage(large_photo(mask.shape, options.photos), mask)

    def tiles(pattern: np.ndarray) -> Iterator[np.ndarray]:
        for top, left in np.ndindex(-(-side // TILE), -(-side // TILE)):
            yield pattern[top * TILE % PATTERN :, left * TILE % PATTERN :][:TILE, :TILE]

    paths = [folder / f"{name}-{side}.tif" for name in ("image", "mask")]
    for path, pattern, compression in zip(
        paths, (photo, mask * np.uint8(255)), (options.compression, "zlib"), strict=True
    ):
        shape = (side, side, *pattern.shape[2:])
        tifffile.imwrite(
            path, tiles(pattern), shape=shape, dtype="u1", tile=(TILE, TILE), compression=compression
        )
    return paths


def stream(folder: Path, options: argparse.Namespace) -> None:
    rows = []
    for pixels in (options.megapixels * 1e5, options.megapixels * 1e6):
        side = round(pixels**0.5)
        inputs = make_files(folder, side, options)
        command = [
            sys.executable,
            "-c",
            METER,
            *COMMAND,
            *inputs,
            "-o",
            folder / "out.tif",
            "--memory",
            "1GB",
        ]
        if not rows:
            subprocess.run(command, check=True, capture_output=True)  # compiles, if that is still to do
        start = time.perf_counter()
        peak = int(subprocess.check_output(command))
        seconds = time.perf_counter() - start
        rows.append([f"{side**2 / 1e6:,.0f}", f"{seconds:.1f}", f"{peak / 1e6:.0f}"])
        for path in (*inputs, folder / "out.tif"):
            path.unlink()
    print_table(["Megapixels", "Seconds", "Peak memory, MB"], rows)


def seams(folder: Path, options: argparse.Namespace) -> None:
    photo = large_photo((4000, 5000), options.photos)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        # The disc lies over a corner where four of the solver's own blocks meet, which is the hardest place.
        centre = 2048 + rng.integers(-300, 300, 2)
        disc = np.hypot(*(axis - at for axis, at in zip(np.ogrid[:4000, :5000], centre, strict=True))) < 400
        mask = disc | MASKS["scratches"](disc.shape, rng)
        damaged = damage(photo, mask)
        held = fi.inpaint(damaged, mask)
        lazy = fi.inpaint(da.from_array(damaged, (300, 300, 3)), da.from_array(mask, 300)).compute()
        scores = [hole_psnr(result, photo, mask) for result in (held, lazy)]
        apart = np.abs(lazy[mask] - held[mask].astype(float)).mean()
        print(
            f"in memory {scores[0]:.3f} dB, lazy {scores[1]:.3f} dB, mean difference {apart:.3f} grey levels"
        )
    if options.picture:
        around = tuple(slice(at - 450, at + 450) for at in centre)
        Image.fromarray(np.hstack([held[around], lazy[around]])).save(options.picture)


def lazy(folder: Path, options: argparse.Namespace) -> None:
    photo = large_photo((10_000, 10_000), options.photos)
    chunked = da.from_array(photo)

    def compute(mask: object) -> np.ndarray:
        return fi.inpaint(chunked, mask).compute()

    floor = race({"copy": lambda: chunked.map_blocks(np.copy).compute()}, options.runs)["copy"]
    rows = [["none: a plain copy", "", "", f"{floor:.2f}"]]
    for kind in options.masks:
        mask = MASKS[kind](photo.shape[:2], np.random.default_rng(0))
        rivals = {
            "held": partial(fi.inpaint, photo, mask),
            "NumPy": partial(compute, mask),
            "Dask": partial(compute, da.from_array(mask)),
        }
        rows.append([kind, *(f"{seconds:.2f}" for seconds in race(rivals, options.runs).values())])
    print_table(["Holes", "In memory, s", "Lazy, NumPy mask, s", "Lazy, Dask mask, s"], rows)


def _start_until(command: list[object], words: str) -> subprocess.Popen[str]:
    """The command, once it has said that a pass is done."""
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    assert process.stderr is not None
    if not any(line.startswith(f"{words}: 100%") for line in process.stderr):
        raise SystemExit("the command failed")
    return process


def kills(folder: Path, options: argparse.Namespace) -> None:
    from distributed import Client, LocalCluster

    inputs = make_files(folder, 10_000, options)
    digest = hashlib.sha256(inputs[0].read_bytes()).digest()
    command: list[object] = [*COMMAND, *inputs, "--memory", "1GB", "-o"]
    for words in ("Finding the holes", "Filling"):
        with _start_until([*command, folder / "here.tif"], words) as process:
            time.sleep(0.1)
            process.kill()
        print(f"command killed after {words!r}: output exists: {(folder / 'here.tif').exists()}")
    subprocess.run([*map(str, command), folder / "here.tif"], check=True, capture_output=True)
    print(f"input untouched: {digest == hashlib.sha256(inputs[0].read_bytes()).digest()}")
    print(f"left over after the next run: {[path.name for path in folder.glob('.*')]}")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        for words in ("Finding the holes", "Filling"):
            client.wait_for_workers(2)
            victim = min(client.run(os.getpid).values())
            with _start_until(
                [*command, folder / "there.tif", "--scheduler", cluster.scheduler_address], words
            ) as process:
                time.sleep(0.1)
                os.kill(victim, signal.SIGKILL)
                process.communicate()
            same = not process.returncode and filecmp.cmp(
                folder / "here.tif", folder / "there.tif", shallow=False
            )
            print(f"worker killed after {words!r}: the same bytes as with no cluster: {same}")


def main() -> None:
    parts = {part.__name__: part for part in (stream, seams, lazy, kills)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[*parts, []], help="by default, all")
    parser.add_argument("--photos", type=Path, help="a folder of photographs")
    parser.add_argument("--folder", type=Path, help="where to make the files: they take up to 7 GB")
    parser.add_argument("--megapixels", type=int, default=1000, help="of the larger streamed image")
    parser.add_argument("--compression", help="of the streamed images, such as zlib, zstd or jpeg")
    parser.add_argument(
        "--masks", nargs="+", choices=MASKS, default=["dust", "scratches", "blobs", "text", "disc"]
    )
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument(
        "--picture", type=Path, help="save the disc of `seams`: in memory, and lazy beside it"
    )
    options = parser.parse_args()
    for name in options.parts or parts:
        print(f"== {name}")
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            parts[name](Path(folder), options)


if __name__ == "__main__":
    main()
