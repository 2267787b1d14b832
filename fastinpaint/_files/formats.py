"""The table of formats, which gives the suffixes, help and errors. Their code loads when a file needs it."""

import os
import re
import struct
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from .format_spec import Format, Library
from .options import DEFAULTS, OpenOptions
from .problems import Refused, blame

if TYPE_CHECKING:
    from .image_file import ImageFile

TABLE: list[Format] = []


def _row(name: str, home: str, suffixes: str, signature: bytes, holds: str, **more: Any) -> Format:
    """Add a format to `TABLE`, and return it. `suffixes` and `holds` are words with spaces between them."""
    kind = Format(name, home, tuple(suffixes.split()), signature, holds=frozenset(holds.split()), **more)
    TABLE.append(kind)
    return kind


# fmt: off
PNG = _row("PNG", "png:PngFile", ".png", rb"\x89PNG", "alpha 16-bit icc exif xmp dpi text")
JPEG = _row("JPEG", "jpeg:JpegFile", ".jpg .jpeg .jpe .jfif", rb"\xff\xd8\xff", "cmyk icc exif xmp dpi",
            lossy="always")
TIFF = _row("TIFF", "tiff:TiffFile", ".tif .tiff .btf .tf8 .gtif .geotiff", rb"II[*+]\0|MM\0[*+]",
            "alpha premultiplied cmyk numbers nodata icc exif xmp dpi", streams=True)
