"""The nodata values that GDAL keeps: in a TIFF's tags, or in the .aux.xml beside a file of any format."""

import re
from contextlib import suppress
from pathlib import Path

from .page import BandNodata

AUXILIARY = ".aux.xml"
MOST_AUXILIARY_BYTES = 1 << 24  # that are searched
_JOINT = re.compile(rb'(?:key|name)="NODATA_VALUES"\s*>([^<]*)<')
_OF_A_BAND = re.compile(rb'(?>[^>]*?\bband="(\d{1,9})").*?<NoDataValue[^<>]*>([^<]*)<', re.DOTALL)


def parse(text: bytes | None) -> float | None:
    text = (text or b"").strip(b"\0 ").replace(b",", b".")
    for number in (int, float):  # a float would round a 64-bit integer
        with suppress(ValueError):
            return number(text)
    return None


def beside(image: Path) -> bytes:
    """Its .aux.xml, or nothing."""
    with suppress(OSError):
        if (path := Path(f"{image}{AUXILIARY}")).is_file():
            with path.open("rb") as file:
                return file.read(MOST_AUXILIARY_BYTES)
    return b""


def declared(xml: bytes, channels: int, own: float | None) -> tuple[float | None, BandNodata | None]:
    """The value that all bands share, and any others. Bands that `xml` leaves out have the file's `own`."""
    found = filter(None, map(_OF_A_BAND.match, xml.split(b"<PAMRasterBand")[1:]))
    by_band = {int(each[1]): parse(each[2]) for each in found}
    values = tuple(by_band.get(band + 1, own) for band in range(channels)) if by_band else (own,)
    is_shared = len(set(map(str, values))) == 1 or len(set(values)) == 1  # NaN is not equal to itself
    shared = values[0] if is_shared else None
    joint = tuple(map(parse, match[1].split())) if (match := _JOINT.search(xml)) else ()
    if len(joint) == channels and None not in joint:
        return (joint[0], None) if channels == 1 else (shared, BandNodata(joint, jointly=True))
    return shared, None if is_shared else BandNodata(values, jointly=False)
