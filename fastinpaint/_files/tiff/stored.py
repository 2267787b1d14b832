"""One directory of a TIFF that holds pixels: a page, an overview or a mask."""

import copy
import logging
import threading
from enum import Enum, auto

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .. import exif, nodata
from ..directory import Directory
from ..image_file import Size
from ..page import BandNodata, Model, Page
from ..problems import Refused, cut_short
from . import bounded, tags
from .segments import JPEGS, Segments
from .source import Source

MODELS: dict[int, Model] = {
    PHOTOMETRIC.MINISWHITE: Model.NEGATIVE,
    PHOTOMETRIC.MINISBLACK: Model.GREY,
    PHOTOMETRIC.RGB: Model.RGB,
    PHOTOMETRIC.PALETTE: Model.PALETTE,
    PHOTOMETRIC.SEPARATED: Model.CMYK,
}
LOSSY = {*JPEGS, COMPRESSION.OJPEG, COMPRESSION.APERIO_JP2000_YCBC}  # these also decode YCbCr to RGB

# tifffile complains of usual nodata values, but its reading of them is not used here.
logging.getLogger("tifffile").addFilter(lambda record: "GDAL_NODATA" not in record.getMessage())


class Role(Enum):
    PAGE = auto()
    OVERVIEW = auto()  # a reduced copy of its page
    MASK = auto()  # GDAL's: it is 0 where a page or an overview has no data
    THUMBNAIL = auto()  # cropped or padded, so its pixels cannot be matched with the page's
    SPARE = auto()  # the mask of an overview that is not in the file
    OTHER = auto()  # such as a slide's label, or a scanner's infrared


def _palette(directory: Directory, bits: int) -> np.ndarray:
    palette = directory.tags[tags.COLOR_MAP].numbers.reshape(3, -1).T[: 2**bits].astype(np.uint16)
    high, low = np.divmod(palette, 256)
    if not high.any():  # some writers leave 8-bit values unscaled
        return low.astype(np.uint8)
    return high.astype(np.uint8) if ((low == high) | (low == 0)).all() else palette


