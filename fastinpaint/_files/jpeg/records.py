"""The application segments of a JPEG, less the second pictures that they hold."""

import hashlib
import struct
from collections import defaultdict

from .. import exif
from ..embedded import clean_exif, clean_photoshop, clean_xmp, search, xmp
from .markers import APP0, APP1, APP2, APP11, APP13, APP14, APP15, COMMENT, Segment

LONGEST_BODY = 65533
JFIF, JFXX, ICC, MPF = b"JFIF\0", b"JFXX\0", b"ICC_PROFILE\0", b"MPF\0"
XMP, XMP_EXTENSION = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
PHOTOSHOP, ISO_GAIN_MAP = b"Photoshop 3.0\0", b"urn:iso:std:iso:ts:21496:-1\0"
_EXIF = exif.PREFIX[:5]  # some cameras end the prefix with 255
_PREFIXES = {
    APP0: (JFIF, JFXX),
    APP1: (_EXIF, XMP, XMP_EXTENSION),
    APP2: (ICC, MPF, ISO_GAIN_MAP),
    APP11: (b"JP",),
    APP13: (PHOTOSHOP,),
    APP14: (b"Adobe",),
}
_EXTENSION_HEAD = struct.Struct(">32sII")  # the whole packet's digest and length, and this part's offset
JFIF_BYTES = 12  # up to the size of its thumbnail
PICTURE_BYTES = 1 << 15  # unknown data that is longer could be raw pixels, as from a thermal camera


def _kind(segment: Segment) -> tuple[int, bytes]:
    return segment.marker, next(filter(segment.body.startswith, _PREFIXES.get(segment.marker, ())), b"")


def _split(data: bytes, head_bytes: int) -> dict[int, bytes]:
    step = LONGEST_BODY - head_bytes
    return {start: data[start : start + step] for start in range(0, len(data), step)}


def _clean_exif(parts: list[bytes], lost: list[str]) -> list[bytes]:
    """A block that is too long for one segment goes on in the next; any with a header is one of its own."""
    blocks: list[list[bytes]] = []
    for part in parts:
        if not blocks or part[1:5] in (b"II*\0", b"MM\0*"):
            blocks.append([])
        blocks[-1].append(part[1:])
    cleaned = [clean_exif(b"".join(block), lost) for block in blocks]
    return [b"\0" + part for block in cleaned for part in _split(block, len(exif.PREFIX)).values()]


def _clean_xmp(
    packets: list[bytes], parts: list[bytes], lost: list[str], gain_map_bytes: int
) -> tuple[list[bytes], list[bytes]]:
    """The packets, and the parts of their extensions, which a packet names by their digest."""
    packets = [clean_xmp(packet, lost, gain_map_bytes) for packet in packets]
    extensions, kept = defaultdict(list), []
    for part in sorted(parts):
        extensions[part[:32]].append(part[_EXTENSION_HEAD.size :])
    for digest, pieces in extensions.items():
        whole = clean_xmp(old := b"".join(pieces), lost, gain_map_bytes)
        if whole != old and len(digest) == 32:
            new = hashlib.md5(whole, usedforsecurity=False).hexdigest().upper().encode()
            packets, digest = [packet.replace(digest, new) for packet in packets], new
        for start, piece in _split(whole, len(XMP_EXTENSION) + _EXTENSION_HEAD.size).items():
            kept.append(_EXTENSION_HEAD.pack(digest, len(whole), start) + piece)
    # A longer number may take a full packet over the limit.
    return [packet if len(XMP + packet) <= LONGEST_BODY else xmp.unpadded(packet) for packet in packets], kept


def cleaned(
    segments: list[Segment], lost: list[str], unread: list[str], gain_map_bytes: int = 0
) -> list[Segment]:
    """Adds to `lost` what is dropped, and to `unread` what is kept though it may be a picture."""
    old: dict[tuple[int, bytes], list[bytes]] = defaultdict(list)
    for segment in segments:
        if APP0 <= segment.marker <= APP15 or segment.marker == COMMENT:
            kind = _kind(segment)
            old[kind].append(segment.body[len(kind[1]) :])
    new = {
        (APP0, JFIF): [body[: JFIF_BYTES - len(JFIF)] + bytes(2) for body in old[APP0, JFIF]],
        (APP0, JFXX): [],
        (APP1, _EXIF): _clean_exif(old[APP1, _EXIF], lost),
        (APP11, b"JP"): [],
        (APP13, PHOTOSHOP): [
            *_split(clean_photoshop(b"".join(old[APP13, PHOTOSHOP]), lost), len(PHOTOSHOP)).values()
        ],
    }
    new[APP1, XMP], new[APP1, XMP_EXTENSION] = _clean_xmp(
        old[APP1, XMP], old[APP1, XMP_EXTENSION], lost, gain_map_bytes
    )
    if boxes := b"".join(old[APP11, b"JP"]):  # they are signed for the old pixels, or add to them
        lost.append("content credentials" if b"c2pa" in boxes else "extension boxes")
    for (marker, prefix), bodies in old.items():
        name, data = "comment" if marker == COMMENT else f"APP{marker - APP0} data", b"".join(bodies)
        if not prefix and search.holds_picture(data):
            new[marker, prefix] = []
            lost.append(f"{name} with a picture in it")
        elif not prefix and len(data.strip(b"\0")) > PICTURE_BYTES:
            unread.append(name)
    new = {kind: bodies for kind, bodies in new.items() if bodies != old[kind]}
    result = []
    for segment in segments:
        if (kind := _kind(segment)) in new:  # all of a kind go where its first was
            result += [Segment(kind[0], kind[1] + body) for body in new[kind]]
            new[kind] = []
        else:
            result.append(segment)
    return result
