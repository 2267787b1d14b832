"""HEIC, through pillow-heif. Each of its top-level pictures is a page, and the primary one is the first."""

import re
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from .. import exif
from ..embedded import clean_metadata, dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Page, as_stored, swaps_axes
from ..problems import animated, encoded_again
from .boxes import BT601_MATRIX, SRGB, colour_space, header_of, second_pictures

QUALITY = 75  # the file does not record its own setting, so err towards a larger file
LOSSLESS = -1  # as a quality
ENCODER = {"preset": "fast", "x265:log-level": "none"}
_COLOUR_KEYS = "color_primaries", "transfer_characteristics", "matrix_coefficients", "full_range_flag"
# What pillow-heif reads, writes again, and stays true of a filled picture.
_KEPT = (
    "primary",
    "icc_profile_type",
    "nclx_profile",
    "pixel_aspect_ratio",
    "content_light_level",
    "mastering_display_colour_volume",
    "ambient_viewing_environment",
    "nominal_diffuse_white_luminance",
)


def _metadata(info: dict[str, Any]) -> Metadata:
    tags = (info["exif"] or b"").removeprefix(exif.PREFIX)
    return Metadata(info.get("icc_profile"), tags or None, info.get("xmp"))


def _codes_rgb(image: Any) -> bool:
    """As only a lossless file does."""
    return bool(image.info.get("nclx_profile", {}).get("matrix_coefficients") == 0)


def _add(heif: Any, page: Page, metadata: Metadata, **info: Any) -> None:
    height, width, channels = page.pixels.shape
    mode = ("L", "LA", "RGB", "RGBA")[channels - 1]
    mode = (mode.replace("A", "a") if page.premultiplied else mode) + (";16" if page.bits else "")
    samples = (
        (np.minimum(page.pixels, int(page.white)) << 16 - page.bits).astype("<u2")
        if page.bits
        else page.pixels
    )
    image = heif.add_frombytes(mode, (width, height), samples.tobytes())
    image.info.update(info, bit_depth=page.bits or 8, icc_profile=metadata.icc, xmp=metadata.xmp or None)
    image.info["exif"] = exif.PREFIX + metadata.exif if metadata.exif else None
    if nclx := info.get("nclx_profile"):  # the encoder takes these for its own conversion from RGB
        image.info.update({name: nclx[name] for name in _COLOUR_KEYS})


def _save(heif: Any, file: BinaryIO, chroma: int, quality: int = QUALITY) -> None:
    heif.save(file, quality=quality, chroma=chroma, enc_params=dict(ENCODER))


class HeicFile(ImageFile):
    def _open(self) -> None:
        data = self.path.read_bytes()
        header = header_of(data)
        if re.match(rb"(?s)....ftyp(msf1|hev[cxms])", data):
            raise animated("HEIC")
        self._heif = pillow_heif.open_heif(data, convert_hdr_to_8bit=False)
        self._order = sorted(range(len(self._heif)), key=lambda index: index != self._heif.primary_index)
        self._images = [self._heif[index] for index in self._order]
        self._lost = second_pictures(header) + ["motion video"] * search.holds_video(data)
        self._lost += ["further metadata"] * any(image.info["metadata"] for image in self._images)
        self.sizes = []
        for image in self._images:
            # The library turns a picture as it decodes, and writes the turn that its EXIF or XMP names.
            turn = exif.valid_orientation(pillow_heif.set_orientation(dict(image.info)) or 1)
            width, height = image.size[::-1] if swaps_axes(turn) else image.size
            self.sizes.append(Size(height, width, 4, 1 + (image.info["bit_depth"] > 8), turn))

    def _decode(self, index: int) -> Page:
        image, pixels = self._images[index], np.atleast_3d(np.asarray(self._images[index]))
        page = Page.guess(np.array(as_stored(pixels, self.sizes[index].orientation), order="C"))
        if pixels.itemsize == 2:
            page.bits = 10 if image.info["bit_depth"] <= 10 else 12
            page.pixels >>= 16 - page.bits
        page.premultiplied, page.lossy = image.premultiplied_alpha, not _codes_rgb(image)
        return page

    def metadata(self) -> Metadata:
        info = self._images[0].info
        metadata, nclx = _metadata(info), info.get("nclx_profile")
        metadata.stranded = [*self._lost]
        if nclx and not metadata.icc:
            metadata.colour_space = colour_space(nclx["color_primaries"], nclx["transfer_characteristics"])
        return metadata

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        heif, lost = pillow_heif.HeifFile(), list(self._lost)
        for index, page in sorted(zip(self._order, pages, strict=True), key=lambda pair: pair[0]):
            info = self._heif[index].info
            kept = {name: info[name] for name in _KEPT if name in info}
            _add(heif, page, clean_metadata(_metadata(info), lost), **kept)
        if all(map(_codes_rgb, self._images)):
            _save(heif, file, 444, LOSSLESS)
        else:
            _save(heif, file, self._images[0].info.get("chroma", 420))
            self.notes.append(encoded_again("HEIC"))
        self.notes += dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        heif, numbers = pillow_heif.HeifFile(), (*(metadata.colour_space or SRGB), BT601_MATRIX, 1)
        _add(heif, page, metadata, nclx_profile=dict(zip(_COLOUR_KEYS, numbers, strict=True)))
        _save(heif, file, 420)
