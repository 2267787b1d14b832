"""Small files beside an image that carry its georeferencing or its metadata."""

import filecmp
import os
from collections.abc import Iterator
from pathlib import Path

from .atomic import atomic_write
from .problems import blame


def _names(image: Path) -> Iterator[Path]:
    letters = image.suffix[1:]
    if letters:  # world files: .tfw or .tifw beside .tif
        yield from (image.with_suffix(f".{world}w") for world in (letters[0] + letters[-1], letters))
        yield image.with_suffix(f".{letters[0]}{letters[-1]}W")
    else:
        yield from [image.with_suffix(".wld")] * 3
    for suffix in (".wld", ".prj", ".PRJ", ".xmp", ".XMP"):
        yield image.with_suffix(suffix)
    for ending in (".aux.xml", ".xmp"):
        yield image.with_name(image.name + ending)


def copy_sidecars(source: Path, output: Path) -> None:
    for old, new in zip(_names(source), _names(output), strict=True):
        with blame(old):
            if not os.path.isfile(old) or (new.is_file() and filecmp.cmp(old, new, shallow=False)):
                continue
            content = old.read_bytes()
        with atomic_write(new) as file:
            file.write(content)
