"""Fit the pixels of a page to another format: their values, their place, their channels and their depth."""

import math
from dataclasses import replace

import numpy as np

from ..._base.boxes import Box
from ..._base.meaning import PLAIN
from ..embedded import clean_metadata
from ..formats import GIF, NPY, TIFF, WEBP, Format
from ..image_file import Metadata
from ..page import Model, Page, as_shown, upside_down
from ..pillow import to_pillow
from ..problems import Refused
from .metadata import METADATA_NAMES, fit_metadata, upright_metadata, without_layout
from .tones import as_floats, as_shades, shade_table


def convert(page: Page, metadata: Metadata, target: Format) -> tuple[Page, Metadata, list[str]]:
    """Return the page and the metadata as `target` can hold them, and the names of what is lost.

    The page is cropped and turned as a viewer shows it, since not every viewer of every format heeds EXIF.
    """
    lost = list(metadata.stranded)
    metadata = upright_metadata(clean_metadata(metadata, lost), page.orientation)
    if target is TIFF and metadata.exif:
        metadata.exif = without_layout(metadata.exif, lost)

    if "numbers" in target.holds and _has_bands_for_colours(page):
        page = replace(page, model=Model.GREY)
    page = _with_plain_values(page).direct()
    page = _turned(_framed(page, target, lost), target, lost)
    page.pixels = page.pixels.astype(page.pixels.dtype.newbyteorder("="), copy=False)
    if page.premultiplied and "premultiplied" not in target.holds:
        page = _with_straight_alpha(page)
    if _loses_nodata(page, target):
        lost.append("nodata value")

    if target is not NPY:  # which holds any array as it is
        if metadata.icc and _becomes_rgb(page, target):
            metadata.icc = None
            lost.append(METADATA_NAMES["icc"])
        page = _fit_channels(page, target, lost)
        page = _fit_depth(page, metadata, target, lost)
    if target is GIF:
        lost += _beyond_a_palette(page)
    fit_metadata(metadata, target, lost)
    return page, metadata, list(dict.fromkeys(lost))


def conversion_orientation(page: Page, target: Format) -> int:
    """Return the EXIF orientation by which `convert` turns the stored pixels of a page.

    A map or a FITS image gets north or its top where the target's viewers show the top. But one array is
    written to a format of arrays in the order that it has, and so is a bare array to any format.
    """
    if target.rows == "as given" or page.upright is None:
        return page.orientation
    top_down = page.orientation if page.upright == 1 else page.upright
    return upside_down(top_down) if target.rows == "bottom-up" else top_down


# Values and places


def _with_plain_values(page: Page) -> Page:
    """Return a page that needs no `meaning`: it is unpacked, and one value marks all that the meaning did."""
    meaning = page.meaning
    if page.palette is not None:
        return page
    plain = replace(page, meaning=PLAIN)
    if meaning.packing is not None:
        values = meaning.packing.unpack(page.pixels)
        values[page.missing_in(page.pixels)] = np.nan
        pixels = values.astype(np.promote_types(page.pixels.dtype, np.float32))
        return replace(plain, pixels=pixels, bits=0, maximum=None, alpha=None, nodata=None, band_nodata=None)
    if len(meaning.gaps) > 1 or replace(meaning, gaps=()).marks_samples:
        plain.nodata = _one_nodata(page)
        gap = page.pixels.dtype.type(plain.nodata)
        plain.pixels = np.where(page.missing(page.pixels), gap, page.pixels)
    return plain


def _one_nodata(page: Page) -> float:
    """Return a value for all samples that a page's `meaning` says are missing: one of those, or NaN."""
    meaning, dtype = page.meaning, page.pixels.dtype
    if page.nodata is not None and page.gaps(dtype):
        return page.gaps(dtype)[0].item()
    if dtype.kind == "f":
        return math.nan
    if meaning.lowest is not None:
        return np.iinfo(dtype).min
    if meaning.highest is not None:
        return np.iinfo(dtype).max
    return meaning.codes[0].item()


def _loses_nodata(page: Page, target: Format) -> bool:
    if "float32" in target.holds:  # its gaps become NaN
        return False
    if page.band_nodata is not None and target is not TIFF:
        return True
    return page.nodata is not None and not math.isnan(page.nodata) and "nodata" not in target.holds


def _framed(page: Page, target: Format, lost: list[str]) -> Page:
    """Return just what a viewer shows of a page, with zeros where it stores nothing. An array keeps all."""
    if page.view is None:
        return page
    if target.rows == "as given":
        lost.append("crop or display window")
        return replace(page, view=None)
    stored = Box(0, 0, *page.shape)
    view = Box(0, 0, page.view.height, page.view.width).moved(page.view.top, page.view.left)
    pixels, shared = np.zeros((*view.shape, page.pixels.shape[2]), page.pixels.dtype), stored & view
    if shared:
        pixels[shared.within(view)] = page.pixels[shared.within(stored)]
    if shared != stored:
        lost.append("pixels outside its crop or display window")
    return replace(page, pixels=pixels, view=None)


