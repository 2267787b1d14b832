"""Fit a page and its metadata to another format, and name all that is lost on the way."""

import math
import re
from dataclasses import replace

import numpy as np

from . import exif
from .embedded import clean_metadata, xmp
from .formats import GIF, JPEG, NPY, TIFF, WEBP, Format
from .image_file import Metadata
from .page import Model, Page, as_shown, swaps_axes
from .pillow import to_pillow
from .problems import Refused

LONGEST_JPEG_BLOCK = 65500  # of EXIF or XMP: each has to fit one segment
METADATA_NAMES = {
    "icc": "ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "resolution",
    "text": "text",
    "colour_space": "wide or HDR colour space",
}
# Descriptions from which a reader takes a file's size and planes, and what is lost with each.
_LAYOUTS = {
    rb'\{"shape": [\[\d, \]]*\}\0*$|shape=\(': None,
    rb'\{.*"shape":': "JSON description",
    rb".*<(\w+:)?OME[\s>]": "OME description",
    rb"(ImageJ|SCIFIO)=": "ImageJ description",
    rb"Aperio |.*<(scn|PerkinElmer-QPI-ImageDescription|MetaData)[\s>]": "microscope's description",
}
_OLD_SIZE_KEYS = re.compile(
    r"Thumb::|exif:(Pixel[XY]Dimension|Image(Width|Length)|[XY]Resolution|thumbnail:)"
)


def convert(page: Page, metadata: Metadata, target: Format) -> tuple[Page, Metadata, list[str]]:
    """The page turned upright, since not every viewer of every format heeds EXIF; and what is dropped."""
    lost = list(metadata.stranded)
    metadata = _upright(clean_metadata(metadata, lost), page.orientation)
    if target is TIFF:
        metadata.exif = metadata.exif and _without_layout(metadata.exif, lost)
    page = _unpacked(page).direct()
    if page.other_nodata:
        page.pixels = np.where(
            np.isin(page.pixels, page.other_nodata), page.pixels.dtype.type(page.nodata), page.pixels
        )
    page = replace(page, pixels=as_shown(page.pixels, page.orientation), orientation=1)
    page.pixels = page.pixels.astype(page.pixels.dtype.newbyteorder("="), copy=False)
    if page.premultiplied and "premultiplied" not in target.holds:
        page = _straight(page)
    if page.nodata is not None and not math.isnan(page.nodata) and not target.holds & {"nodata", "float32"}:
        lost.append("nodata value")
    if page.band_nodata is not None and target is not TIFF and "float32" not in target.holds:
        lost.append("nodata value")
    if target is not NPY:
        becomes_rgb = "cmyk" not in target.holds if page.model is Model.CMYK else target is WEBP
        if metadata.icc and becomes_rgb and page.model is not Model.RGB:
            metadata.icc = None
            lost.append(METADATA_NAMES["icc"])
        page = _fit_depth(_fit_channels(page, target, lost), target, lost)
    if target is GIF:
        lost += _beyond_a_palette(page)
    for field, name in METADATA_NAMES.items():
        value = getattr(metadata, field)
        too_long = target is JPEG and field in ("exif", "xmp") and len(value or b"") > LONGEST_JPEG_BLOCK
        if value and (too_long or field not in target.holds):
            lost.append(name)
            setattr(metadata, field, {} if field == "text" else None)
    return page, metadata, list(dict.fromkeys(lost))


def enlarged(metadata: Metadata, shape: tuple[int, int], factor: int, lost: list[str]) -> Metadata:
    """For a picture that has grown to `shape`, and still prints at the same size."""
    return replace(
        metadata,
        exif=metadata.exif and exif.resized(_without_layout(metadata.exif, lost), shape, factor),
        xmp=metadata.xmp and xmp.resized(metadata.xmp, shape, factor),
        dpi=metadata.dpi and (metadata.dpi[0] * factor, metadata.dpi[1] * factor),
        text={key: words for key, words in metadata.text.items() if not _OLD_SIZE_KEYS.match(key)},
    )


def _without_layout(block: bytes, lost: list[str]) -> bytes:
    description = exif.parse(block).raw(exif.DESCRIPTION) or b""
    for pattern, name in _LAYOUTS.items():
        if re.match(pattern, description, re.DOTALL):
            lost += [name] if name else []
            return exif.without(block, exif.DESCRIPTION)
    return block


def _upright(metadata: Metadata, orientation: int) -> Metadata:
    block = metadata.exif and exif.upright(metadata.exif)
    packet = metadata.xmp and xmp.upright(metadata.xmp)
    if not swaps_axes(orientation):
        return replace(metadata, exif=block, xmp=packet)
    return replace(
        metadata,
        exif=block and exif.transposed(block),
        xmp=packet and xmp.transposed(packet),
        dpi=metadata.dpi and (metadata.dpi[1], metadata.dpi[0]),
    )


def _unpacked(page: Page) -> Page:
    """The values that its samples stand for, with NaN in the gaps."""
    if page.meaning.packing is None:
        return page
    values = page.meaning.packing.unpack(page.pixels)
    values[page.missing(page.pixels)] = np.nan
    return Page(values.astype(np.promote_types(page.pixels.dtype, np.float32)), page.model)


def _beyond_a_palette(page: Page) -> list[str]:
    opacity = np.uint8(255) if page.alpha is None else page.pixels[..., page.alpha]
    many = to_pillow(page).getcolors(256) is None
    return ["colours beyond 256"] * many + ["partial transparency"] * bool((opacity % 255).any())


