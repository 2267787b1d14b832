"""The formats: how each is recognised and what it can hold. A codec is imported when a file needs it."""

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from .problems import Refused, blame

if TYPE_CHECKING:
    from .image_file import ImageFile

MAX_PIXELS = 500_000_000  # an A3 scan at 1,200 dpi has 280 million


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes  # a pattern for the first bytes
    suffixes: tuple[str, ...]
    holds: frozenset[str]  # what survives a conversion to it

    @property
    def codec(self) -> "type[ImageFile]":
        return getattr(import_module(f".{self.name.lower()}", __package__), f"{self.name.title()}File")


def _format(name: str, signature: bytes, suffixes: str, holds: str) -> Format:
    return Format(name, signature, tuple(suffixes.split()), frozenset(holds.split()))


PNG = _format("PNG", rb"\x89PNG", ".png", "alpha 16-bit icc exif xmp dpi text")
JPEG = _format("JPEG", rb"\xff\xd8\xff", ".jpg .jpeg .jpe .jfif", "cmyk icc exif xmp dpi")
TIFF = _format(
    "TIFF",
    rb"II[*+]\0|MM\0[*+]",
    ".tif .tiff .btf .tf8 .gtif .geotiff",
    "alpha cmyk numbers nodata icc exif xmp dpi",
)
WEBP = _format("WebP", rb"RIFF....WEBP", ".webp", "alpha icc exif xmp")
BMP = _format("BMP", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", ".bmp .dib", "alpha dpi")
NPY = _format("npy", rb"\x93NUMPY", ".npy", "alpha cmyk numbers")
FORMATS = {kind.name.lower(): kind for kind in (PNG, JPEG, TIFF, WEBP, BMP, NPY)}
FORMAT_NAMES = "PNG, JPEG, TIFF, WebP, BMP or .npy"

# A folder, which only streaming writes.
ZARR = _format("Zarr", b"", ".zarr", "alpha cmyk numbers nodata")

# Read for masks alone, since nothing writes them.
SIMPLE = _format("Simple", rb"GIF8[79]a|P[1-6]\s", ".gif .pbm .pgm .ppm .pnm", "")

_STRANGERS = {
    rb"GIF8[79]a": "a GIF",
    rb"P[1-6]\s": "a Netpbm image",
    rb"%PDF": "a PDF",
    rb"8BPS": "a Photoshop document",
    rb"....ftyp(avi[fs])": "an AVIF image",
    rb"....ftyp(hei[cx]|mif1)": "a HEIF image",
    rb"....jP  |\xff\x4f\xff\x51": "a JPEG 2000 image",
    rb"....JXL |\xff\x0a": "a JPEG XL image",
    rb"PK\x03\x04": "a ZIP or .npz archive",
    rb"(?i)\s*<(!doctype html|html)": "a web page",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zarray", ".zgroup"))


def format_for_suffix(path: Path) -> Format | None:
    return next((kind for kind in (*FORMATS.values(), ZARR) if path.suffix.lower() in kind.suffixes), None)


def format_named(name: str) -> Format:
    """From a name or a suffix, in any case."""
    if kind := format_for_suffix(Path(f"name.{str(name).lstrip('.')}")):
        return kind
    raise ValueError(f"there is no format {name!r}: use one of {', '.join(FORMATS)}, zarr")


def identify(path: Path, *, mask: bool = False) -> Format:
    """The format of a file, from its first bytes."""
    with blame(path):
        if is_zarr(path):
            return ZARR
        if path.is_dir() and format_for_suffix(path) is ZARR:
            raise Refused("it has no zarr.json, .zarray or .zgroup, so it is not a whole Zarr store")
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise Refused("it is a pipe or a device: save the image as a file first")
        with path.open("rb") as file:
            head = file.read(32)
        for kind in [*FORMATS.values(), *([SIMPLE] if mask else [])]:
            if re.match(kind.signature, head, re.DOTALL):
                return kind
        if not head:
            raise Refused("the file is empty")
        for signature, stranger in _STRANGERS.items():
            if re.match(signature, head, re.DOTALL):
                raise Refused(f"it is {stranger}, and only {FORMAT_NAMES} can be read")
        raise Refused(f"its content is not an image in {FORMAT_NAMES} format")


def open_image(path: Path, max_pixels: float = MAX_PIXELS, *, mask: bool = False) -> "ImageFile":
    """Read a file's header, and refuse it if one page claims more than `max_pixels`. Decodes nothing."""
    kind = identify(path, mask=mask)
    with blame(path, f"the {kind.name} header is damaged"):
        image = kind.codec(path, kind)
        try:
            for size in image.claimed_sizes():
                size.check(max_pixels)
        except BaseException:
            image.close()
            raise
    return image
