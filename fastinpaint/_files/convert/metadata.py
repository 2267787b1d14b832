"""Keep metadata true of a picture that is turned, enlarged or written in another format."""

import re
from dataclasses import replace

from .. import exif
from ..embedded import xmp
from ..formats import JPEG, Format
from ..image_file import Metadata
from ..page import swaps_axes

LONGEST_JPEG_BLOCK = 65500  # EXIF and XMP each have to fit one segment of a JPEG, with its name.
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
# The keys of a PNG's text that state the picture's size, as ImageMagick and thumbnailers write them.
_OLD_SIZE_KEYS = re.compile(
    r"Thumb::|exif:(Pixel[XY]Dimension|Image(Width|Length)|[XY]Resolution|thumbnail:)"
)


def enlarged(metadata: Metadata, shape: tuple[int, int], factor: int, lost: list[str]) -> Metadata:
    """Return the metadata for a picture that has grown by `factor` to `shape`, and prints at its old size."""
    text = {key: words for key, words in metadata.text.items() if not _OLD_SIZE_KEYS.match(key)}
    metadata = replace(metadata, text=text)
    if metadata.exif:
        metadata.exif = exif.resized(without_layout(metadata.exif, lost), shape, factor)
    if metadata.xmp:
        metadata.xmp = xmp.resized(metadata.xmp, shape, factor)
    if metadata.dpi:
        metadata.dpi = metadata.dpi[0] * factor, metadata.dpi[1] * factor
    return metadata


def without_layout(block: bytes, lost: list[str]) -> bytes:
    """Return an EXIF block without a description that would make a reader expect the old file's layout."""
    description = exif.parse(block).raw(exif.DESCRIPTION) or b""
    for pattern, name in _LAYOUTS.items():
        if re.match(pattern, description, re.DOTALL):
            if name is not None:
                lost.append(name)
            return exif.without(block, exif.DESCRIPTION)
    return block


def upright_metadata(metadata: Metadata, orientation: int) -> Metadata:
    """Return the metadata for pixels that have been turned as this EXIF orientation asked."""
    metadata, is_transposed = replace(metadata), swaps_axes(orientation)
    if metadata.exif:
        metadata.exif = exif.upright(metadata.exif)
        if is_transposed:
            metadata.exif = exif.transposed(metadata.exif)
    if metadata.xmp:
        metadata.xmp = xmp.upright(metadata.xmp)
        if is_transposed:
            metadata.xmp = xmp.transposed(metadata.xmp)
    if metadata.dpi and is_transposed:
        metadata.dpi = metadata.dpi[1], metadata.dpi[0]
    return metadata


def fit_metadata(metadata: Metadata, target: Format, lost: list[str]) -> None:
    """Clear each field of `metadata` that the target cannot hold."""
    for field, name in METADATA_NAMES.items():
        value = getattr(metadata, field)
        if not value:
            continue
        is_too_long = target is JPEG and field in ("exif", "xmp") and len(value) > LONGEST_JPEG_BLOCK
        if is_too_long or field not in target.holds:
            lost.append(name)
            setattr(metadata, field, {} if field == "text" else None)
