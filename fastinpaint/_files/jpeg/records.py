"""The application segments of a JPEG, less the second pictures that they hold."""

import hashlib
import struct
from collections import defaultdict

from .. import exif
from ..embedded import clean_exif, clean_photoshop, clean_xmp, search, xmp
from .markers import APP0, APP1, APP2, APP11, APP13, APP14, APP15, COMMENT, Segment

LONGEST_BODY = 65533
# The prefixes that say what a segment holds.
JFIF, JFXX, ICC, MPF = b"JFIF\0", b"JFXX\0", b"ICC_PROFILE\0", b"MPF\0"
XMP, XMP_EXTENSION = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
PHOTOSHOP, ISO_GAIN_MAP = b"Photoshop 3.0\0", b"urn:iso:std:iso:ts:21496:-1\0"
_EXIF = exif.PREFIX[:5]  # some cameras end the prefix with 255
_BOXES = b"JP"  # of JPEG XT and of content credentials
_PREFIXES = {
    APP0: (JFIF, JFXX),
    APP1: (_EXIF, XMP, XMP_EXTENSION),
    APP2: (ICC, MPF, ISO_GAIN_MAP),
    APP11: (_BOXES,),
    APP13: (PHOTOSHOP,),
    APP14: (b"Adobe",),
}
_TIFF_HEADERS = b"II*\0", b"MM\0*"
_DIGEST_BYTES = 32
_EXTENSION_HEAD = struct.Struct(">32sII")  # the whole packet's digest and length, and this part's offset
JFIF_BYTES = 12  # up to the size of its thumbnail
PICTURE_BYTES = 1 << 15  # unknown data that is longer could be raw pixels, as from a thermal camera


Kind = tuple[int, bytes]  # of a segment: its marker, and the prefix that says what it holds, if that is known


def _kind(segment: Segment) -> Kind:
    prefixes = _PREFIXES.get(segment.marker, ())
    return segment.marker, next(filter(segment.body.startswith, prefixes), b"")


def _split(data: bytes, head_bytes: int) -> dict[int, bytes]:
    """Cut data into parts that each fit a segment after so many bytes. Returns them by where they start."""
    step = LONGEST_BODY - head_bytes
    return {start: data[start : start + step] for start in range(0, len(data), step)}


def _clean_exif(parts: list[bytes], lost: list[str]) -> list[bytes]:
    """Clean what follows `_EXIF` in some segments, and return the same for the new ones.

    A block that is too long for one segment goes on in the next. Any part with a header starts a block.
    """
    blocks: list[list[bytes]] = []
    for part in parts:
        data = part[1:]  # after the last byte of the prefix
        if not blocks or data.startswith(_TIFF_HEADERS):
            blocks.append([])
        blocks[-1].append(data)
    cleaned = [clean_exif(b"".join(block), lost) for block in blocks]
    return [b"\0" + part for block in cleaned for part in _split(block, len(exif.PREFIX)).values()]


def _clean_xmp(
    packets: list[bytes], parts: list[bytes], lost: list[str], gain_map_bytes: int
) -> tuple[list[bytes], list[bytes]]:
    """Clean the XMP packets and the `parts` of their extensions, and return both.

    An extension holds what does not fit in one segment. A packet names it by its MD5 digest.
    """
    packets = [clean_xmp(packet, lost, gain_map_bytes) for packet in packets]
    extensions = defaultdict(list)
    for part in sorted(parts):
        extensions[part[:_DIGEST_BYTES]].append(part[_EXTENSION_HEAD.size :])
    new_parts = []
    for digest, pieces in extensions.items():
        old = b"".join(pieces)
        new = clean_xmp(old, lost, gain_map_bytes)
        if new != old and len(digest) == _DIGEST_BYTES:
            new_digest = hashlib.md5(new, usedforsecurity=False).hexdigest().upper().encode()
            packets = [packet.replace(digest, new_digest) for packet in packets]
            digest = new_digest
        for start, piece in _split(new, len(XMP_EXTENSION) + _EXTENSION_HEAD.size).items():
            new_parts.append(_EXTENSION_HEAD.pack(digest, len(new), start) + piece)
    # A longer number may take a full packet over the limit.
    packets = [packet if len(XMP + packet) <= LONGEST_BODY else xmp.unpadded(packet) for packet in packets]
    return packets, new_parts


def _clean_known(
    old: dict[Kind, list[bytes]], lost: list[str], gain_map_bytes: int
) -> dict[Kind, list[bytes]]:
    """Return the new bodies of each kind that is known to hold pictures, from the `old` ones."""
    new: dict[Kind, list[bytes]] = {(APP0, JFXX): [], (APP11, _BOXES): []}  # JFXX holds only a thumbnail.
    no_thumbnail = bytes(2)  # its width and height
    new[APP0, JFIF] = [body[: JFIF_BYTES - len(JFIF)] + no_thumbnail for body in old[APP0, JFIF]]
    new[APP1, _EXIF] = _clean_exif(old[APP1, _EXIF], lost)
    resources = clean_photoshop(b"".join(old[APP13, PHOTOSHOP]), lost)
    new[APP13, PHOTOSHOP] = list(_split(resources, len(PHOTOSHOP)).values())
    packets, parts = _clean_xmp(old[APP1, XMP], old[APP1, XMP_EXTENSION], lost, gain_map_bytes)
    new[APP1, XMP], new[APP1, XMP_EXTENSION] = packets, parts
    boxes = b"".join(old[APP11, _BOXES])
    if boxes:  # They are signed for the old pixels, or add to them.
        lost.append("content credentials" if b"c2pa" in boxes else "extension boxes")
    return new


def cleaned(
    segments: list[Segment], lost: list[str], unread: list[str], gain_map_bytes: int = 0
) -> list[Segment]:
    """Return the segments of a picture, less the second pictures in them.

    Adds to `lost` the name of what is dropped, and to `unread` that of what is kept though it may be a
    picture. `gain_map_bytes` is as in `clean_xmp`.
    """
    old: dict[Kind, list[bytes]] = defaultdict(list)  # the bodies of each kind, without their prefix
    for segment in segments:
        if APP0 <= segment.marker <= APP15 or segment.marker == COMMENT:
            marker, prefix = _kind(segment)
            old[marker, prefix].append(segment.body[len(prefix) :])
    new = _clean_known(old, lost, gain_map_bytes)
    for (marker, prefix), bodies in old.items():
        if prefix:
            continue
        name = "comment" if marker == COMMENT else f"APP{marker - APP0} data"
        data = b"".join(bodies)
        if search.holds_picture(data):
            new[marker, prefix] = []
            lost.append(f"{name} with a picture in it")
        elif len(data.strip(b"\0")) > PICTURE_BYTES:
            unread.append(name)
    changed = {kind: bodies for kind, bodies in new.items() if bodies != old[kind]}
    result = []
    for segment in segments:
        marker, prefix = kind = _kind(segment)
        if kind in changed:  # All of a kind go where its first was.
            result += [Segment(marker, prefix + body) for body in changed[kind]]
            changed[kind] = []
        else:
            result.append(segment)
    return result