def _turned(page: Page, target: Format, lost: list[str]) -> Page:
    orientation = conversion_orientation(page, target)
    if orientation not in (1, page.orientation) and page.upright != 1:
        lost.append(
            "stored order (it is turned as viewers show it, so turn back any mask that is drawn on it)"
        )
    hidden = None if page.hidden is None else as_shown(page.hidden, orientation)
    return replace(page, pixels=as_shown(page.pixels, orientation), hidden=hidden, orientation=1)


# Channels


def _has_bands_for_colours(page: Page) -> bool:
    """Whether its three channels are shown as colours only for want of better, and are known to be none."""
    if page.model is not Model.RGB or page.alpha is not None or not page.measured:
        return False
    return page.meaning.rules_out_colours or page.pixels.dtype.kind == "i"


def _with_straight_alpha(page: Page) -> Page:
    """Return the page with its colours divided by its alpha, as most formats take them to be."""
    if page.alpha is None:
        return replace(page, premultiplied=False)
    pixels, opacity = page.pixels.copy(), page.pixels[..., [page.alpha]]
    colours = pixels[..., : page.model.channels]
    divisor = np.where(opacity > 0, opacity, page.white).astype(np.float64)
    straight = colours * (page.white / divisor)
    if pixels.dtype.kind != "f":  # floats may be brighter than white
        straight = np.minimum(np.floor(straight + 0.5), page.white)
    np.copyto(colours, straight, "unsafe", where=~page.missing(colours) & (opacity != page.white))
    return replace(page, pixels=pixels, premultiplied=False)


def _becomes_rgb(page: Page, target: Format) -> bool:
    """Whether a page in inks or in grey has to become RGB, which its profile would not describe."""
    if page.model is Model.CMYK:
        return "cmyk" not in target.holds
    return target is WEBP and page.model is not Model.RGB


def _fit_channels(page: Page, target: Format, lost: list[str]) -> Page:
    """Return the page with only such colours, bands and alpha as the target has."""
    if page.model is Model.OTHER:
        raise Refused(f"{page.model.value} colour cannot be converted to {target.name}: write a TIFF")
    if "numbers" in target.holds or ("bands" in target.holds and page.model is not Model.CMYK):
        return page

    model = page.model
    channels = [page.pixels[..., index] for index in range(model.channels)]
    further_bands = page.pixels.shape[2] - model.channels - (page.alpha is not None)
    if further_bands:
        lost.append(f"last {further_bands} bands" if further_bands > 1 else "last band")
    if model is Model.CMYK and "cmyk" not in target.holds:
        lost.append("CMYK inks (they become RGB)")
        model, channels = Model.RGB, page.shown_channels()
    alpha = None
    if page.alpha is not None and "alpha" in target.holds:
        alpha = len(channels)
        channels.append(page.pixels[..., page.alpha])
    elif page.alpha is not None:
        lost.append("alpha")
    return replace(page, pixels=np.stack(channels, axis=2), model=model, alpha=alpha)


def _beyond_a_palette(page: Page) -> list[str]:
    """Name what a GIF cannot hold of a page of bytes."""
    lost = []
    if to_pillow(page).getcolors(256) is None:
        lost.append("colours beyond 256")
    if page.alpha is not None and not np.isin(page.pixels[..., page.alpha], (0, 255)).all():
        lost.append("partial transparency")
    return lost


# Depth


def _new_depth(bits: int, target: Format) -> int:
    """Return the bits of the whole numbers in which the target is to hold samples that have `bits`."""
    if bits > 8 and "12-bit" in target.holds:
        return 12 if bits in (11, 12) else 10  # which far more viewers show
    if bits > 8 and target.holds & {"16-bit", "numbers"}:
        return 16
    return 8


def _fit_depth(page: Page, metadata: Metadata, target: Format, lost: list[str]) -> Page:
    """Return the page with samples of a type that the target has."""
    pixels, kind = page.pixels, page.pixels.dtype.kind
    bits = 1 if kind == "b" else page.bits or 8 * pixels.itemsize
    if "float32" in target.holds:
        return as_floats(page, metadata, target, lost)
    if "maximum" in target.holds and kind == "u" and bits <= 16:
        return page
    if "numbers" in target.holds:
        if pixels.itemsize > 8:
            lost.append("depth (long doubles become 64-bit floats)")
            return replace(page, pixels=pixels.astype(np.float64), bits=0)
        if kind != "b" and (bits > 16 or bits == 8 * pixels.itemsize):
            return replace(page, bits=0, maximum=None)

    depth = _new_depth(bits, target)
    white = 2**depth - 1
    if kind not in "ub" or bits > 16:
        pixels = as_shades(page, white, lost)
    elif page.white != white or page.linear:
        if page.white > white:
            lost.append(f"depth ({bits} bits become {depth})")
        shades = shade_table(page, white, lost)
        pixels = shades.take(pixels.view(f"u{pixels.itemsize}"), mode="clip")
    return replace(page, pixels=pixels, bits=depth if depth < 8 * pixels.itemsize else 0, maximum=None)
