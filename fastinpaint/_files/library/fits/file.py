"""FITS, through astropy. The planes of its pictures are pages, and whatever is not filled keeps its bytes.

A *unit* is a header with its data: the primary one, or an extension.
"""

import io
import math
import shutil
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from ...._base.dimensions import MOST_COLOURS, is_spatial
from ...._base.meaning import Meaning, describes_values, gap_values, read_meaning
from ...image_file import ImageFile, Metadata, Size
from ...options import OpenOptions
from ...page import BOTTOM_UP, Page
from ...problems import Refused, cut_short
from ..cube import planes_first, require_few_planes
from ..planes import Dimension, Planes
from . import checksum
from .extensions import choose_units, holds_flags

BLOCK = 2880  # A header and its data each take a multiple of this many bytes.
MOST_UNITS = 10_000  # The file of a mosaic camera has some hundreds.
_OF_ONE_UNIT = "BSCALE", "BZERO", "BUNIT"  # cards that an extension does not inherit from the primary header

# astropy warns of cards that break the standard, but they are only copied.
warnings.filterwarnings("ignore", category=AstropyWarning, module="astropy.io.fits")


def _is_picture(unit: Any) -> bool:
    return unit.is_image and not isinstance(unit, fits.GroupsHDU) and len(unit.shape) > 1 and all(unit.shape)


def _stored_dtype(header: Any) -> np.dtype:
    """Return the dtype that BITPIX names: negative for floats, and with no sign only for bytes."""
    bits = header["BITPIX"]
    if bits < 0:
        return np.dtype(f"f{-bits // 8}")
    return np.dtype("u1" if bits == 8 else f"i{bits // 8}")


def _with_other_sign(samples: np.ndarray) -> np.ndarray:
    """Turn signed integers into unsigned ones in the same order, or back, by flipping the top bit."""
    kind = "i" if samples.dtype.kind == "u" else "u"
    other = np.dtype(f"{kind}{samples.itemsize}")
    top_bit = np.array(1 << (8 * samples.itemsize - 1)).astype(other)
    return samples.astype(other) ^ top_bit


def _has_bands_last(shape: tuple[int, ...], options: OpenOptions) -> bool:
    """Whether the last axis is too short for a side, or the mask fits only the two axes before it."""
    if shape[-1] <= MOST_COLOURS:
        return True
    return len(shape) > 2 and shape[-3:-1] == options.mask_shape() and shape[-2:] != shape[-3:-1]


def _value_cards(header: Any) -> dict[str, Any]:
    """Return the cards that say what the values mean, but for any that cannot be parsed."""
    cards = {}
    for key in header:
        if describes_values(key) or key == "ROWORDER":
            try:
                cards[key] = header[key]
            except fits.VerifyError:
                continue
    return cards


