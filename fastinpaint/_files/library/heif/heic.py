"""HEIC, through pillow-heif. Each of its top-level pictures is a page, and the primary one is the first."""

import io
import re
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from ... import exif
from ...embedded import clean_metadata, dropped, search
from ...image_file import ImageFile, Metadata, Size
from ...page import Page, as_stored, swaps_axes
from ...problems import animated, encoded_again
from .container import BT601_MATRIX, RGB_MATRIX, SRGB, Container, colour_space
from .hevc import is_lossless
from .parsing import parse
from .serialising import serialise

QUALITY = 75  # A file does not record its own setting, so this errs towards a larger file.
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
# The properties that give a view's camera and its place. Apple's are among those with a UUID for a name.
_OF_THE_CAMERA = b"cmex", b"cmin", b"uuid"


def _metadata(info: dict[str, Any]) -> Metadata:
    """Return the metadata in what pillow-heif knows of one picture."""
    tags = (info["exif"] or b"").removeprefix(exif.PREFIX)
    return Metadata(info.get("icc_profile"), tags or None, info.get("xmp"))


def _colour_profile(primaries: int, transfer: int, matrix: int) -> dict[str, int]:
    """Return pillow-heif's form of this coding, with samples in their full range."""
    return dict(zip(_COLOUR_KEYS, (primaries, transfer, matrix, 1), strict=True))


def _add(file: Any, page: Page, metadata: Metadata, **info: Any) -> None:
    """Add a page to a pillow-heif file, with its metadata and any further entries of its `info`."""
    height, width, channels = page.pixels.shape
    mode, samples = ("L", "LA", "RGB", "RGBA")[channels - 1], page.pixels
    if page.premultiplied:
        mode = mode.replace("A", "a")
    if page.bits:  # the library takes deep samples in the top bits of 16
        mode += ";16"
        samples = (np.minimum(samples, int(page.white)) << (16 - page.bits)).astype("<u2")
    image = file.add_frombytes(mode, (width, height), samples.tobytes())
    image.info.update(info, bit_depth=page.bits or 8, icc_profile=metadata.icc, xmp=metadata.xmp or None)
    image.info["exif"] = exif.PREFIX + metadata.exif if metadata.exif else None
    if info.get("nclx_profile"):  # the encoder takes these for its own conversion from RGB
        image.info.update({name: info["nclx_profile"][name] for name in _COLOUR_KEYS})


def _encoded(file: Any, chroma: int, quality: int = QUALITY) -> bytes:
    buffer = io.BytesIO()
    file.save(buffer, quality=quality, chroma=chroma, enc_params=dict(ENCODER))
    return buffer.getvalue()


def _with_groups(encoded: bytes, old: Container, notes: list[str]) -> bytes:
    """Return a newly encoded file with the groups of the `old` one, such as its stereo pair.

    The library writes none. A group is kept if all its members are among the pictures that were written.
    """
    if not old.groups:
        return encoded
    new = parse(encoded)
    old_numbers, new_numbers = old.top_level(), new.top_level()
    renumbered = {}
    if len(old_numbers) == len(new_numbers):  # or else the library has counted its pictures otherwise
        renumbered = dict(zip(old_numbers, new_numbers, strict=True))
    grouped = set()
    for group in old.groups:
        if not set(group.members) <= renumbered.keys():
            if group.name == b"ster":
                notes.append("the output lacks its stereo pairing")
            continue
        number = new.unused_number()
        new.groups.append(group._replace(number=number, members=[renumbered[each] for each in group.members]))
        if old.properties.get(group.number):
            new.properties[number] = old.properties[group.number]
        grouped.update(group.members)
    for member in sorted(grouped):
        cameras = [each for each in old.properties.get(member, []) if each.name in _OF_THE_CAMERA]
        # They go first, since the properties that turn or crop a picture must be its last.
        new.properties[renumbered[member]][:0] = [
            each for each in cameras if not search.holds_picture(each.body)
        ]
    return serialise(new) if new.groups else encoded


def _is_lossless(container: Container, number: int) -> bool:
    """Whether a picture is coded without loss. Only such a picture is coded as RGB, but it need not be."""
    coding = container.colour_coding(number)
    if coding is not None and coding[2] == RGB_MATRIX:
        return True
    return is_lossless(container.find(number, b"hvcC") or b"")


class HeicFile(ImageFile):
    def _open(self) -> None:
        data = self.path.read_bytes()
        self._container = container = parse(data)
        if re.match(rb"msf1|hev[cxms]", container.brands):
            raise animated("HEIC")
        self._file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False)
        self._order = sorted(range(len(self._file)), key=lambda index: index != self._file.primary_index)
        self._images = [self._file[index] for index in self._order]
        self._is_lossless = _is_lossless(container, container.primary)
        self._lost = container.second_pictures()
        if search.holds_video(data):
            self._lost.append("motion video")
        if any(image.info["metadata"] for image in self._images):
            self._lost.append("further metadata")
        self.sizes = []
        for image in self._images:
            # The library turns a picture as it decodes, and writes the turn that its EXIF or XMP names.
            orientation = exif.valid_orientation(pillow_heif.set_orientation(dict(image.info)) or 1)
            width, height = image.size[::-1] if swaps_axes(orientation) else image.size
            itemsize = 2 if image.info["bit_depth"] > 8 else 1
            self.sizes.append(Size(height, width, 4, itemsize, orientation))

    def _decode(self, index: int) -> Page:
        image = self._images[index]
        shown = np.atleast_3d(np.asarray(image))
        page = Page.guess(np.array(as_stored(shown, self.sizes[index].orientation), order="C"))
        if shown.itemsize == 2:
            page.bits = 10 if image.info["bit_depth"] <= 10 else 12
            page.pixels >>= 16 - page.bits
        page.premultiplied, page.lossy = image.premultiplied_alpha, not self._is_lossless
        return page

    def metadata(self) -> Metadata:
        info = self._images[0].info
        metadata, profile = _metadata(info), info.get("nclx_profile")
        metadata.stranded = list(self._lost)
        if profile and not metadata.icc:
            primaries, transfer = profile["color_primaries"], profile["transfer_characteristics"]
            metadata.colour_space = colour_space(primaries, transfer)
        return metadata

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        """Encode every picture again in the old order, without loss if the main one had none."""
        new, lost = pillow_heif.HeifFile(), list(self._lost)
        by_index = dict(zip(self._order, pages, strict=True))
        for index, page in sorted(by_index.items()):
            info = self._file[index].info
            kept = {name: info[name] for name in _KEPT if name in info}
            if self._is_lossless and page.model.channels == 3:  # any other matrix would round the colours
                old = kept.get("nclx_profile") or _colour_profile(*SRGB, RGB_MATRIX)
                kept["nclx_profile"] = old | {"matrix_coefficients": RGB_MATRIX, "full_range_flag": 1}
            _add(new, page, clean_metadata(_metadata(info), lost), **kept)
        if self._is_lossless:
            encoded = _encoded(new, 444, LOSSLESS)
        else:
            encoded = _encoded(new, self._images[0].info.get("chroma", 420))
            self.notes.append(encoded_again("HEIC"))
        file.write(_with_groups(encoded, self._container, self.notes))
        self.notes += dropped(lost)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        primaries, transfer = metadata.colour_space or SRGB
        new = pillow_heif.HeifFile()
        _add(new, page, metadata, nclx_profile=_colour_profile(primaries, transfer, BT601_MATRIX))
        file.write(_encoded(new, 420))
