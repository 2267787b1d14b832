"""A JPEG file: its picture, its metadata, and whatever a camera put after it."""

import io
import struct
from collections.abc import Iterable
from contextlib import suppress
from typing import BinaryIO

import imagecodecs
import numpy as np

from .. import exif
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..problems import Refused
from . import markers
from .markers import APP0, APP1, APP2, APP13, COMMENT, Segment

NEW_QUALITY = 95  # for a picture that was not a JPEG before
LONGEST_SIDE = 65500
XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
MPF_PREFIX, MPF_ENTRIES = b"MPF\0", 0xB002


def _reindex(segments: list[Segment], old_end: int) -> None:
    """Point the index of a multi-picture file to where its previews and gain maps now are (CIPA DC-007)."""
    ends = 2 + np.cumsum([4 + len(segment.body) + len(segment.coded) for segment in segments])
    new_end = int(ends[-1]) + 2
    for index, (marker, body, offset, _) in enumerate(segments):
        if marker == APP2 and body.startswith(MPF_PREFIX):
            old = exif.parse(body[4:]).raw(MPF_ENTRIES)
            if not old or len(old) % 16:
                continue
            entries = np.frombuffer(old, "<u4" if body[4:6] == b"II" else ">u4").reshape(-1, 4).copy()
            moved = (new_end - int(ends[index]) + len(body)) - (old_end - offset)
            entries[0, 1] = new_end
            entries[1:, 2] = entries[1:, 2].astype(np.int64) + moved
            segments[index] = Segment(marker, body.replace(old, entries.tobytes()))


class JpegFile(ImageFile):
    def _open(self) -> None:
        self._data = self.path.read_bytes()
        self._stream = stream = markers.parse(self._data)
        orientation = exif.orientation(self._first(APP1, exif.PREFIX))
        self.sizes = [
            Size(stream.height, stream.width, len(stream.components), -(-stream.bits // 8), orientation)
        ]

    def _first(self, marker: int, prefix: bytes) -> bytes | None:
        return next(iter(self._stream.bodies(marker, prefix)), None)

    def _decode(self, index: int) -> Page:
        from .coefficients import Coefficients  # not for the header alone, as it brings in Numba

        stream = self._stream
        lossy = stream.frame.marker not in markers.LOSSLESS_FRAMES
        # This comes first, as it stops at damage that libjpeg would paint grey.
        self._coefficients = Coefficients(stream) if lossy else None
        pixels = np.atleast_3d(imagecodecs.jpeg8_decode(self._data))
        model = {3: Model.RGB, 4: Model.CMYK}.get(pixels.shape[2], Model.GREY)
        page = Page(pixels, model, stream.bits, lossy=lossy)
        if model is Model.CMYK:  # Adobe stores the complement of each ink
            page.pixels ^= int(page.white)
        return page

    def metadata(self) -> Metadata:
        stream = self._stream
        icc = b"".join(part[2:] for part in sorted(stream.bodies(APP2, b"ICC_PROFILE\0")))
        found = Metadata(icc or None, self._first(APP1, exif.PREFIX), self._first(APP1, XMP_PREFIX))
        found.dpi = exif.dpi(exif.parse(found.exif))
        with suppress(struct.error):
            unit, across, down = struct.unpack_from(">2xBHH", self._first(APP0, b"JFIF\0") or b"")
            if unit in (1, 2) and across and down:
                found.dpi = (across, down) if unit == 1 else (across * 2.54, down * 2.54)
        if comment := self._first(COMMENT, b""):
            found.text["Comment"] = comment.rstrip(b"\0").decode(errors="replace")
        if stream.bodies(APP13):
            found.stranded.append("Photoshop and IPTC records")
        if stream.bodies(APP2, MPF_PREFIX):
            found.stranded.append("further pictures")
        return found

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        if self._coefficients is None:
            raise Refused("lossless JPEG cannot be written: write a PNG or a TIFF")
        if self._stream.frame.marker not in markers.HUFFMAN_FRAMES:
            self.notes.append(
                "its arithmetic coding becomes Huffman coding, and every block is encoded again"
            )
        pixels = page.pixels ^ int(page.white) if page.model is Model.CMYK else page.pixels
        changed = np.zeros(page.shape, bool) if page.changed is None else page.changed
        self._coefficients.update(pixels, changed, self._stream.colour_space)
        segments = self._coefficients.segments()
        _reindex(segments, self._stream.end)
        file.write(markers.join(segments))
        file.write(self._data[self._stream.end :])

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        from ..pillow import to_pillow

        if max(page.shape) > LONGEST_SIDE:
            raise Refused(f"JPEG holds at most {LONGEST_SIDE:,} pixels a side: write a PNG or a TIFF")
        encoded = io.BytesIO()  # given a real file, Pillow misses a write that a full disk cuts short
        to_pillow(page).save(
            encoded,
            "JPEG",
            quality=NEW_QUALITY,
            subsampling="4:4:4",
            icc_profile=metadata.icc,
            exif=exif.PREFIX + metadata.exif if metadata.exif else b"",
            xmp=metadata.xmp,
            dpi=metadata.dpi or (0, 0),
        )
        file.write(encoded.getbuffer())