class _ImageUnit:
    """A unit that holds a picture or a cube of them. `inherited` has cards of the primary header."""

    def __init__(self, unit: Any, inherited: dict[str, Any], file: ImageFile) -> None:
        self.unit = unit
        self.is_changed = False
        header, shape = unit.header, tuple(unit.shape)
        self._stored_dtype = dtype = _stored_dtype(header)
        cards = inherited | _value_cards(header)
        if dtype.kind != "f" and isinstance(header.get("BLANK"), int):
            cards["nodata"] = header["BLANK"]

        # FITS has bytes only without a sign and wider integers only with one. An offset gives the others.
        sign_offset = -128 if dtype.kind == "u" else 1 << (8 * dtype.itemsize - 1)
        scaling = cards.get("BSCALE", 1), cards.get("BZERO", 0)
        self._has_other_sign = dtype.kind != "f" and scaling == (1, sign_offset)
        if self._has_other_sign:
            dtype = _with_other_sign(np.empty(0, dtype)).dtype
            del cards["BZERO"]
            if isinstance(cards.get("nodata"), int):
                cards["nodata"] += sign_offset

        names = [header.get(f"CTYPE{axis}") for axis in range(len(shape), 0, -1)]
        is_unnamed = sum(map(is_spatial, names)) < 2 and file.options.channel_axis is None
        if is_unnamed and not _has_bands_last(shape, file.options):
            names[-2:] = "y", "x"  # as every viewer takes them
        planes = Planes.find(shape, dtype, file.options, file.notes, [Dimension(name) for name in names])
        require_few_planes(planes)
        is_top_down = str(cards.get("ROWORDER")).upper() == "TOP-DOWN"  # as some capture programs write
        self.planes = replace(planes, coordinates=None, upright=1 if is_top_down else BOTTOM_UP)

        self.meaning = read_meaning(cards, dtype, planes.depth)
        if dtype.kind != "f" and holds_flags(unit):
            self.meaning = replace(self.meaning, has_classes=True)
        self.marks_gaps = self.meaning.marks_samples or dtype.kind == "f"

    def page(self, index: int) -> Page:
        samples = self.unit.data[self.planes.selection(index)]
        pixels = self.planes.pixels(samples).astype(self._stored_dtype, order="C")
        if self._has_other_sign:
            pixels = _with_other_sign(pixels)
        return self.planes.page(pixels, self.meaning)

    def store(self, index: int, page: Page) -> None:
        """Put a filled page back among the unit's data."""
        pixels = page.pixels
        if self._has_other_sign:
            pixels = _with_other_sign(pixels)
        selection = self.planes.selection(index)
        self.unit.data[selection] = self.planes.samples(pixels, selection)
        self.is_changed = True

    def write(self, file: BinaryIO, header: bytes, notes: list[str]) -> None:
        """Write the unit with its present data. The stored `header` keeps all bytes but its checksums."""
        samples = np.ascontiguousarray(self.unit.data, self._stored_dtype.newbyteorder(">"))
        data = samples.reshape(-1).view(np.uint8).data
        if isinstance(self.unit, fits.CompImageHDU):
            self._write_compressed(file, header, data, notes)
        else:
            file.writelines([checksum.renewed(header, data), data, bytes(-len(data) % BLOCK)])

    def _write_compressed(self, file: BinaryIO, header: bytes, data: memoryview, notes: list[str]) -> None:
        """Compress the tiles again, without loss. `data` is what they unpack to."""
        old = self.unit
        compression = old.compression_type
        if self._stored_dtype.kind == "f" and not compression.startswith(("GZIP", "NOCOMPRESS")):
            notes.append(f"its floats are stored with GZIP_2, as {compression} would round them again")
            compression = "GZIP_2"
        unit = fits.CompImageHDU(
            old.data,
            old.header,
            compression_type=compression,
            tile_shape=old.tile_shape,
            quantize_level=0,
            do_not_scale_image_data=True,
        )
        for name in ("BSCALE", "BZERO", "BLANK"):  # which a new unit drops
            if name in old.header:
                unit.header[name] = old.header[name], old.header.comments[name]
        # These two are stored as ZDATASUM and ZHECKSUM, and describe the picture before it was compressed.
        # The second sums the bytes of a header that no longer exists, so it cannot be made true again.
        if "DATASUM" in unit.header:
            unit.header["DATASUM"] = str(checksum.ones_complement_sum(data))
        unit.header.remove("CHECKSUM", ignore_missing=True)

        buffer = io.BytesIO()
        units = fits.HDUList([fits.PrimaryHDU(), unit])
        units.writeto(buffer, output_verify="ignore", checksum=checksum.has_sums(header))
        file.write(buffer.getbuffer()[BLOCK:])  # after the empty primary unit


