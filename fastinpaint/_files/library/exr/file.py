"""OpenEXR, through its own library. Each part is a page, with the channels of all its layers.

A part stores the pixels of its *data window*. A viewer shows its *display window*, which may be larger or
smaller, and is black wherever nothing is stored.
"""

import re
from collections.abc import Iterable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import OpenEXR

from ...._base.boxes import Box
from ...embedded import dropped
from ...image_file import BANDS_TO_A_PIXEL, ImageFile, Metadata, Size
from ...page import Model, Page, View
from ...problems import Refused, encoded_again
from .text import restore_texts, with_stand_ins

ITEMSIZE = 4  # of the widest sample, since a page has one dtype for all its channels
_LOSSY = re.compile("B44|DWA|PXR24|LJ2K")
_MAIN_LAYERS = re.compile(r"(?i)(.*\.)?(combined|rgba?|beauty)\.")
_IDENTITIES = re.compile(r"(?i).*crypto\w*\d\d\.")  # Cryptomatte keeps hashes of names in floats
_OF_THE_LAYOUT = set(
    "channels chunkCount compression dataWindow displayWindow lineOrder name pixelAspectRatio "  # noqa: SIM905
    "screenWindowCenter screenWindowWidth tiles type version".split()
)


class _Channels(NamedTuple):
    """The channels of a part that its page has: the main colours, then their alpha, then the rest."""

    names: list[str]
    model: Model
    alpha: int | None
    is_light: bool  # the first are colours or luminance, and not depth or other data


def _fillable(part: Any) -> list[str]:
    """Return the channels that are filled. An average of two objects' numbers would name neither."""
    floats = [name for name, channel in part.channels.items() if channel.pixels.dtype.kind == "f"]
    return [name for name in floats if not _IDENTITIES.match(name)] or list(part.channels)


def _main_layer(names: list[str]) -> str | None:
    """Return the prefix of the red, green and blue that a viewer would show, which may be empty."""
    layers = [name[:-1] for name in names if re.fullmatch(r"(.*\.)?R", name)]
    layers = [layer for layer in layers if f"{layer}G" in names and f"{layer}B" in names]
    if "" in layers:
        return ""
    preferred = [layer for layer in layers if _MAIN_LAYERS.fullmatch(layer)]
    return next(iter(preferred or layers), None)


def _channels(part: Any) -> _Channels:
    """Return the channels of a part that are filled, in the order of its page."""
    names = _fillable(part)
    layer = _main_layer(names)
    if layer is not None:
        first, model = [layer + colour for colour in "RGB"], Model.RGB
    elif "Y" in names:
        first, model, layer = ["Y"], Model.GREY, ""
    else:
        return _Channels(names, Model.GREY, None, is_light=False)
    alpha = None
    if f"{layer}A" in names:
        alpha = len(first)
        first.append(f"{layer}A")
    return _Channels(list(dict.fromkeys(first + names)), model, alpha, is_light=True)


def _is_lossy(part: Any) -> bool:
    compression = part.compression().name
    if compression.startswith("PXR24"):  # which rounds only 32-bit floats
        return any(channel.pixels.dtype == np.float32 for channel in part.channels.values())
    return bool(_LOSSY.match(compression))


def _window(part: Any, name: str) -> Box:
    (left, top), (right, bottom) = (map(int, corner) for corner in part.header[name])
    return Box(top, left, bottom + 1, right + 1)


def _store(part: Any, page: Page) -> None:
    """Put the pixels of a page back into the channels of its part, each in its own type."""
    for place, name in enumerate(_channels(part).names):
        stored, filled = part.channels[name].pixels, page.pixels[..., place]
        if stored.dtype != filled.dtype:  # a half among floats must not overflow
            most = np.finfo(stored.dtype).max
            filled = np.where(np.isfinite(filled), filled.clip(-most, most), filled)
        stored[...] = filled


def _drop_second_pictures(part: Any, lost: list[str]) -> None:
    for name, value in list(part.header.items()):
        if isinstance(value, OpenEXR.PreviewImage):
            del part.header[name]
    tiles = part.header.get("tiles")
    if tiles and tiles.mode != OpenEXR.ONE_LEVEL:
        tiles.mode = OpenEXR.ONE_LEVEL
        part.header.pop("chunkCount", None)
        lost.append("smaller levels (mip maps)")


