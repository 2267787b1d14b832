"""One directory of a TIFF that holds pixels: a page, an overview or a mask."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, FILLORDER, PHOTOMETRIC, PLANARCONFIG, PREDICTOR, TIFF

from ..._base.boxes import Box
from ..._base.meaning import PLAIN
from ..._base.threads import for_each
from .. import exif, nodata
from ..directory import Directory
from ..image_file import Size
from ..page import BandNodata, Model, Page
from ..problems import Refused, cut_short
from . import tags
from .coding import internals
from .coding.picture_decoder import JPEGS, PictureDecoder
from .coding.rows import ROW_COMPRESSIONS, RowCodec
from .georeferencing import pixel_centres
from .grid import SegmentGrid
from .plain_strips import Segments, recut
from .source import Extent, TiffSource

MODELS: dict[int, Model] = {
    PHOTOMETRIC.MINISWHITE: Model.NEGATIVE,
    PHOTOMETRIC.MINISBLACK: Model.GREY,
    PHOTOMETRIC.RGB: Model.RGB,
    PHOTOMETRIC.PALETTE: Model.PALETTE,
    PHOTOMETRIC.SEPARATED: Model.CMYK,
}
LINEAR_RAW = 34892  # the photometric interpretation of a DNG that is no mosaic
LOSSY = {*JPEGS, COMPRESSION.OJPEG, COMPRESSION.APERIO_JP2000_YCBC}  # these also decode YCbCr to RGB


class Purpose(Enum):
    """What a directory is to the page that it belongs to."""

    PAGE = auto()
    OVERVIEW = auto()  # a reduced copy of its page
    MASK = auto()  # GDAL's: it is 0 where a page or an overview has no data
    THUMBNAIL = auto()  # cropped or padded, so its pixels cannot be matched with the page's
    STRAY_MASK = auto()  # the mask of an overview that is not in the file
    OTHER = auto()  # such as a slide's label, or a scanner's infrared


def _palette(directory: Directory, bits: int) -> np.ndarray:
    """Return the (entries, 3) colours of a palette, in 8 bits if that loses nothing."""
    palette = directory.tags[tags.COLOR_MAP].numbers.reshape(3, -1).T[: 2**bits].astype(np.uint16)
    high, low = np.divmod(palette, 256)
    if not high.any():  # some writers leave 8-bit values unscaled
        return low.astype(np.uint8)
    if ((low == high) | (low == 0)).all():  # they were scaled by 257 or by 256
        return high.astype(np.uint8)
    return palette


class StoredImage:
    """Reads the pixels of a directory, on any thread. `groups` sets its `purpose` and its `mask`."""

    def __init__(self, source: TiffSource, directory: Directory) -> None:
        self.source = source
        self.directory = directory
        self.header = header = internals.page_at(source.tiff, directory.offset)  # mends writers' slips
        self.purpose = Purpose.PAGE
        self.retoned = False  # as for a `Page`
        self.mask: StoredImage | None = None
        self.dtype: np.dtype = np.dtype(
            np.uint8 if header.dtype is None or header.dtype.kind == "b" else header.dtype
        )
        orientation = exif.valid_orientation(directory.number(exif.ORIENTATION, 1))
        self.size = Size(
            header.imagelength, header.imagewidth, header.samplesperpixel, self.dtype.itemsize, orientation
        )
        self.size = self.size._replace(coordinates=pixel_centres(directory, *self.size[:2]))
        self.listed = list(map(Extent, header.dataoffsets, header.databytecounts))  # as its tags have them
        self.nodata = nodata.parse(directory.raw(tags.NODATA))
        self.band_nodata: BandNodata | None = None
        self.meaning = PLAIN
        self.declare_values()

    def declare_values(self, auxiliary: bytes = b"") -> None:
        """Take what GDAL's metadata says of its values. Any `auxiliary` XML overrides its tags."""
        xml = auxiliary + (self.directory.raw(tags.GDAL_METADATA) or b"")
        self.nodata, self.band_nodata = nodata.declared(xml, self.size.channels, self.nodata)
        self.meaning = nodata.meaning_in(xml, self.dtype, self.size.channels)
        if self.header.photometric == PHOTOMETRIC.CFA:  # one that gives its pattern is a camera's raw file
            self.meaning = replace(self.meaning, mosaic_side=2)

    def inherit_nodata(self, page: "StoredImage") -> None:
        """An overview that states no nodata value has that of its page, and its valid range."""
        if self.purpose is Purpose.OVERVIEW and self.header.dtype == page.header.dtype:
            self.meaning = replace(page.meaning, packing=None)
        if (
            self.nodata is None
            and self.purpose is Purpose.OVERVIEW
            and self.header.dtype == page.header.dtype
        ):
            self.nodata = page.nodata
            self.band_nodata = page.band_nodata if self.size.channels == page.size.channels else None

    @property
    def _absent_value(self) -> float:
        """What a segment that is left out stands for: the nodata value if the samples can hold it, or 0."""
        value = self.nodata
        if value is None:
            return 0
        if self.dtype.kind == "f":
            largest = float(np.finfo(self.dtype).max)
            return min(max(value, -largest), largest) if np.isfinite(value) else value
        limits = np.iinfo(self.dtype)
        fits = self.header.bitspersample != 1 and limits.min <= value <= limits.max
        return int(value) if fits else 0

    @property
    def start(self) -> int:
        """Where its pixels begin in the file."""
        return min((offset for offset, length in self.listed if length), default=0)

    @property
    def tile_bytes(self) -> int:
        """The memory that one tile takes, or 0 if it has strips."""
        return self.header.tilelength * self.header.tilewidth * self.size.channels * self.size.itemsize

    @cached_property
    def row_codec(self) -> RowCodec | None:
        """Its codec, if it stores plain rows of like samples. Others need a `PictureDecoder`."""
        header = self.header
        if header.compression not in ROW_COMPRESSIONS or header.is_subsampled:
            return None
        if not isinstance(header.bitspersample, int):  # such as 5, 6 and 5
            return None
        if header.predictor != PREDICTOR.NONE and header.predictor not in TIFF.UNPREDICTORS:
            return None
        lowest_bit_first = header.fillorder == FILLORDER.LSB2MSB
        order = self.source.layout.order
        return RowCodec(
            header.compression, header.predictor, self.dtype, header.bitspersample, order, lowest_bit_first
        )

    @cached_property
    def segments(self) -> Segments:
        """The pieces in which its pixels are read and written."""
        header, (height, width) = self.header, self.size[:2]
        planes = self.size.channels if header.planarconfig == PLANARCONFIG.SEPARATE else 1
        if header.is_tiled:
            shape = header.tilelength, header.tilewidth
        else:
            shape = header.rowsperstrip or height, width
        grid = SegmentGrid(Box(0, 0, height, width), shape, header.is_tiled, planes)
        extents = [extent if extent.offset else Extent(0, 0) for extent in self.listed]
        segments = Segments(grid, extents)
        if header.compression == COMPRESSION.NONE and self.row_codec is not None and not self.source.is_cog:
            return recut(segments, self.row_codec.row_bytes(width * self.size.channels // planes))
        return segments

    @cached_property
    def _picture_decoder(self) -> PictureDecoder:
        most_bytes = max(self.size.nbytes, self.tile_bytes)
        swap_lerc = self.source.layout.order == ">" and not self.source.is_by_tifffile
        return PictureDecoder(self.header, self.directory, self.segments.grid, most_bytes, swap_lerc)

    def check_length(self) -> None:
        """Raise if the file ends before its pixels do."""
        if any(offset + length > self.source.size for offset, length in self.listed):
            raise cut_short()

    def check(self) -> None:
        """Raise if its tags show that it cannot be decoded. Call it first, while the file is open."""
        header = self.header
        if header.dtype is None or header.dtype.kind == "c" or header.imagedepth > 1:
            raise Refused("it is not a flat picture of integers or floats")
        grid, extents, _ = self.segments
        if len(extents) < len(grid):
            raise Refused("the file is damaged: it lists fewer strips or tiles than its size needs")
        self.check_length()
        if extents[-1].offset + extents[-1].length > self.source.size:  # a lone strip's length may be wrong
            raise cut_short()
        if self.row_codec is None:
            _ = self._picture_decoder

    def decode_segment(self, index: int, out: np.ndarray) -> None:
        """Decode into `out` the (rows, columns, channels) of the picture that one segment holds."""
        grid, codec = self.segments.grid, self.row_codec
        extent = self.segments.extents[index]
        if not extent.length:
            out[...] = self._absent_value
        elif codec is None:
            out[...] = self._picture_decoder.decode(bytes(self.source.read(extent)), index)
        elif codec.is_verbatim and out.flags.c_contiguous and extent.length == out.nbytes:
            self.source.read_into(out.reshape(-1).view(np.uint8).data, extent.offset)
        else:
            codec.decode(self.source.read(extent), grid.shape, grid.is_tiled, out)

    def samples(self, index: int) -> np.ndarray:
        """Return in a new array what `decode_segment` gives."""
        grid = self.segments.grid
        out = np.empty((*grid.box(index).shape, self.size.channels // grid.planes), self.dtype)
        self.decode_segment(index, out)
        return out

    def blank(self) -> Page:
        """Return it as a page whose pixels are zeros."""
        self.check()
        return self.as_page(np.zeros(self.size[:3], self.dtype))

    def decode_into(self, page: Page, indices: Sequence[int] | None = None, workers: int = 1) -> None:
        """Decode these segments, or all, into a `blank` page."""
        grid = self.segments.grid

        def decode(index: int) -> None:
            self.decode_segment(index, grid.part(page.pixels, index))

        for_each(range(len(grid)) if indices is None else indices, decode, workers)
        self.flip_lab_signs(page.pixels)

    def read(self, workers: int = 1) -> Page:
        """Return it as a page, with the gaps that its mask marks."""
        page = self.blank()
        self.decode_into(page, None, workers)
        if self.mask is not None:
            page.hidden = self.mask.read(workers).pixels == 0
        return page

    def _model(self) -> Model:
        """What the first channels of its decoded samples mean."""
        header = self.header
        model = MODELS.get(header.photometric, Model.OTHER)
        if header.photometric == LINEAR_RAW:
            model = Model.RGB
        is_interleaved = header.planarconfig == PLANARCONFIG.CONTIG
        if header.photometric == PHOTOMETRIC.YCBCR and header.compression in LOSSY and is_interleaved:
            model = Model.RGB
        if self.size.channels < model.channels or tags.PHOTOMETRIC not in self.directory.tags:
            return Model.GREY
        return model

    def as_page(self, pixels: np.ndarray) -> Page:
        """Give meaning to the (height, width, channels) samples of all or part of this directory."""
        header, model = self.header, self._model()
        page = Page(pixels, model, lossy=header.compression in LOSSY, retoned=self.retoned)
        page.nodata, page.band_nodata = self.nodata, self.band_nodata
        # Some writers call any three bands RGB.
        page.measured = model is Model.RGB and pixels.dtype.kind == "i"
        page.declare(self.meaning)
        page.from_booleans = header.bitspersample == 1 and self.source.is_by_tifffile
        if pixels.dtype.kind == "u" and isinstance(header.bitspersample, int):
            page.bits = header.bitspersample
        if model is Model.PALETTE:
            page.palette = _palette(self.directory, page.bits)
        if header.photometric == LINEAR_RAW:  # a further sample is infrared, whatever its tag says
            page.linear = tags.LINEARISATION not in self.directory.tags
            return page
        first_extra = self.size.channels - len(header.extrasamples)
        for channel, meaning in enumerate(header.extrasamples, first_extra):
            if meaning != EXTRASAMPLE.UNSPECIFIED and channel >= model.channels:
                page.alpha, page.premultiplied = channel, meaning == EXTRASAMPLE.ASSOCALPHA
                break
        return page

    def flip_lab_signs(self, pixels: np.ndarray) -> None:
        """CIELAB's a and b are signed, in an unsigned array. This puts them in order, or back, in place."""
        if self.header.photometric == PHOTOMETRIC.CIELAB and pixels.dtype.kind == "u":
            pixels[..., 1:3] ^= 1 << (8 * pixels.itemsize - 1)
