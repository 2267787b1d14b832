"""A JPEG file: its picture, its metadata, and whatever a camera put after it."""

import io
import math
import struct
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import BinaryIO

import numpy as np

from .. import exif
from ..embedded import dropped, xmp
from ..image_file import ImageFile, Metadata, Size
from ..page import Page
from ..problems import Refused
from . import markers, records
from .further import Following
from .markers import APP0, APP1, APP2, APP11, APP13, COMMENT
from .picture import JpegPicture

NEW_QUALITY = 95  # for a picture that was not a JPEG before
LONGEST_SIDE = 65500  # that libjpeg takes
_UNITS_PER_INCH = {1: 1, 2: 2.54}  # by JFIF's number for the unit
USUAL_SCANS = 16  # The index to these fits in the memory that any file is allowed.


class JpegFile(ImageFile):
    def _open(self) -> None:
        self._data = self.path.read_bytes()
        self._stream = stream = markers.parse(self._data)
        self._picture = JpegPicture(self._data, stream)
        orientation = exif.orientation(self._first(APP1, exif.PREFIX))
        size = Size(
            stream.height, stream.width, len(stream.components), math.ceil(stream.bits / 8), orientation
        )
        self.sizes = [size]
        more_scans = max(0, len(stream.bodies(markers.SOS)) - USUAL_SCANS)
        self.held_bytes = more_scans * size.nbytes // 16  # Each takes four bytes for a block of 64 samples.

    def _first(self, marker: int, prefix: bytes) -> bytes | None:
        """Return what follows `prefix` in the first such segment, if there is one."""
        return next(iter(self._stream.bodies(marker, prefix)), None)

    def _decode(self, index: int) -> Page:
        return self._picture.decode(self.workers)

    def blank(self, index: int) -> Page | None:
        if self._following.needs_whole_picture:
            return None
        return self._picture.blank()

    def _decode_into(self, index: int, page: Page, wanted: np.ndarray | None) -> None:
        self._picture.decode_into(page, wanted, self.workers)

    @cached_property
    def _following(self) -> Following:
        return Following(self._data, self._stream)

    def companions(self, page: Page) -> list[Page]:
        if page.changed is None:
            return []
        return self._following.companions(page, page.changed)

    def _dpi(self) -> tuple[float, float] | None:
        """Return the resolution that the JFIF segment gives, or failing that the EXIF."""
        with suppress(struct.error):
            unit, across, down = struct.unpack_from(">2xBHH", self._first(APP0, records.JFIF) or b"")
            if unit in _UNITS_PER_INCH and across and down:
                return across * _UNITS_PER_INCH[unit], down * _UNITS_PER_INCH[unit]
        return exif.dpi(exif.parse(self._first(APP1, exif.PREFIX)))

    def metadata(self) -> Metadata:
        stream, following = self._stream, self._following
        # Each part of the profile starts with its number and the count of them all.
        icc = b"".join(part[2:] for part in sorted(stream.bodies(APP2, records.ICC)))
        found = Metadata(
            icc or None, self._first(APP1, exif.PREFIX), self._first(APP1, records.XMP), self._dpi()
        )
        comment = self._first(COMMENT, b"")
        if comment:
            found.text["Comment"] = comment.rstrip(b"\0").decode(errors="replace")
        if stream.bodies(APP13):
            found.stranded.append("Photoshop and IPTC records")
        if stream.bodies(APP1, records.XMP_EXTENSION):
            found.xmp = found.xmp and xmp.without(found.xmp, xmp.NOTE, b"HasExtendedXMP")
            found.stranded.append("extended XMP")
        if any(b"c2pa" in body for body in stream.bodies(APP11)):
            found.stranded.append("content credentials")
        further = ("gain map" if each.is_gain_map else "further pictures" for each in following.pictures)
        found.stranded += [*dict.fromkeys(further), *following.lost]
        if following.trailer:
            found.stranded.append("appended records")
        return found

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        (page,) = pages
        lost: list[str] = []
        unread: list[str] = []
        file.writelines(self._following.pieces(self._picture.segments(page, workers), lost, unread))
        if self._stream.frame.marker not in markers.HUFFMAN_FRAMES:
            self.notes.append(
                "its arithmetic coding becomes Huffman coding, and every block is encoded again"
            )
        self.notes += dropped(lost)
        if unread:
            self.notes.append(
                f"the output keeps its {', '.join(dict.fromkeys(unread))}, which may still show what was "
                "removed: to be sure, write a PNG"
            )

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
            dpi=metadata.dpi or (0, 0),
        )
        segments = markers.parse(encoded.getvalue()).segments
        if metadata.xmp:  # Pillow writes none before its version 11.
            place = next(at for at, each in enumerate(segments) if each.marker not in (APP0, APP1))
            segments.insert(place, markers.Segment(APP1, records.XMP + metadata.xmp))
        file.writelines(markers.pieces(segments))