DNG = _row("DNG", "tiff:DngFile", ".dng", b"", "", streams=True, can_be_made=False)  # see `_is_dng`
WEBP = _row("WebP", "webp:WebpFile", ".webp", rb"RIFF....WEBP", "alpha icc exif xmp", lossy="as the source")
BMP = _row("BMP", "bmp:BmpFile", ".bmp .dib", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", "alpha dpi")
NPY = _row("npy", "library.npy:NpyFile", ".npy", rb"\x93NUMPY", "alpha cmyk numbers", rows="as given",
           to_streamed="dask.array.from_array(numpy.load(IN, mmap_mode='r'), chunks=256).to_zarr('OUT.zarr')")
_row("Zarr", "zarr:ZarrFile", ".zarr", b"", "alpha cmyk numbers nodata", rows="as given",
     markers=("zarr.json", ".zarray", ".zgroup"), streams=True,
     needs=Library("zarr", "zarr", "3.1.6", "dask"))
_row("HEIC", "library.heif.heic:HeicFile", ".heic .heif .hif",
     rb"....ftyp(?!.{8,20}avi[fs])(he[iv][cxms]|m[is]f1)", "alpha 12-bit icc exif xmp colour_space",
     lossy="always", needs=Library("pillow_heif", "pillow-heif", "1.9", "heic"))
_row("AVIF", "library.heif.avif:AvifFile", ".avif", rb"....ftyp(m[is]f1.{4,20})?avi[fs]",
     "alpha 12-bit icc exif xmp colour_space", lossy="always")
GIF = _row("GIF", "library.gif:GifFile", ".gif", rb"GIF8[79]a", "alpha")
_row("Netpbm", "library.netpbm:NetpbmFile", ".pnm .pbm .pgm .ppm", rb"P[1-6]\s+[#\d]", "16-bit maximum")
_row("PFM", "library.netpbm:NetpbmFile", ".pfm", rb"P[fF]\s+[#\d]", "float32")
_row("OpenEXR", "library.exr:ExrFile", ".exr", rb"v/1\x01", "alpha premultiplied bands float16 float32",
     needs=Library("OpenEXR", "OpenEXR", "3.5.3", "exr"))
_row("FITS", "library.fits:FitsFile", ".fits .fit .fts .fz", rb"SIMPLE  =", "alpha cmyk numbers nodata",
     rows="bottom-up", needs=Library("astropy", "astropy", "8.0.3", "fits"))
_row("NetCDF", "library.netcdf:NetcdfFile", ".nc .nc4 .cdf", rb"CDF[\x01\x02\x05]|\x89HDF\r\n",
     "alpha cmyk numbers nodata", rows="as given", needs=Library("netCDF4", "netCDF4", "1.7.6", "netcdf"))
# fmt: on


def either(words: Iterable[str]) -> str:
    """Join words as in "a, b or c"."""
    *others, last = words
    if not others:
        return last
    return f"{', '.join(others)} or {last}"


def _spoken_name(kind: Format) -> str:
    """A name in lower case, such as npy, reads better as a suffix."""
    return kind.suffixes[0] if kind.name.islower() else kind.name


MADE = [kind for kind in TABLE if kind.can_be_made]
STREAMED = [kind for kind in MADE if kind.streams]
FORMATS = {kind.name.lower(): kind for kind in MADE if not kind.is_folder}  # those of one file
FORMAT_NAMES = either(_spoken_name(kind) for kind in TABLE if not kind.is_folder)
STREAMED_NAMES = either(kind.name for kind in STREAMED)
FORMAT_CHOICES = either(kind.name.lower() for kind in MADE)

DNG_VERSION_TAG = 50706
SIGNATURE_BYTES = 32  # every pattern for the start of a file is matched within these
# Files that users mistake for images that can be filled, by their first bytes.
_UNSUPPORTED = {
    rb"%PDF": "a PDF",
    rb"P7\s": "a PAM image (convert it with pamtopng)",
    rb"8BPS": "a Photoshop document",
    rb"\x1f\x8b\x08": "a gzip archive (unpack it first)",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"....jP  |\xff\x4f\xff\x51": "a JPEG 2000 image",
    rb"....JXL |\xff\x0a": "a JPEG XL image",
    rb"PK\x03\x04": "a ZIP or .npz archive",
    rb"(?i)\s*<(!doctype html|html)": "a web page",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def folder_format(path: Path) -> Format | None:
    """Return the format of a folder that is an image, such as a Zarr store, and None for any other path."""
    for kind in TABLE:
        if any(os.path.isfile(path / marker) for marker in kind.markers):
            return kind
    return None


def format_for_suffix(path: Path) -> Format | None:
    """Return the format that a path's suffix names, if any. Nothing is read."""
    return next((kind for kind in TABLE if path.suffix.lower() in kind.suffixes), None)


def names_a_folder(path: Path) -> bool:
    """Whether its suffix is that of a format that is a folder."""
    kind = format_for_suffix(path)
    return kind is not None and kind.is_folder


def format_named(name: str) -> Format:
    """Return the format with this name or suffix, in any case. Raises ValueError if there is none."""
    word = str(name).lower()
    kind = FORMATS.get(word) or format_for_suffix(Path(f"name.{word.lstrip('.')}"))
    if kind is None:
        raise ValueError(f"there is no format {name!r}: use one of {FORMAT_CHOICES}")
    return kind


def identify(path: Path) -> Format:
    """Return the format of a file or folder, from its content. Raises `FileProblem` if it is no image."""
    with blame(path):
        stored = folder_format(path)
        if stored is not None:
            return stored
        named = format_for_suffix(path)
        if named is not None and named.is_folder and path.is_dir():
            raise Refused(f"it has no {either(named.markers)}, so it is not a whole {named.name} store")
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise Refused("it is a pipe or a device: save the image as a file first")
        with path.open("rb") as file:
            head = file.read(SIGNATURE_BYTES)
            kind = _format_starting_with(head)
            return DNG if kind is TIFF and _is_dng(head, file) else kind


def _is_dng(head: bytes, file: BinaryIO) -> bool:
    """Whether the first directory of a TIFF that starts with `head` has the tag of DNG's version."""
    order = "<" if head.startswith(b"II") else ">"
    is_big = b"+" in head[:4]
    offset_form, count_form, entry_bytes = ("8xQ", "Q", 20) if is_big else ("4xI", "H", 12)
    try:
        file.seek(struct.unpack_from(order + offset_form, head)[0])
        (count,) = struct.unpack(order + count_form, file.read(struct.calcsize(count_form)))
    except (struct.error, OSError, ValueError, OverflowError):  # the TIFF reader will say what is wrong
        return False
    entries = file.read(min(count, 0xFFFF) * entry_bytes)
    code = struct.pack(order + "H", DNG_VERSION_TAG)
    return any(entries.startswith(code, start) for start in range(0, len(entries), entry_bytes))


def _format_starting_with(head: bytes) -> Format:
    """Return the format whose files start so. Raises `Refused`, which says what the file is instead."""
    if not head:
        raise Refused("the file is empty")
    for kind in TABLE:
        if kind.signature and re.match(kind.signature, head, re.DOTALL):
            return kind
    for signature, description in _UNSUPPORTED.items():
        if re.match(signature, head, re.DOTALL):
            raise Refused(f"it is {description}, and only {FORMAT_NAMES} can be read")
    raise Refused(f"its content is not an image in {FORMAT_NAMES} format")


def open_image(
    path: Path, options: OpenOptions = DEFAULTS, *, mask: bool = False, **changes: Any
) -> "ImageFile":
    """Read a file's header, and refuse it if one page claims more than `max_pixels`. Decodes nothing.

    `changes` set single fields of `options`, and `mask` says that the file is a mask for another.
    """
    kind = identify(path)
    options = replace(options, **changes)
    if mask:
        options = options.for_mask()
    with blame(path, f"the {kind.name} header is damaged"):
        image = kind.codec(path, kind, options)
        try:
            image.check_size(options.max_pixels)
        except BaseException:
            image.close()
            raise
    return image