class ExrFile(ImageFile):
    def _read(self, header_only: bool) -> Any:
        with self.path.open("rb") as file:
            readable, self._original_texts = with_stand_ins(file)
            return OpenEXR.File(readable, separate_channels=True, header_only=header_only)

    def _page_window(self, part: Any) -> Box:
        """Return what a part's page covers. A mask gets its ground too, as a matte is often cropped."""
        data, display = _window(part, "dataWindow"), _window(part, "displayWindow")
        return data | display if self.options.is_mask else data

    def _open(self) -> None:
        """Read the headers alone, and refuse a part that is not one flat picture at full resolution."""
        self._file: Any = None
        self._tile_sizes, self.sizes = [], []
        for part in self._read(header_only=True).parts:
            channels = part.header["channels"]
            if part.type() in (OpenEXR.deepscanline, OpenEXR.deeptile):
                raise Refused("it is a deep image, with many samples to a pixel: flatten it first")
            if any(each.xSampling != 1 or each.ySampling != 1 for each in channels):
                raise Refused("its colour is stored at a lower resolution: save it as RGB first")
            window, display = self._page_window(part), _window(part, "displayWindow")
            view = None
            if display != window:
                view = View(display.top - window.top, display.left - window.left, *display.shape)
            self.sizes.append(Size(*window.shape, len(channels), ITEMSIZE, view=view))
            tiles = part.header.get("tiles")
            if tiles:
                self._tile_sizes.append(Size(tiles.ySize, tiles.xSize, len(channels), ITEMSIZE))

    def claimed_sizes(self) -> list[Size]:
        """The library decodes all parts at once, and a conversion has the size of the display window."""
        samples = sum(size.height * size.width * size.channels for size in self.sizes)
        all_parts = Size(1, -(-samples // BANDS_TO_A_PIXEL), BANDS_TO_A_PIXEL, ITEMSIZE)
        displays = [
            Size(size.view.height, size.view.width, size.channels) for size in self.sizes if size.view
        ]
        return [*self.sizes, *self._tile_sizes, all_parts, *displays]

    def _decode(self, index: int) -> Page:
        """The library decodes all parts at the first call. A page takes the widest dtype of its channels."""
        if self._file is None:
            self._file = self._read(header_only=False)
        if len(self._file.parts) < len(self.sizes):  # the library leaves out what it cannot decode
            raise Refused("the file is truncated or damaged: copy or download it again")
        part = self._file.parts[index]
        names, model, alpha, is_light = _channels(part)
        pixels = np.stack([part.channels[name].pixels for name in names], axis=2)
        data, window = _window(part, "dataWindow"), self._page_window(part)
        if window != data:
            stored, pixels = pixels, np.zeros((*window.shape, len(names)), pixels.dtype)
            pixels[data.within(window)] = stored
        is_premultiplied = alpha is not None
        return Page(
            pixels, model, alpha=alpha, premultiplied=is_premultiplied, lossy=_is_lossy(part), linear=is_light
        )

    def metadata(self) -> Metadata:
        part = self._file.parts[0]
        names, model, alpha, _ = _channels(part)
        stranded = {
            "attributes": part.header.keys() - _OF_THE_LAYOUT,
            "channel names": len(names) > model.channels + (alpha is not None),
            "channels of object numbers": len(names) < len(part.channels),
        }
        return Metadata(stranded=[name for name, is_present in stranded.items() if is_present])

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        """Put the pages back into the parts that were read, which keep their headers, and write those."""
        lost: list[str] = []
        for index, page in enumerate(pages):
            part = self._file.parts[index]
            _store(part, page)
            _drop_second_pictures(part, lost)
            filled = _fillable(part)
            left = [name for name in part.channels if name not in filled]
            if left:
                self.notes.append(
                    f"its channels {', '.join(left)} number its objects, and are left as they are"
                )
            if page.lossy:
                self.notes.append(encoded_again("OpenEXR"))
        self._file.write(file)
        restore_texts(file, self._original_texts)
        self.notes += dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        """Name the channels as viewers expect if they are colours, and number them if they are bands."""
        names = [f"band{index + 1:04}" for index in range(page.pixels.shape[2])]
        if page.model is Model.RGB:
            names[:3] = "RGB"
        elif len(names) == 1 + (page.alpha is not None):
            names[0] = "Y"
        if page.alpha is not None:
            names[page.alpha] = "A"
        channels = {name: np.ascontiguousarray(page.pixels[..., place]) for place, name in enumerate(names)}
        header = {"type": OpenEXR.scanlineimage, "compression": OpenEXR.ZIP_COMPRESSION}
        OpenEXR.File(header, channels).write(file)
