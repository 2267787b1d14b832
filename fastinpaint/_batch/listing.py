"""Finding the images below a folder."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from .._files.atomic import Identity, identity
from .._files.formats import DNG, folder_format, format_for_suffix, identify, open_image
from .._files.problems import CameraRaw, FileProblem, blame

# These start as a TIFF does, but are cameras' raw files or GDAL's companions to a raster.
# The last few start as NetCDF does, but are other uses of HDF5.
NOT_INPUTS = re.compile(
    r"(?i)\.(3fr|arw|cr2|dcr|erf|iiq|kdc|mos|nef|nrw|pef|sr2|srw|ovr|msk|h5\w*|hdf5?|he5|mat)"
)


def folded(name: str) -> str:
    """A name in a form that is the same whatever its case, and however its accents are encoded."""
    return unicodedata.normalize("NFC", name).casefold()


def walk(folder: Path, avoid: set[Identity], unreadable: list[FileProblem]) -> Iterator[Path]:
    """The files below `folder` in order of name, but for hidden ones. A Zarr store counts as a file.

    It follows links, though not round in a circle, and enters none of the folders in `avoid`. A folder that
    cannot be read is added to `unreadable`.
    """
    try:
        with blame(folder):
            names = sorted(os.listdir(folder))
    except FileProblem as problem:
        unreadable.append(problem)
        return
    avoid = avoid | {identity(folder)}
    for name in names:
        if name.startswith("."):
            continue
        path = folder / name
        if not os.path.isdir(path) or folder_format(path):
            yield path
        elif identity(path) not in avoid:
            yield from walk(path, avoid, unreadable)


def _is_camera_raw(path: Path) -> bool:
    """Cameras and scanners both write DNGs, and only the header tells which."""
    try:
        open_image(path).close()
    except FileProblem as problem:
        return isinstance(problem.__cause__, CameraRaw)
    return False


def is_image(path: Path) -> bool:
    """Whether a file is an input. One that is named as an image counts even if damaged, and is reported."""
    named = format_for_suffix(path)
    if named is not None:
        return named is not DNG or not _is_camera_raw(path)
    if NOT_INPUTS.fullmatch(path.suffix):
        return False
    try:
        identify(path)
    except FileProblem:
        return False
    return True
