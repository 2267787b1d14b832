"""Enlarge one file: read its first page, turn it upright, interpolate it and write the result."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._arrays.declared import suited_method
from .._files.atomic import atomic_write
from .._files.convert import convert, enlarged
from .._files.formats import TIFF, Format
from .._files.image_file import ImageFile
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
    """Return the height and width of the output, and notes on whatever is not kept. Raises `FileProblem`."""
    image.join_pages()
    size = image.sizes[0]
    with blame(image.path):
        require_room(size[:3], np.dtype(np.uint8), factor, method)  # the least that it could need
        stored = image.read(0)
        if stored.model is Model.OTHER:
            raise Refused(f"{stored.model.value} colour cannot be upscaled: save it as RGB first")
        method = suited_method(method, image.meaning, image.notes)
        placed = image.georeferencing(factor) if target is TIFF else {}
        if placed:  # these tags hold GDAL's scale and offset too, so the samples stay packed
            stored.meaning = replace(stored.meaning, packing=None)
        page, metadata, lost = convert(stored, image.metadata(), target)
        if page.pixels.dtype != stored.pixels.dtype.newbyteorder("="):
            page.nodata = page.band_nodata = None  # the samples are shades now
        if stored.hidden is not None:
            lost = [name for name in lost if name != "mask band" or target is not TIFF]
        require_room(page.pixels.shape, page.pixels.dtype, factor, method)
        if placed:
            metadata.tiff_tags, lost = placed, [name for name in lost if name != "georeferencing"]
        page = _upscale_page(page, factor, method, workers)
        metadata = enlarged(metadata, page.shape, factor, lost)
    with atomic_write(output) as file:
        target.codec.create(file, page, metadata, workers)
        fresh = {} if stored.meaning.packing is None else AFTER_UNPACKING
        beside = copy_sidecars(image.path, output, turned=stored.orientation != 1, factor=factor, fresh=fresh)
        image.close()  # Windows cannot replace a file that is open
    if len(image.sizes) > 1:
        lost.insert(0, f"pages after the first (it has {len(image.sizes)})")
    notes = [f"the enlarged {target.name} lacks its {', '.join(lost)}"] if lost else []
    if target.loses_detail(page.lossy):
        notes.append(f"the {target.name} is compressed with loss, so the original samples change a little")
    return page.shape, image.notes + notes + beside


def _upscale_page(page: Page, factor: int, method: Method, workers: int) -> Page:
    pixels = page.pixels
    gaps = np.broadcast_to(missing_by_channel(page), pixels.shape) | np.isinf(pixels)
    unusable = gaps
    if page.alpha is not None and not page.premultiplied:  # the colour under a clear pixel is arbitrary
        unusable = gaps | (pixels[..., [page.alpha]] == 0) & (np.arange(pixels.shape[2]) != page.alpha)
    result = replace(page, pixels=interpolate(pixels, factor, method, workers, unusable, gaps))
    if page.hidden is not None:
        result.hidden = nearest(np.asarray(page.hidden.all(axis=2)), factor)[..., None]
    if page.has_nodata:
        for c in range(pixels.shape[2]):
            new = ~nearest(gaps[..., c], factor)
            new[::factor, ::factor] = False
            avoid_nodata(result, [c], new)
    return result
