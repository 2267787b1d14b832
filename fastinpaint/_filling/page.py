"""Fill the holes of one page, in whatever way it stores its colours."""

import numpy as np

from .._arrays.fill import fill_region
from .._files.page import Page
from .._files.problems import Refused
from .._masks.holes import Holes
from .._methods import Method
from .._solver.region import Region


def fill_page(page: Page, groups: list[tuple[list[int] | None, Holes]], method: Method, workers: int) -> None:
    """Fill `page.pixels` in place, each group of channels in its own holes, and set `page.changed`."""
    for channels, holes in groups:
        if not holes.count:
            continue
        if holes.leaves_nothing:
            raise Refused("every pixel is a hole, so there is nothing to fill from")
        work = working_page(page)
        if channels is None:
            _fill_visible(work, holes, method, workers)
        else:
            _fill_channels(work.pixels, channels, holes.region, method, workers)
        store_filled(page, work, channels, holes.mask)


def working_page(page: Page) -> Page:
    """The page whose samples the solver works on: colours, and never indices."""
    return page.direct() if page.palette is not None or page.clear_color is not None else page


def store_filled(
    page: Page, work: Page, channels: list[int] | None, mask: np.ndarray, classes: np.ndarray | None = None
) -> None:
    """Put the fill of its working page into `page`. For a part of a map, `classes` are those in the whole."""
    if page.palette is not None:
        _store_nearest_entries(page, work, mask, classes)
    elif page.clear_color is not None:
        _store_with_clear_color(page, work, mask)
    elif page.nodata is not None:
        avoid_nodata(page, channels, mask)
    page.changed = mask if page.changed is None else page.changed | mask


def _fill_channels(
    pixels: np.ndarray, channels: list[int], region: Region, method: Method, workers: int
) -> None:
    pixels[..., channels] = fill_region(
        pixels.take(channels, axis=2), region, method, workers, overwrite=True
    )


def _fill_visible(page: Page, holes: Holes, method: Method, workers: int) -> None:
    """The colour under a transparent pixel is arbitrary, so it must not seep into a hole."""
    if page.alpha is not None and not page.premultiplied:
        unseen = (page.pixels[..., page.alpha] == 0) & ~holes.mask
        ignore = unseen if holes.ignore is None else unseen | holes.ignore
        if unseen.any() and not (ignore | holes.mask).all():
            colours = [channel for channel in range(page.pixels.shape[2]) if channel != page.alpha]
            _fill_channels(page.pixels, colours, Region(holes.mask, ignore), method, workers)
            _fill_channels(page.pixels, [page.alpha], holes.region, method, workers)
            return
    page.pixels = fill_region(page.pixels, holes.region, method, workers, overwrite=True)


def _store_nearest_entries(page: Page, filled: Page, mask: np.ndarray, classes: np.ndarray | None) -> None:
    """The palette stays as it is, so that known pixels keep their indices."""
    from scipy.spatial import KDTree

    assert page.palette is not None

    def seen(colours: np.ndarray) -> np.ndarray:
        colours = colours.astype(float)
        if colours.shape[1] == 4:
            colours[:, :3] *= colours[:, 3:] / filled.white
        return colours

    entries = np.arange(len(page.palette))
    if page.nodata is not None:  # a map of classes: its spare entries mean nothing
        used = page.pixels[~mask, 0] if classes is None else classes
        entries = np.intersect1d(entries[entries != page.nodata], used)
    colours = filled.pixels[mask]
    nearest = KDTree(seen(page.palette[entries])).query(seen(colours[:, : page.palette.shape[1]]))[1]
    page.pixels[mask, 0] = entries[nearest]
    if page.alpha is not None:
        page.pixels[mask, page.alpha] = np.rint(colours[:, 3] * (page.white / filled.white))


def _store_with_clear_color(page: Page, filled: Page, mask: np.ndarray) -> None:
    samples = filled.pixels[mask]
    colours, opacity = samples[:, :-1], samples[:, -1]
    colours[(colours == page.clear_color).all(axis=1), -1] ^= 1  # or it would turn transparent by chance
    colours[opacity <= page.white / 2] = page.clear_color
    page.pixels[mask] = colours


def avoid_nodata(page: Page, channels: list[int] | None, mask: np.ndarray) -> None:
    """A fill that passes through the nodata value, such as 0 on a coast, moves by the smallest step."""
    for channel in channels or range(page.pixels.shape[2]):
        plane = page.pixels[..., channel]
        values = plane[mask]
        hit = page.missing(values)
        if channel != page.alpha and hit.any():
            if values.dtype.kind == "f":
                values[hit] = np.nextafter(values[hit], np.where(values[hit] == 0, 1, 0).astype(values.dtype))
            else:
                values[hit] = values[hit] - 1 if page.nodata == page.white else values[hit] + 1
            plane[mask] = values