class FitsFile(ImageFile):
    def _open(self) -> None:
        self._source = self.path.open("rb")
        try:
            self._list_pictures()
        except BaseException:
            self.close()
            raise

    def _list_pictures(self) -> None:
        """Read every header, and choose the units to fill. No data is read."""
        units = fits.open(self._source, memmap=False, do_not_scale_image_data=True, ignore_missing_end=True)
        self._units = []
        for unit in units:
            self._units.append(unit)
            if len(self._units) > MOST_UNITS:
                raise Refused(f"it has over {MOST_UNITS:,} extensions: split it first")
        # The list's own `fileinfo` looks at every unit each time, which would take quadratic time.
        self._places = [unit.fileinfo() for unit in self._units]
        pictures = list(filter(_is_picture, self._units))
        if not pictures:
            raise Refused("it holds no picture, only tables, spectra or headers")

        chosen = choose_units(pictures, self.options.variable, self.options.is_mask)
        chosen_ids = set(map(id, chosen))
        self._names_left = list(dict.fromkeys(unit.name for unit in pictures if id(unit) not in chosen_ids))
        primary = _value_cards(self._units[0].header)
        inherited = {key: value for key, value in primary.items() if key not in _OF_ONE_UNIT}
        self._pictures = [_ImageUnit(unit, inherited, self) for unit in chosen]
        self._any_marks_gaps = any(each.marks_gaps for each in self._pictures)
        self.meaning = self._pictures[0].meaning
        self.held_bytes = sum(math.prod(each.planes.shape) * each.planes.itemsize for each in self._pictures)
        self._lay()

    def _lay(self) -> None:
        self._pages = [(each, index) for each in self._pictures for index in range(each.planes.count)]
        self.sizes = [picture.planes.size(index) for picture, index in self._pages]

    def meaning_of(self, index: int) -> Meaning:
        picture, _ = self._pages[index]
        return picture.meaning

    def join_pages(self) -> None:
        first = self._pictures[0]
        first.planes = first.planes.joined()
        self._lay()

    def claimed_sizes(self) -> list[Size]:
        return [each.planes.joined().size(0) for each in self._pictures]

    def _require_whole(self) -> None:
        """Refuse a truncated file. Some writers do not pad the last block, which loses nothing."""
        last, place = self._units[-1], self._places[-1]
        least = place["datSpan"] - BLOCK if isinstance(last, fits.CompImageHDU) else last.size
        if place["datLoc"] + least > self.path.stat().st_size:
            raise cut_short()

    def _decode(self, index: int) -> Page:
        self._require_whole()
        picture, plane = self._pages[index]
        page = picture.page(plane)
        if self._any_marks_gaps and not picture.marks_gaps:
            page.nodata = math.nan  # it has no gaps, which is no reason to refuse the others
        return page

    def metadata(self) -> Metadata:
        stranded = ["header"]
        if sum(unit.size > 0 for unit in self._units) > 1:
            stranded.append("other extensions")
        return Metadata(stranded=stranded)

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        """Copy each unit byte for byte, unless one of its pages has changed."""
        for (picture, plane), page in zip(self._pages, pages, strict=True):
            if page.changed is not None:
                picture.store(plane, page)
        changed = {id(each.unit): each for each in self._pictures if each.is_changed}
        for unit, place in zip(self._units, self._places, strict=True):
            self._source.seek(place["hdrLoc"])
            header = self._source.read(place["datLoc"] - place["hdrLoc"])
            if id(unit) in changed:
                changed[id(unit)].write(file, header, self.notes)
            else:
                file.write(header + self._source.read(place["datSpan"]))
        self._source.seek(place["datLoc"] + place["datSpan"])
        shutil.copyfileobj(self._source, file)  # whatever astropy could not read as an extension
        if self._names_left and self.options.variable is None:
            names = ", ".join(self._names_left)
            self.notes.append(f"its extensions {names} are left as they are: see --variable")

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        """Write one primary unit. Its gaps are NaN among floats, and BLANK among integers."""
        planes = planes_first(page)
        if planes.dtype.kind == "f":
            unit = fits.PrimaryHDU(np.where(page.missing(planes), np.nan, planes))
        else:
            unit = fits.PrimaryHDU(planes)
            for gap in gap_values({"nodata": page.nodata}, planes.dtype):
                unit.header["BLANK"] = int(gap) - int(unit.header.get("BZERO", 0))
        buffer = io.BytesIO()
        unit.writeto(buffer)
        file.write(buffer.getbuffer())

    def close(self) -> None:
        self._source.close()
