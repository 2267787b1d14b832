"""Enlarge one file: read its first page, turn it upright, interpolate it and write the result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._arrays.declared import suited_method
from .._files.atomic import atomic_write
from .._files.convert import convert, enlarged
from .._files.formats import TIFF, Format
from .._files.image_file import ImageFile, Metadata
from .._files.page import Model, Page
from .._files.problems import Refused, blame
from .._files.sidecars import AFTER_UNPACKING, copy_sidecars
from .._masks.holes import missing_by_channel
from .._methods import Method
from .._upscale import interpolate, nearest, require_room
from .page import avoid_nodata


def upscale_file(
    image: ImageFile, factor: int, output: Path, target: Format, method: Method, workers: int
) -> tuple[tuple[int, int], list[str]]:
    """Write the first page of a file, enlarged, to `output`. Raises `FileProblem`.

    Returns the height and width of the output, and notes on whatever is not kept.
    """
    image.join_pages()
    with blame(image.path):
        require_room(image.sizes[0][:3], np.dtype(np.uint8), factor, method)  # the least that it could need
        stored = image.read(0)
        if stored.model is Model.OTHER:
            raise Refused(f"{stored.model.value} colour cannot be upscaled: save it as RGB first")
        method = suited_method(method, image.meaning, image.notes)
        if image.meaning.mosaic_side:
            image.notes.append("it is a raw mosaic, and enlarging it mixes its colours: demosaic it first")
        page, metadata, lost = _converted(image, stored, target, factor)
        require_room(page.pixels.shape, page.pixels.dtype, factor, method)
        page = _upscale_page(page, factor, method, workers)
        metadata = enlarged(metadata, page.shape, factor, lost)
    with atomic_write(output) as file:
        target.codec.create(file, page, metadata, workers)
        fresh = {} if stored.meaning.packing is None else AFTER_UNPACKING
        turned = stored.orientation != 1
        sidecar_notes = copy_sidecars(image.path, output, turned=turned, factor=factor, fresh=fresh)
        image.close()  # Windows cannot replace a file that is open
    notes = [*image.notes]
    if len(image.sizes) > 1:
        lost.insert(0, f"pages after the first (it has {len(image.sizes)})")
    if lost:
        notes.append(f"the enlarged {target.name} lacks its {', '.join(lost)}")
    if target.loses_detail(page.lossy):
        notes.append(f"the {target.name} is compressed with loss, so the original samples change a little")
    return page.shape, notes + sidecar_notes


def _converted(
    image: ImageFile, stored: Page, target: Format, factor: int
) -> tuple[Page, Metadata, list[str]]:
    """Fit a page and its metadata to the format, as `convert` does. A TIFF also keeps its place on Earth."""
    georeferencing = image.georeferencing(factor) if target is TIFF else {}
    if georeferencing:  # these tags hold GDAL's scale and offset too, so the samples stay packed
        stored.meaning = replace(stored.meaning, packing=None)
    page, metadata, lost = convert(stored, image.metadata(), target)
    if page.pixels.dtype != stored.pixels.dtype.newbyteorder("="):
        page.nodata = page.band_nodata = None  # the samples have become shades
    kept = set()
    if stored.hidden is not None and target is TIFF:
        kept.add("mask band")
    if georeferencing:
        metadata.tiff_tags = georeferencing
        kept.add("georeferencing")
    return page, metadata, [name for name in lost if name not in kept]


def _upscale_page(page: Page, factor: int, method: Method, workers: int) -> Page:
    """Return a page enlarged. Its gaps are enlarged too, and are not read."""
    pixels = page.pixels
    gaps = np.broadcast_to(missing_by_channel(page), pixels.shape) | np.isinf(pixels)
    unusable = gaps
    if page.alpha is not None and not page.premultiplied:  # the colour under a clear pixel is arbitrary
        is_clear = pixels[..., [page.alpha]] == 0
        is_colour = np.arange(pixels.shape[2]) != page.alpha
        unusable = gaps | (is_clear & is_colour)
    result = replace(page, pixels=interpolate(pixels, factor, method, workers, unusable, gaps))
    if page.hidden is not None:
        result.hidden = nearest(np.asarray(page.hidden.all(axis=2)), factor)[..., None]
    if page.has_nodata:
        for channel in range(pixels.shape[2]):
            interpolated = ~nearest(gaps[..., channel], factor)
            interpolated[::factor, ::factor] = False  # these are the original samples
            avoid_nodata(result, [channel], interpolated)
    return result