def _straight(page: Page) -> Page:
    """With its colours divided by its alpha, as most formats take them to be."""
    if page.alpha is None:
        return replace(page, premultiplied=False)
    pixels, opacity = page.pixels.copy(), page.pixels[..., [page.alpha]]
    colours = pixels[..., : page.model.channels]
    straight = colours * (page.white / np.where(opacity > 0, opacity, page.white).astype(np.float64))
    if pixels.dtype.kind != "f":  # floats may be brighter than white
        straight = np.minimum(np.floor(straight + 0.5), page.white)
    np.copyto(colours, straight, "unsafe", where=~page.missing(colours) & (opacity != page.white))
    return replace(page, pixels=pixels, premultiplied=False)


def _fit_channels(page: Page, target: Format, lost: list[str]) -> Page:
    if page.model is Model.OTHER:
        raise Refused(f"{page.model.value} colour cannot be converted to {target.name}: write a TIFF")
    if "numbers" in target.holds:
        return page
    model, channels = page.model, [page.pixels[..., index] for index in range(page.model.channels)]
    if "bands" in target.holds and model is not Model.CMYK:
        return page
    if extra := page.pixels.shape[2] - model.channels - (page.alpha is not None):
        lost.append(f"last {extra} bands" if extra > 1 else "last band")
    if model is Model.CMYK and "cmyk" not in target.holds:
        lost.append("CMYK inks (they become RGB)")
        model, channels = Model.RGB, page.shown_channels()
    alpha = None
    if page.alpha is not None:
        opacity = page.pixels[..., page.alpha]
        if "alpha" in target.holds:
            alpha, channels = len(channels), [*channels, opacity]
        else:
            lost.append("alpha")
    return replace(page, pixels=np.stack(channels, axis=2), model=model, alpha=alpha)


def _fit_depth(page: Page, target: Format, lost: list[str]) -> Page:
    pixels, kind = page.pixels, page.pixels.dtype.kind
    bits = 1 if kind == "b" else page.bits or 8 * pixels.itemsize
    if "float32" in target.holds:
        return _as_light(page, target, lost)
    if "maximum" in target.holds and kind == "u" and bits <= 16:
        return page
    if "numbers" in target.holds and pixels.itemsize > 8:
        lost.append("depth (long doubles become 64-bit floats)")
        return replace(page, pixels=pixels.astype(np.float64), bits=0)
    if "numbers" in target.holds and kind != "b" and (bits > 16 or bits == 8 * pixels.itemsize):
        return replace(page, bits=0, maximum=None)
    depth = 16 if bits > 8 and target.holds & {"16-bit", "numbers"} else 8
    if bits > 8 and "12-bit" in target.holds:
        depth = 12 if bits in (11, 12) else 10  # which far more viewers show
    white = 2**depth - 1
    if kind not in "ub" or bits > 16:
        pixels = _measurements_as_shades(page, white, lost)
    elif page.white != white:
        lost += [f"depth ({bits} bits become {depth})"] * (page.white > white)
        shades = np.rint(np.arange(page.white + 1) * (white / page.white)).astype(np.min_scalar_type(white))
        pixels = shades.take(pixels.view(f"u{pixels.itemsize}"), mode="clip")
    return replace(page, pixels=pixels, bits=depth if depth < 8 * pixels.itemsize else 0, maximum=None)


def _as_light(page: Page, target: Format, lost: list[str]) -> Page:
    """Floats, with white at 1 and NaN in the gaps. Measurements keep their values."""
    pixels = page.pixels.astype(page.pixels.dtype if page.pixels.dtype.name in target.holds else np.float32)
    if page.pixels.dtype.kind == "u" and page.pixels.itemsize <= 2 and page.nodata is None:
        lost.append(f"scale (0 to {page.white} becomes 0 to 1)")
        pixels /= page.white
    elif not np.array_equal(pixels, page.pixels, equal_nan=True):
        lost.append(f"depth ({page.pixels.dtype} becomes float32)")
    pixels[page.missing_in(page.pixels)] = np.nan
    if page.alpha is not None and not page.premultiplied:
        pixels[..., : page.model.channels] *= pixels[..., [page.alpha]]
    return Page(pixels, page.model, alpha=page.alpha, premultiplied=page.alpha is not None)


def _measurements_as_shades(page: Page, white: int, lost: list[str]) -> np.ndarray:
    """Whole numbers that fit keep their values, and floats from 0 to 1 their scale. Others are stretched."""
    pixels, is_float = page.pixels, page.pixels.dtype.kind == "f"
    valid = np.isfinite(pixels) & ~page.missing_in(pixels)
    low, high = (float(pixels[valid].min()), float(pixels[valid].max())) if valid.any() else (0.0, 1.0)
    if not is_float and low >= 0 and high <= white:
        return np.where(valid, pixels, 0).astype(np.min_scalar_type(int(high)))
    if is_float and low >= 0 and high <= 1:
        low, high = 0, 1
    lost.append(f"depth ({pixels.dtype} from {low:g} to {high:g} becomes whole numbers from 0 to {white})")
    scaled = (np.where(valid, pixels, low).astype(np.float64) - low) * (white / (high - low or 1))
    return np.rint(scaled).astype(np.min_scalar_type(white))
