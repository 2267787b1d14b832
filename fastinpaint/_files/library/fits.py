"""FITS, through astropy. The planes of its pictures are pages, and whatever is not filled keeps its bytes."""

import io
import math
import re
import shutil
import warnings
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from ..._base.dimensions import MOST_COLOURS, is_spatial
from ..._base.gaps import gap_values
from ..image_file import ImageFile, Metadata, Size
from ..page import Page
from ..problems import Refused, cut_short
from .cube import bounded, packing_of, planes_first
from .planes import Planes

BLOCK = 2880  # bytes
MOST_UNITS = 10_000  # a mosaic camera has some hundreds
# Extensions that describe a picture's pixels. A fill of them would pass invented values off as measured.
_NAMED = r"(?i)(.*[\W_])?(%s)([\W_\d].*)?"
_QUALITY = "(PIXEL|GROUP)?DQ|QUAL(ITY)?|FLAGS?|MASK|BPM"
_OTHERS = (
    "ERR(ORS?|S)?|SIGMA|RMS|STAT|I?VAR(IANCE)?|UNC(ERT(AINTY)?)?|WHT|WEIGHTS?"
    "|CON|CTX|SAMP|TIME|AREA|WAVELENGTH|WCSDVARR|D2IMARR"
)
_FLAGS, _DESCRIBING = re.compile(_NAMED % _QUALITY), re.compile(_NAMED % f"{_QUALITY}|{_OTHERS}")
warnings.filterwarnings(
    "ignore", category=AstropyWarning, module="astropy.io.fits"
)  # of cards that are copied


def _is_picture(unit: Any) -> bool:
    return unit.is_image and not isinstance(unit, fits.GroupsHDU) and len(unit.shape) > 1 and all(unit.shape)


def _stored_type(header: Any) -> np.dtype:
    bits = header["BITPIX"]
    return np.dtype("u1" if bits == 8 else f"i{bits // 8}" if bits > 0 else f"f{-bits // 8}")


def _resigned(samples: np.ndarray) -> np.ndarray:
    """FITS has bytes only without a sign and wider integers only with one. An offset gives the others."""
    other = np.dtype(f"{'i' if samples.dtype.kind == 'u' else 'u'}{samples.itemsize}")
    top = np.array(1 << 8 * samples.itemsize - 1).astype(other)
    return samples.astype(other) ^ top


class _Picture:
    def __init__(self, unit: Any, file: ImageFile) -> None:
        self.unit, header, shape = unit, unit.header, tuple(unit.shape)
        dtype, scale, zero = _stored_type(header), header.get("BSCALE", 1), header.get("BZERO", 0)
        gaps = gap_values({"nodata": header.get("BLANK")}, dtype) if dtype.kind != "f" else ()
        sign_offset = -128 if dtype.kind == "u" else 1 << 8 * dtype.itemsize - 1
        self._is_resigned = dtype.kind != "f" and (scale, zero) == (1, sign_offset)
        if self._is_resigned:
            gaps, zero = tuple(_resigned(np.array(gaps, dtype))), 0
        names = [header.get(f"CTYPE{axis}") for axis in range(len(shape), 0, -1)]
        if sum(map(is_spatial, names)) < 2 and shape[-1] > MOST_COLOURS and file.options.channel_axis is None:
            names[-2:] = "y", "x"  # as every viewer takes them
        self.planes = bounded(Planes.find(shape, dtype, file.options, file.notes, names))
        self._dtype, self._gaps, self._packing = dtype, gaps, packing_of(scale, zero)
        self.marks_gaps, self.is_changed = bool(gaps) or dtype.kind == "f", False

    def page(self, index: int) -> Page:
        pixels = self.planes.pixels(self.unit.data[self.planes.selection(index)]).astype(
            self._dtype, order="C"
        )
        page = self.planes.page(
            _resigned(pixels) if self._is_resigned else pixels, self._gaps, has_alpha=False
        )
        page.meaning = self._packing
        return page

    def store(self, index: int, page: Page) -> None:
        selection, pixels = self.planes.selection(index), page.pixels
        self.unit.data[selection] = self.planes.samples(
            _resigned(pixels) if self._is_resigned else pixels, selection
        )
        self.is_changed = True

    def write(self, file: BinaryIO, header: bytes, notes: list[str]) -> None:
        """Its old `header` keeps its bytes, unless it sums or locates the samples."""
        unit, buffer = self.unit, io.BytesIO()
        has_checksum = re.match(rb"(?s)(.{80})*?(CHECKSUM|DATASUM )=", header) is not None
        if not has_checksum and not isinstance(unit, fits.CompImageHDU):
            samples = np.ascontiguousarray(unit.data, self._dtype.newbyteorder(">"))
            file.writelines([header, samples.view(np.uint8).data, bytes(-samples.nbytes % BLOCK)])
            return
        if isinstance(unit, fits.CompImageHDU):
            kind, is_float = unit.compression_type, self._dtype.kind == "f"
            if is_float and not kind.startswith(("GZIP", "NOCOMPRESS")):
                notes.append(f"its floats are stored with GZIP_2, as {kind} would round them again")
                kind = "GZIP_2"
            unit = fits.CompImageHDU(
                unit.data,
                unit.header,
                compression_type=kind,
                tile_shape=unit.tile_shape,
                quantize_level=0,
                do_not_scale_image_data=True,
            )
            for name in {"BSCALE", "BZERO", "BLANK"} & {*self.unit.header}:  # which a new unit drops
                unit.header[name] = self.unit.header[name], self.unit.header.comments[name]
        units = [unit] if isinstance(unit, fits.PrimaryHDU) else [fits.PrimaryHDU(), unit]
        fits.HDUList(units).writeto(buffer, output_verify="ignore", checksum=has_checksum)
        file.write(buffer.getbuffer()[BLOCK * (len(units) - 1) :])  # an empty primary unit is one block


