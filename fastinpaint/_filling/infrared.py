"""Where a film scan's infrared is: in a file of its own, on a later grey page, or in a fourth sample."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.boxes import Box
from .._files.image_file import ImageFile
from .._files.page import Model, Page
from .._files.parts.raster import HeldRaster, Raster, rasters_of
from .._files.problems import Refused, blame
from .route import OpenedFile, can_hold, open_input


class Infrareds(NamedTuple):
    of_scans: dict[int, Raster | None]  # by page; None if it is the page's own last sample
    pages: set[int]  # those that are themselves infrared


def _no_infrared() -> Refused:
    return Refused(
        "it has no infrared, as a fourth sample or as a later grey page of the same size: "
        "if the scanner saved that apart, name it with --infrared-file"
    )


def find_infrareds(opened: OpenedFile) -> Infrareds | None:
    """None if they are not asked for. Raises if no page has any."""
    if not opened.settings.holes.finds_dust:
        return None
    with blame(opened.image.path):
        path = opened.settings.holes.infrared_file
        return _in_scan(opened.image) if path is None else _in_file(opened, path)


def _in_scan(image: ImageFile) -> Infrareds:
    found, used = infrareds = Infrareds({}, set())
    groups = rasters_of(image) if image.format.streams else []
    for index, size in enumerate(image.sizes):
        if index in used:
            continue
        later = (
            (number, each)
            for number, group in enumerate(groups[index:], index)
            for each in group[number == index :]
            if each.size[:2] == size[:2] and each.template().bits != 1  # one bit is a mask of valid pixels
        )
        number, raster = next(later, (index, None))
        if raster is not None and raster.size.channels == 1:
            found[index] = raster
            used.update({number} - {index})
        elif size.channels not in (1, 3):
            found[index] = None
    if not found:
        raise _no_infrared()
    return infrareds


def _in_file(opened: OpenedFile, path: Path) -> Infrareds:
    """Its pages go in turn to those of the same size. Both are taken as stored: the scanner made them so."""
    options, sizes = opened.settings.opening, opened.image.sizes
    found: dict[int, Raster | None] = {}
    with open_input(path, options, mask=True, sized=True) as file, blame(path):
        groups = rasters_of(file) if file.format.streams else []
        for number, own in enumerate(file.sizes):
            for index in [k for k, size in enumerate(sizes) if size[:2] == own[:2] and k not in found][:1]:
                if not groups and opened.streamed and not can_hold(file, opened.memory, options):
                    raise Refused("it is too large to hold in memory: save it as a TIFF, or raise --memory")
                found[index] = groups[number][0] if groups else HeldRaster(path, file.read(number))
    if found:
        return Infrareds(found, set())
    raise Refused(
        f"the picture is {sizes[0].width} x {sizes[0].height} pixels but the infrared {path} is "
        f"{file.sizes[0].width} x {file.sizes[0].height}: give the infrared of the same scan"
    )


def split_infrared(page: Page, infrared: Raster | None, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The colours and the infrared of a `box` of a scan, whose pixels are `page`."""
    if infrared is not None:
        return page.direct().pixels, infrared.read(box).direct().pixels[..., 0]
    if page.pixels.shape[2] <= page.model.channels or page.model is Model.PALETTE:
        raise _no_infrared()
    return page.direct().pixels[..., :-1], page.pixels[..., -1]
