"""Fit a page and its metadata to another format, and name all that is lost on the way."""

import re
from dataclasses import replace

import numpy as np

from . import exif
from .embedded import clean_metadata, xmp
from .formats import JPEG, NPY, TIFF, WEBP, Format
from .image_file import Metadata
from .page import Model, Page, as_shown, swaps_axes
from .problems import Refused

LONGEST_JPEG_BLOCK = 65500  # of EXIF or XMP: each has to fit one segment
METADATA_NAMES = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution", "text": "text"}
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
    page = page.direct()
    page = replace(page, pixels=as_shown(page.pixels, page.orientation), orientation=1)
    page.pixels = page.pixels.astype(page.pixels.dtype.newbyteorder("="), copy=False)
    if page.premultiplied and target is not TIFF:
        page = _straight(page)
    if page.nodata is not None and "nodata" not in target.holds:
        lost.append("nodata value")
    if target is not NPY:
        becomes_rgb = "cmyk" not in target.holds if page.model is Model.CMYK else target is WEBP
        if metadata.icc and becomes_rgb and page.model is not Model.RGB:
            metadata.icc = None
            lost.append(METADATA_NAMES["icc"])
        page = _fit_depth(_fit_channels(page, target, lost), target, lost)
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


def _straight(page: Page) -> Page:
    """With its colours divided by its alpha, as every format but TIFF takes them to be."""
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
    if "numbers" in target.holds and pixels.itemsize > 8:
        lost.append("depth (long doubles become 64-bit floats)")
        return replace(page, pixels=pixels.astype(np.float64), bits=0)
    if "numbers" in target.holds and kind != "b" and (bits > 16 or bits == 8 * pixels.itemsize):
        return replace(page, bits=0)
    white = 65535 if bits > 8 and target.holds & {"16-bit", "numbers"} else 255
    if kind not in "ub" or bits > 16:
        return replace(page, pixels=_measurements_as_shades(page, white, lost), bits=0)
    if page.white > white:
        lost.append(f"depth ({bits} bits become 8)")
    if page.white != white:
        shades = np.rint(np.arange(page.white + 1) * (white / page.white)).astype(np.min_scalar_type(white))
        pixels = shades[pixels.view(f"u{pixels.itemsize}")]
    return replace(page, pixels=pixels, bits=0)


def _measurements_as_shades(page: Page, white: int, lost: list[str]) -> np.ndarray:
    """Whole numbers that fit keep their values, and floats from 0 to 1 their scale. Others are stretched."""
    pixels, is_float = page.pixels, page.pixels.dtype.kind == "f"
    valid = np.isfinite(pixels) & ~page.missing(pixels)
    low, high = (float(pixels[valid].min()), float(pixels[valid].max())) if valid.any() else (0.0, 1.0)
    if not is_float and low >= 0 and high <= white:
        return np.where(valid, pixels, 0).astype(np.min_scalar_type(int(high)))
    if is_float and low >= 0 and high <= 1:
        low, high = 0, 1
    lost.append(f"depth ({pixels.dtype} from {low:g} to {high:g} becomes whole numbers from 0 to {white})")
    scaled = (np.where(valid, pixels, low).astype(np.float64) - low) * (white / (high - low or 1))
    return np.rint(scaled).astype(np.min_scalar_type(white))
