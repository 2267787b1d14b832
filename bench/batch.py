"""The command as a whole process: `python -m bench.batch [memory] [kills] [limits]`."""

import argparse
import filecmp
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from PIL import Image

from .masks import MASKS
from .photos import large_photo
from .timing import race

SHAPE, FILES = (3456, 5184), 24
COMMAND = [sys.executable, "-m", "fastinpaint"]


def run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def start(*command: object) -> psutil.Popen:
    return psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)


def peak_megabytes(*command: object) -> float:
    process, peak = start(*command), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.002)
    if process.returncode:
        raise SystemExit("the command failed")
    return peak / 1e6


def prepare(work: Path, photos: Path | None) -> None:
    """Different pictures with the same dust on each, saved at a camera's quality."""
    (work / "in").mkdir()
    mask, photo = MASKS["dust"](SHAPE, np.random.default_rng(0)), large_photo(SHAPE, photos)
    Image.fromarray(mask).save(work / "mask.png")
    for index in range(FILES):
        picture = np.roll(photo, (101 * index, 211 * index), (0, 1))
        picture[mask] = 20
        Image.fromarray(picture).save(work / "in" / f"{index:02}.jpg", quality=92)
    run(*COMMAND, "fill", work / "in/00.jpg", work / "mask.png", "-o", work / "compiled.jpg")


def batch(work: Path, folder: str = "in", output: str = "out") -> list[object]:
    return [*COMMAND, "batch", work / folder, "--mask", work / "mask.png", "-o", work / output]


def memory(work: Path, runs: int) -> None:
    for count in (FILES, 10 * FILES):
        (work / f"in{count}").mkdir()
        for index in range(count):
            os.link(work / f"in/{index % FILES:02}.jpg", work / f"in{count}/{index}.jpg")
        print(f"peak memory for {count} files: {peak_megabytes(*batch(work, f'in{count}', 'many')):.0f} MB")
        shutil.rmtree(work / "many")


def kills(work: Path, runs: int) -> None:
    run(*batch(work, output="whole"))
    rng, count, wrong = np.random.default_rng(), 0, 0
    for _ in range(runs):
        shutil.rmtree(work / "out", ignore_errors=True)
        while True:
            process = start(*batch(work))
            try:
                process.wait(rng.uniform(0.2, 3))
                break
            except psutil.TimeoutExpired:
                process.kill()
                process.wait()
                count += 1
            outputs = (work / "out").glob("*.jpg")
            wrong += sum(path.read_bytes() != (work / "whole" / path.name).read_bytes() for path in outputs)
        names = {*os.listdir(work / "out"), *os.listdir(work / "whole")}
        wrong += len(names) - len(filecmp.cmpfiles(work / "out", work / "whole", names, shallow=False)[0])
    print(f"{count} kills: {wrong} outputs broken, missing, left over or unlike an uninterrupted run's")


def limits(work: Path, runs: int) -> None:
    data = bytearray((work / "in/00.jpg").read_bytes())
    struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, 60000, 60000)
    (work / "claim.jpg").write_bytes(data)
    refusal = [*COMMAND, "fill", work / "claim.jpg", work / "mask.png", "-o", work / "never.jpg"]
    rivals = {
        "--help": lambda: run(*COMMAND, "--help"),
        "refusing a header that claims 3.6 gigapixels": lambda: subprocess.run(refusal, capture_output=True),
    }
    for name, seconds in race(rivals, 5).items():
        print(f"{name}: {seconds:.2f} s")
    shape = (11_600, 17_250)
    Image.fromarray(large_photo(shape)).save(work / "scan.tif")
    Image.fromarray(MASKS["dust"](shape, np.random.default_rng(0))).save(work / "scan_mask.png")
    started = time.perf_counter()
    peak = peak_megabytes(
        *COMMAND, "fill", work / "scan.tif", work / "scan_mask.png", "-o", work / "filled.tif"
    )
    print(f"a 200-megapixel TIFF with dust: {time.perf_counter() - started:.1f} s, {peak:.0f} MB")


def main() -> None:
    parts = {part.__name__: part for part in (memory, kills, limits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    parser.add_argument("--photos", type=Path, help="a folder of photographs to make the files from")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as folder:
        prepare(Path(folder), arguments.photos)
        for name in arguments.parts or parts:
            parts[name](Path(folder), arguments.runs)


if __name__ == "__main__":
    main()
