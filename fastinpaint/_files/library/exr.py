"""OpenEXR, through its own library. Each part is a page, with the channels of all its layers."""

import re
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
import OpenEXR

from ..embedded import dropped
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused, encoded_again

_LOSSY = re.compile("B44|DWA|PXR24|LJ2K")
_MAIN_LAYERS = re.compile(r"(?i)(.*\.)?(combined|rgba?|beauty)\.")
_IDENTITIES = re.compile(r"(?i).*crypto\w*\d\d\.")  # Cryptomatte keeps hashes of names in floats
_OF_THE_LAYOUT = set(
    "channels chunkCount compression dataWindow displayWindow lineOrder name pixelAspectRatio "  # noqa: SIM905
    "screenWindowCenter screenWindowWidth tiles type version".split()
)


def _arranged(names: list[str]) -> tuple[list[str], Model, int | None]:
    """The main colours first, then their alpha, then the rest. Also what they mean, and the alpha's place."""
    layers = [name[:-1] for name in names if re.fullmatch(r"(.*\.)?R", name)]
    layers = [layer for layer in layers if {f"{layer}G", f"{layer}B"} <= {*names}]
    layer = min(layers, key=lambda each: (bool(each), not _MAIN_LAYERS.fullmatch(each)), default=None)
    first = [name for name in names if name == "Y"] if layer is None else [layer + each for each in "RGB"]
    alpha = len(first) if first and f"{layer or ''}A" in names else None
    first += [] if alpha is None else [f"{layer or ''}A"]
    return list(dict.fromkeys(first + names)), Model.GREY if layer is None else Model.RGB, alpha


def _is_lossy(part: Any) -> bool:
    """PXR24 rounds only 32-bit floats."""
    name = part.compression().name
    has_floats = any(channel.pixels.dtype == np.float32 for channel in part.channels.values())
    return bool(_LOSSY.match(name)) and (has_floats or not name.startswith("PXR24"))


def _pictured(part: Any) -> list[str]:
    """The channels that are filled. An average of two objects' numbers would name neither."""
    floats = [name for name, each in part.channels.items() if each.pixels.dtype.kind == "f"]
    return [name for name in floats if not _IDENTITIES.match(name)] or list(part.channels)


class ExrFile(ImageFile):
    def _read(self, header_only: bool) -> Any:
        with self.path.open("rb") as file:
            return OpenEXR.File(file, separate_channels=True, header_only=header_only)

    def _open(self) -> None:
        self._file: Any = None
        self._tiles, self.sizes = [], []
        for part in self._read(header_only=True).parts:
            (left, top), (right, bottom) = (map(int, corner) for corner in part.header["dataWindow"])
            channels = part.header["channels"]
            if part.type() in (OpenEXR.deepscanline, OpenEXR.deeptile):
                raise Refused("it is a deep image, with many samples to a pixel: flatten it first")
            if any(each.xSampling != 1 or each.ySampling != 1 for each in channels):
                raise Refused("its colour is stored at a lower resolution: save it as RGB first")
            self.sizes.append(Size(bottom - top + 1, right - left + 1, len(channels), 4))
            if tiles := part.header.get("tiles"):
                self._tiles.append(Size(tiles.ySize, tiles.xSize, len(channels), 4))

    def claimed_sizes(self) -> list[Size]:
        """The library decodes all parts at once."""
        samples = sum(size.height * size.width * size.channels for size in self.sizes)
        return [*self.sizes, *self._tiles, Size(1, -(-samples // 4), 4, 4)]

    def _decode(self, index: int) -> Page:
        if self._file is None:
            self._file = self._read(header_only=False)
        if len(self._file.parts) < len(self.sizes):  # the library leaves out what it cannot decode
            raise Refused("the file is truncated or damaged: copy or download it again")
        part = self._file.parts[index]
        names, model, alpha = _arranged(_pictured(part))
        pixels = np.stack([part.channels[name].pixels for name in names], axis=2)
        return Page(pixels, model, alpha=alpha, premultiplied=alpha is not None, lossy=_is_lossy(part))

    def metadata(self) -> Metadata:
        part = self._file.parts[0]
        names, model, alpha = _arranged(_pictured(part))
        stranded = {
            "attributes": part.header.keys() - _OF_THE_LAYOUT,
            "channel names": len(names) > model.channels + (alpha is not None),
            "channels of object numbers": len(names) < len(part.channels),
            "display window": not np.array_equal(part.header["dataWindow"], part.header["displayWindow"]),
        }
        return Metadata(stranded=[name for name, present in stranded.items() if present])

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        lost = []
        for index, page in enumerate(pages):
            part = self._file.parts[index]
            names = _arranged(_pictured(part))[0]
            for place, name in enumerate(names):
                stored, filled = part.channels[name].pixels, page.pixels[..., place]
                if stored.dtype != filled.dtype:  # a half among floats must not overflow
                    most = np.finfo(stored.dtype).max
                    filled = np.where(np.isfinite(filled), filled.clip(-most, most), filled)
                stored[...] = filled
            if left := [name for name in part.channels if name not in names]:
                self.notes.append(
                    f"its channels {', '.join(left)} number its objects, and are left as they are"
                )
            for name in [
                name for name, each in part.header.items() if isinstance(each, OpenEXR.PreviewImage)
            ]:
                del part.header[name]
            if (tiles := part.header.get("tiles")) and tiles.mode != OpenEXR.ONE_LEVEL:
                tiles.mode = OpenEXR.ONE_LEVEL
                part.header.pop("chunkCount", None)
                lost.append("smaller levels (mip maps)")
            self.notes += [encoded_again("OpenEXR")] * page.lossy
        self._file.write(file)
        self.notes += dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        names = [f"band{index + 1:04}" for index in range(page.pixels.shape[2])]
        if page.model is Model.RGB or len(names) == 1 + (page.alpha is not None):
            names[: page.model.channels] = "RGB" if page.model is Model.RGB else "Y"
        if page.alpha is not None:
            names[page.alpha] = "A"
        channels = {name: np.ascontiguousarray(page.pixels[..., place]) for place, name in enumerate(names)}
        OpenEXR.File({"type": OpenEXR.scanlineimage, "compression": OpenEXR.ZIP_COMPRESSION}, channels).write(
            file
        )
