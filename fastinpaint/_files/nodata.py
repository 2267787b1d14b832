"""What GDAL says of a raster's values: in a TIFF's tags, or in the .aux.xml beside a file of any format."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.meaning import PLAIN, Meaning, describes_values, read_meaning
from .page import BandNodata

AUXILIARY = ".aux.xml"
MOST_AUXILIARY_BYTES = 1 << 24  # No more of that file is searched.
_JOINT = re.compile(rb'(?:key|name)="NODATA_VALUES"\s*>([^<]*)<')
_OF_A_BAND = re.compile(rb'(?>[^>]*?\bband="(\d{1,9})").*?<NoDataValue[^<>]*>([^<]*)<', re.DOTALL)
_ITEM = re.compile(rb'<(?:Item name|MDI key)="([^"<>]*)"([^<>]*)>([^<]*)<')  # its name, attributes and text
_SAMPLE = re.compile(rb'\bsample="(\d{1,9})"')  # in a TIFF's tag, the band of an item, from 0
_BAND = re.compile(rb'[^>]*?\bband="(\d{1,9})"')  # beside the file, the band of what follows, from 1
_BAND_FIELD = re.compile(rb"<(Scale|Offset|UnitType)>([^<]*)<")
_LISTS_CLASSES = re.compile(rb'<CategoryNames>|<GDALRasterAttributeTable[^<>]*"thematic"')


def parse(text: bytes | None) -> float | None:
    """Return the number in a nodata tag or element, which may have a decimal comma, or None."""
    text = (text or b"").strip(b"\0 ").replace(b",", b".")
    for number in (int, float):  # in this order, as a float would round a 64-bit integer
        with suppress(ValueError):
            return number(text)
    return None


def beside(image: Path) -> bytes:
    """Return the content of an image's .aux.xml, which is empty if it has none that can be read."""
    path = Path(f"{image}{AUXILIARY}")
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(MOST_AUXILIARY_BYTES)
    return b""


def declared(xml: bytes, channels: int, own: float | None) -> tuple[float | None, BandNodata | None]:
    """Return the nodata value that all bands share, if they do, and any that are those of single bands.

    A band that GDAL's `xml` leaves out has the file's `own` value.
    """
    by_band = {}
    for section in xml.split(b"<PAMRasterBand")[1:]:
        found = _OF_A_BAND.match(section)
        if found:
            by_band[int(found[1]) - 1] = parse(found[2])
    values: tuple[float | None, ...] = (own,)
    if by_band:
        values = tuple(by_band.get(band, own) for band in range(channels))
    is_shared = len(set(values)) == 1 or len(set(map(str, values))) == 1  # NaN is not equal to itself
    shared = values[0] if is_shared else None

    listed = _JOINT.search(xml)
    joint = tuple(map(parse, listed[1].split())) if listed else ()
    if len(joint) == channels and None not in joint:
        if channels == 1:
            return joint[0], None
        return shared, BandNodata(joint, jointly=True)
    if is_shared:
        return shared, None
    return None, BandNodata(values, jointly=False)


def _declarations(xml: bytes) -> Iterator[tuple[int | None, str, bytes]]:
    """Yield the band, the name and the text of each item. The band counts from 0, and is None for all.

    GDAL's own fields for a band's scale, offset and unit are named "scale", "offset" and "unittype".
    """
    for section in re.split(rb"<PAMRasterBand|</PAMRasterBand>", xml):
        numbered = _BAND.match(section)
        band = int(numbered[1]) - 1 if numbered else None
        for name, text in _BAND_FIELD.findall(section):
            yield band, name.decode().lower(), text
        for name, attributes, text in _ITEM.findall(section):
            sample, key = _SAMPLE.search(attributes), name.decode("latin-1")
            # One such as "lat#units" was copied from NetCDF, perhaps from another variable.
            if b"role=" in attributes or (describes_values(key) and "#" not in key):
                yield int(sample[1]) if sample else band, key.lower(), text


def meaning_in(xml: bytes, dtype: np.dtype, channels: int) -> Meaning:
    """Return what GDAL's `xml` declares about the values of a raster, apart from its nodata.

    Each band has its own scale and offset. Anything else counts only if it is true of all bands.
    """
    by_band: dict[int | None, dict[str, str]] = {}
    for band, name, text in _declarations(xml):
        by_band.setdefault(band, {}).setdefault(name, text.decode("latin-1"))
    has_classes = channels == 1 and _LISTS_CLASSES.search(xml) is not None
    if not by_band and not has_classes:
        return PLAIN
    bands = [by_band.get(None, {}) | by_band.get(band, {}) for band in range(channels)]
    shared: dict[str, Any] = {
        name: text for name, text in bands[0].items() if all(each.get(name) == text for each in bands)
    }
    # A copy of CF's `scale_factor` outlives `gdal_translate -unscale`, so of floats only GDAL's own counts.
    for field, copy, default in (("scale", "scale_factor", "1"), ("offset", "add_offset", "0")):
        fallbacks = [default if dtype.kind == "f" else each.get(copy, default) for each in bands]
        shared[copy] = [each.get(field, fallback) for each, fallback in zip(bands, fallbacks, strict=True)]
    if "unittype" in bands[0]:
        shared["units"] = bands[0]["unittype"]
    if has_classes:
        shared["layer_type"] = "thematic"
    meaning = replace(read_meaning(shared, dtype, channels), gaps=())
    if dtype.kind == "f" and any("scale_factor" in each for each in bands):  # its range is in the old units
        return replace(meaning, lowest=None, highest=None, codes=())
    return meaning
