"""Outputs that are folders: they too appear whole or not at all, and never take the place of an input."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..atomic import refuse_url
from ..formats import Format, folder_format
from ..problems import Refused, blame


def check_output(output: Path, target: Format, inputs: list[Path]) -> None:
    """Raise if `output` cannot safely be written in the format `target`.

    Whatever has the name of a folder that is written will be removed, so it must be an earlier result.
    """
    refuse_url(output)
    with blame(output):
        target.require_library()
        place = output.resolve()
        if any(path.resolve() in place.parents for path in inputs):
            raise Refused("it lies inside an input: choose another place for the output")
        if not target.is_folder or not place.exists():
            return
        is_empty_folder = place.is_dir() and not any(place.iterdir())
        if folder_format(place) is not target and not is_empty_folder:
            raise Refused(f"it exists, and is not a {target.name} store: choose another name for the output")
        for path in inputs:
            if place in path.resolve().parents:
                raise Refused(f"it holds the input {path}: choose another name for the output")


@contextmanager
def atomic_folder(output: Path, scratch: Path) -> Iterator[Path]:
    """The path at which to make a folder that takes the name `output` if the block ends well.

    An earlier one goes to `scratch`, a folder on the same disk.
    """
    made = scratch / "output"
    yield made
    for folder, _, files in os.walk(made):
        for path in (Path(folder, name) for name in files):
            if path.suffix == ".partial":  # a library's temporary file, from a worker that was killed
                path.unlink()
            else:
                with path.open("r+b") as file:
                    os.fsync(file.fileno())  # or a power cut could leave the name without the data
    place = output.resolve()
    if place.exists():
        place.rename(scratch / "replaced")
    made.rename(place)
