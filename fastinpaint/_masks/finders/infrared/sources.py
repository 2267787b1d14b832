"""Where a film scan's infrared is: in a file of its own, on a later grey page, or in a fourth sample."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...._files.image_file import ImageFile, Size
from ...._files.parts.raster import Raster, rasters_of
from ...._files.problems import Refused, blame
from ..interface import SearchedFile


class InfraredSources(NamedTuple):
    of_scans: dict[int, Raster | None]  # by the index of a page; None if it is the page's own last sample
    infrared_pages: set[int]  # the pages that are themselves another page's infrared


def no_infrared() -> Refused:
    return Refused(
        "it has no infrared, as a fourth sample or as a later grey page of the same size: "
        "if the scanner saved that apart, name it with --infrared-file"
    )


def _next_of_size(groups: Sequence[Sequence[Raster]], index: int, size: Size) -> tuple[int, Raster | None]:
    """Return the first raster after page `index` that has its size, and the page that holds it."""
    for number in range(index, len(groups)):
        candidates = groups[number][1:] if number == index else groups[number]
        for raster in candidates:
            # A raster of one bit is a mask of valid pixels.
            if raster.size[:2] == size[:2] and raster.template().bits != 1:
                return number, raster
    return index, None


def in_scan(image: ImageFile) -> InfraredSources:
    """Find the infrared of each page within the scan's own file. Raises if no page has any."""
    sources = InfraredSources({}, set())
    groups = rasters_of(image) if image.format.streams else []
    for index, size in enumerate(image.sizes):
        if index in sources.infrared_pages:
            continue
        number, raster = _next_of_size(groups, index, size)
        if raster is not None and raster.size.channels == 1:
            sources.of_scans[index] = raster
            if number != index:
                sources.infrared_pages.add(number)
        elif size.channels not in (1, 3):
            sources.of_scans[index] = None
    if not sources.of_scans:
        raise no_infrared()
    return sources


def in_file(scan: SearchedFile, path: Path) -> InfraredSources:
    """Give the pages of the file at `path`, in turn, to the scan's pages of the same size.

    Both are taken as they are stored, since the scanner made them so.
    """
    sizes = scan.image.sizes
    found: dict[int, Raster | None] = {}
    with scan.open_other(path) as file, blame(path):
        for number, own in enumerate(file.sizes):
            waiting = [k for k, size in enumerate(sizes) if size[:2] == own[:2] and k not in found]
            if waiting:
                found[waiting[0]] = scan.raster_of(file, number)
    if not found:
        raise Refused(
            f"the picture is {sizes[0].width} x {sizes[0].height} pixels but the infrared {path} is "
            f"{file.sizes[0].width} x {file.sizes[0].height}: give the infrared of the same scan"
        )
    return InfraredSources(found, set())