class FitsFile(ImageFile):
    def _open(self) -> None:
        self._source = self.path.open("rb")
        try:
            self._list_pictures()
        except BaseException:
            self.close()
            raise

    def _list_pictures(self) -> None:
        units = fits.open(self._source, memmap=False, do_not_scale_image_data=True, ignore_missing_end=True)
        self._units = []
        for unit in units:
            self._units.append(unit)
            if len(self._units) > MOST_UNITS:
                raise Refused(f"it has over {MOST_UNITS:,} extensions: split it first")
        self._places = [units.fileinfo(index) for index in range(len(self._units))]
        pictures = list(filter(_is_picture, self._units))
        if not pictures:
            raise Refused("it holds no picture, only tables, spectra or headers")
        if (wanted := self.options.variable) is None:
            chosen = [unit for unit in pictures if self.options.is_mask and _FLAGS.fullmatch(unit.name)]
            chosen = chosen or [unit for unit in pictures if not _DESCRIBING.fullmatch(unit.name)] or pictures
        elif not (chosen := [unit for unit in pictures if unit.name.upper() == wanted.upper()]):
            names = ", ".join(dict.fromkeys(unit.name or "(unnamed)" for unit in pictures))
            raise Refused(f"it has no picture called {wanted}: give --variable one of {names}")
        self._left = [*dict.fromkeys(unit.name for unit in pictures if unit not in chosen)]
        self._pictures = [_Picture(unit, self) for unit in chosen]
        self.held_bytes = sum(math.prod(each.planes.shape) * each.planes.itemsize for each in self._pictures)
        self._lay()

    def _lay(self) -> None:
        self._planes = [(each, index) for each in self._pictures for index in range(each.planes.count)]
        self.sizes = [each.planes.size(index) for each, index in self._planes]

    def join_pages(self) -> None:
        first = self._pictures[0]
        first.planes = first.planes.spanning(first.planes.shape)
        self._lay()

    def claimed_sizes(self) -> list[Size]:
        return [each.planes.spanning(each.planes.shape).size(0) for each in self._pictures]

    def _decode(self, index: int) -> Page:
        picture, plane = self._planes[index]
        last, place = self._units[-1], self._places[-1]  # some writers do not pad its last block
        least = place["datSpan"] - BLOCK if isinstance(last, fits.CompImageHDU) else last.size
        if place["datLoc"] + least > self.path.stat().st_size:
            raise cut_short()
        page = picture.page(plane)
        if not picture.marks_gaps and any(each.marks_gaps for each in self._pictures):
            page.nodata = math.nan  # it has no gaps, which is no reason to refuse the others
        return page

    def metadata(self) -> Metadata:
        return Metadata(
            stranded=["header", *["other extensions"] * (sum(each.size > 0 for each in self._units) > 1)]
        )

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        for (picture, plane), page in zip(self._planes, pages, strict=True):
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
        if self._left and self.options.variable is None:
            self.notes.append(f"its extensions {', '.join(self._left)} are left as they are: see --variable")

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        planes = planes_first(page)
        if planes.dtype.kind == "f":
            planes = np.where(page.missing(planes), np.nan, planes)
        unit, buffer = fits.PrimaryHDU(planes), io.BytesIO()
        for gap in gap_values({"nodata": page.nodata}, planes.dtype) if planes.dtype.kind != "f" else ():
            unit.header["BLANK"] = int(gap) - int(unit.header.get("BZERO", 0))
        unit.writeto(buffer)
        file.write(buffer.getbuffer())

    def close(self) -> None:
        self._source.close()
