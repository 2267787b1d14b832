"""Small files beside an image that carry its georeferencing or its metadata."""

import filecmp
import os
from pathlib import Path

from .atomic import atomic_write
from .problems import blame


def sidecar_names(image: Path) -> list[Path]:
    """The same kinds, in the same order, for any image."""
    letters = image.suffix[1:]
    worlds = [f".{letters[0]}{letters[-1]}w", f".{letters}w"] if letters else [".wld"] * 2  # .tfw, .tifw
    suffixes = [
        case(suffix) for suffix in (*worlds, ".wld", ".prj", ".xmp") for case in (str.lower, str.upper)
    ]
    return [*map(image.with_suffix, suffixes), *(Path(f"{image}{ending}") for ending in (".aux.xml", ".xmp"))]


def copy_sidecars(source: Path, output: Path) -> None:
    for old, new in zip(sidecar_names(source), sidecar_names(output), strict=True):
        with blame(old):
            if not os.path.isfile(old) or (new.is_file() and filecmp.cmp(old, new, shallow=False)):
                continue
            content = old.read_bytes()
        with atomic_write(new) as file:
            file.write(content)
