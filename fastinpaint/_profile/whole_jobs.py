"""What a fill of a file costs beyond the fill: each library's reading and writing, and its start-up.

A peer's whole job is what a short script would do with it: read the image and the mask, fill, and write the
same kind of file. Its fill has been timed already, and is not repeated.
"""

import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from PIL import Image

from .jobs import FileJob
from .peers import Skipped, best_time, or_reason
from .report import OURS

TIFF_COMPRESSION_TAG = 259
OPENCV_COMPRESSIONS = {1, 5, 8, 32773, 32946}  # none, LZW, Deflate, PackBits, and Deflate's older number


def _opencv_options(image: Path) -> list[int]:
    """OpenCV would write every TIFF with LZW, so it is told the input's compression."""
    import tifffile

    if image.suffix.lower() not in (".tif", ".tiff"):
        return []
    with tifffile.TiffFile(image) as file:
        compression = int(file.pages.first.compression)
    return [TIFF_COMPRESSION_TAG, compression] if compression in OPENCV_COMPRESSIONS else []


def _copy_by_opencv(image: Path, mask: Path | None, output: Path) -> None:
    import cv2

    if not (cv2.haveImageReader(str(image)) and cv2.haveImageWriter(str(output))):
        raise Skipped("cannot read and write this format")
    pixels = cv2.imread(str(image), cv2.IMREAD_UNCHANGED)
    if mask is not None:
        cv2.imread(str(mask), cv2.IMREAD_GRAYSCALE)
    if pixels is None or not cv2.imwrite(str(output), pixels, _opencv_options(image)):
        raise Skipped("cannot read and write this file")


def _copy_by_scikit_image(image: Path, mask: Path | None, output: Path) -> None:
    from skimage import io

    if mask is not None:
        io.imread(mask)
    io.imsave(output, io.imread(image), check_contrast=False)


def _copy_by_rasterio(image: Path, mask: Path | None, output: Path) -> None:
    import rasterio

    if mask is not None:
        with rasterio.open(mask) as file:
            file.read(1)
    with rasterio.open(image) as source, rasterio.open(output, "w", **source.profile) as target:
        target.write(source.read())


class _Peer(NamedTuple):
    copy: Callable[[Path, Path | None, Path], None]  # reads an image and a mask, and writes the image
    imports: str  # what its script would begin with


_OPENCV = _Peer(_copy_by_opencv, "import cv2")
PEERS = {
    "OpenCV Navier-Stokes": _OPENCV,
    "OpenCV Telea": _OPENCV,
    "scikit-image": _Peer(_copy_by_scikit_image, "import skimage.io, skimage.restoration.inpaint"),
    "rasterio": _Peer(_copy_by_rasterio, "import rasterio.fill"),
}


def time_whole_jobs(job: FileJob, fills: dict[str, float | str]) -> dict[str, float | str]:
    """The seconds that each library takes from file to file when warm, or why it has none.

    `fills` has the seconds of each one's fill, as `time_peers` gives them.
    """
    times: dict[str, float | str] = {OURS: best_time(job.run_again)}
    mask = job.mask if isinstance(job.mask, Path) else None
    copies: dict[_Peer, float | str] = {}
    with TemporaryDirectory(prefix="fastinpaint-") as folder, warnings.catch_warnings(action="ignore"):
        output = Path(folder, "output" + (job.output or job.image).suffix)
        for name, peer in PEERS.items():
            fill = fills[name]
            if isinstance(fill, str):
                times[name] = fill
                continue
            if peer not in copies:
                copy = partial(peer.copy, job.image, mask, output)
                copies[peer] = or_reason(partial(best_time, copy, least_runs=2))  # the first one imports
            copying = copies[peer]
            times[name] = copying if isinstance(copying, str) else copying + fill
    return times


def _process_time(*arguments: str) -> float | None:
    """The best seconds of a fresh Python with these arguments, or None if it fails."""

    def run() -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    try:
        return best_time(run, least_runs=2)  # the first may have to compile
    except (OSError, subprocess.CalledProcessError):
        return None


def time_start_ups(method_name: str, names: list[str]) -> dict[str, float]:
    """The seconds of a process that does next to nothing, for fastinpaint and for each of the named peers.

    For a peer it only imports the library. For us it runs the command on a few pixels, and so also loads
    the compiled code.
    """
    if getattr(sys, "frozen", False):  # `sys.executable` would start the application again
        return {}
    with TemporaryDirectory(prefix="fastinpaint-") as folder:
        image, mask, output = (str(Path(folder, f"{name}.png")) for name in ("image", "mask", "output"))
        Image.new("RGB", (256, 256)).save(image)
        Image.fromarray(np.pad([[True]], (100, 155))).save(mask)
        ours = _process_time("-m", "fastinpaint", "fill", image, mask, "--method", method_name, "-o", output)
    if ours is None:
        return {}
    statements = {name: PEERS[name].imports for name in names if name in PEERS}
    seconds = {statement: _process_time("-c", statement) for statement in set(statements.values())}
    found = {name: seconds[statement] for name, statement in statements.items()}
    return {OURS: ours} | {name: each for name, each in found.items() if each is not None}