class Stored:
    def __init__(self, source: Source, directory: Directory) -> None:
        self.source, self.directory, tiff = source, directory, source.tiff
        self._file, self._lock = tiff.filehandle, threading.Lock()
        self._file.seek(directory.offset)
        self.decoder = decoder = tifffile.TiffPage(tiff, index=0)
        self.role, self.retoned = Role.PAGE, False
        self.mask: Stored | None = None
        self.size = Size(
            decoder.imagelength,
            decoder.imagewidth,
            decoder.samplesperpixel,
            1 if decoder.dtype is None else decoder.dtype.itemsize,
            exif.valid_orientation(directory.number(exif.ORIENTATION, 1)),
        )
        self.extents = list(zip(decoder.dataoffsets, decoder.databytecounts, strict=False))
        self._by_tifffile = tiff.pages.first.software.startswith("tifffile")
        self.nodata = nodata.parse(directory.raw(tags.NODATA))
        self.band_nodata: BandNodata | None = None
        self.declare()

    def declare(self, auxiliary: bytes = b"") -> None:
        """Take the nodata values in GDAL's metadata. What is beside the file overrides its tags."""
        xml = auxiliary + (self.directory.raw(tags.GDAL_METADATA) or b"")
        self.nodata, self.band_nodata = nodata.declared(xml, self.size.channels, self.nodata)

    def inherit_nodata(self, page: "Stored") -> None:
        if self.nodata is None and self.role is Role.OVERVIEW and self.decoder.dtype == page.decoder.dtype:
            self.nodata = page.nodata
            self.band_nodata = page.band_nodata if self.size.channels == page.size.channels else None

    @property
    def blank(self) -> float:
        """What a strip or tile that is left out stands for."""
        dtype, value = self.decoder.dtype, self.nodata
        if value is None or dtype is None or dtype.kind not in "fiu":
            return 0
        if dtype.kind == "f":
            largest = float(np.finfo(dtype).max)
            return min(max(value, -largest), largest) if np.isfinite(value) else value
        return int(value) if np.iinfo(dtype).min <= value <= np.iinfo(dtype).max else 0

    @property
    def start(self) -> int:
        """Where its pixels begin in the file."""
        return min((offset for offset, length in self.extents if length), default=0)

    @property
    def tile_bytes(self) -> int:
        """Or 0, for strips."""
        decoder = self.decoder
        return decoder.tilelength * decoder.tilewidth * self.size.channels * self.size.itemsize

    def check_whole(self) -> None:
        if any(offset + length > self._file.size for offset, length in self.extents):
            raise cut_short()

    def segment(self, index: int) -> bytes:
        """A strip or tile as it is stored. Safe to call from several threads."""
        offset, length = self.extents[index]
        with self._lock:
            self._file.seek(offset)
            return self._file.read(length)

    def checked_decoder(self) -> tifffile.TiffPage:
        """What decodes this directory. Raises if it cannot be a picture."""
        decoder = self.decoder
        if decoder.dtype is None or decoder.dtype.kind == "c" or decoder.imagedepth > 1:
            raise Refused("it is not a flat picture of integers or floats")
        if (
            len(self.extents) < len(Segments(self.directory, "="))
            and decoder.compression != COMPRESSION.OJPEG
        ):
            raise Refused("the file is damaged: it lists fewer strips or tiles than its size needs")
        self.check_whole()
        decoder = copy.copy(decoder)
        decoder.nodata, is_ycbcr = self.blank, decoder.photometric == PHOTOMETRIC.YCBCR
        if decoder.compression in JPEGS and decoder.planarconfig == 2:
            decoder.photometric = PHOTOMETRIC.MINISBLACK  # or tifffile asks libjpeg for RGB from each plane
        elif decoder.compression in JPEGS and self.size.channels == 3 and not is_ycbcr:
            decoder.photometric, decoder.extrasamples = PHOTOMETRIC.RGB, ()  # or libjpeg takes them for YCbCr
        is_swapped = self.source.layout.order == ">" and not self._by_tifffile
        decoder.decode = bounded.decoding(decoder, max(self.size.nbytes, self.tile_bytes), is_swapped)
        if not all(offset and length for offset, length in self.extents):
            decoder.is_contiguous = False
        return decoder

    def read(self) -> Page:
        # (planes, H, W, samples), with one plane or one sample
        planes = self.checked_decoder().asarray(squeeze=False)[:, 0]
        pixels = planes[0] if len(planes) == 1 else np.ascontiguousarray(np.moveaxis(planes[..., 0], 0, 2))
        page = self.as_page(np.require(pixels, requirements="W"))
        page.hidden = None if self.mask is None else self.mask.read().pixels == 0
        return page

    def as_page(self, pixels: np.ndarray) -> Page:
        """Give meaning to the (H, W, C) decoded samples of all or part of this directory."""
        decoder = self.decoder
        pixels = pixels.view(np.uint8) if pixels.dtype == bool else pixels
        self.flip_lab_signs(pixels)
        model = MODELS.get(decoder.photometric, Model.OTHER)
        if (
            decoder.photometric == PHOTOMETRIC.YCBCR
            and decoder.compression in LOSSY
            and decoder.planarconfig == 1
        ):
            model = Model.RGB
        if pixels.shape[2] < model.channels or tags.PHOTOMETRIC not in self.directory.tags:
            model = Model.GREY
        page = Page(
            pixels, model, nodata=self.nodata, lossy=decoder.compression in LOSSY, retoned=self.retoned
        )
        page.band_nodata = self.band_nodata
        page.from_booleans = decoder.bitspersample == 1 and self._by_tifffile
        if pixels.dtype.kind == "u" and isinstance(decoder.bitspersample, int):
            page.bits = decoder.bitspersample
        if model is Model.PALETTE:
            page.palette = _palette(self.directory, page.bits)
        for channel, meaning in enumerate(decoder.extrasamples, pixels.shape[2] - len(decoder.extrasamples)):
            if meaning != EXTRASAMPLE.UNSPECIFIED and page.alpha is None and channel >= model.channels:
                page.alpha, page.premultiplied = channel, meaning == EXTRASAMPLE.ASSOCALPHA
        return page

    def flip_lab_signs(self, pixels: np.ndarray) -> None:
        """CIELAB's a and b are signed, in an unsigned array. This puts them in order, or back."""
        if self.decoder.photometric == PHOTOMETRIC.CIELAB and pixels.dtype.kind == "u":
            pixels[..., 1:3] ^= 1 << 8 * pixels.itemsize - 1
