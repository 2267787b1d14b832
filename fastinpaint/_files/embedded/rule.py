"""What is dropped from EXIF, XMP, Photoshop's resources and a TIFF page's tags."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from .. import exif
from ..directory import EXIF_IFD, UNDEFINED, Directory
from ..image_file import Metadata
from . import search, xmp

Rule = Callable[[bytes, list[str]], bytes]  # cleans a block, and names what it drops

XMP_TAG, PHOTOSHOP_TAG, MAKER_NOTE_TAG = 700, 34377, 37500
# The tags with a thumbnail's offsets and lengths: as a JPEG, in strips and in tiles.
_EXTENT_TAGS = (513, 514), (273, 279), (324, 325)
_TIFF_HEADER_BYTES = 8
_THUMBNAIL_RESOURCES, _EXIF_RESOURCES, _XMP_RESOURCE = (1033, 1036), (1058, 1059), 1060  # of Photoshop
MOST_RESOURCES = 4096  # Photoshop has numbers for a thousand paths, and as many plug-ins
MOST_XMP_MARKS = 500_000  # tags and attributes; a long history of edits has some tens of thousands
_RESOURCE = re.compile(rb"(?:8BIM|MeSa|PHUT|AgHg|DCSR)(..)(.)", re.DOTALL)  # its number, its name's length

# Properties that hold a picture, or that point to one after the file's end: namespace, names, what is lost.
_XMP_PICTURES = (
    (xmp.BASIC, b"Thumbnails|PageInfo", None),
    (xmp.GOOGLE + b"1.0/image/", xmp.ANY, "embedded original"),
    (xmp.GOOGLE + b"1.0/depthmap/", xmp.ANY, "depth map"),
    (xmp.GOOGLE + b"dd/1.0/device/", xmp.ANY, "depth map"),
    (xmp.CAMERA, b"RelitInputImageData", "embedded original"),
    (xmp.CAMERA, rb"(?:MotionPhoto|MicroVideo)\w{0,40}", None),  # the video is named where it is dropped
)


def dropped(lost: list[str]) -> list[str]:
    """Return the warning, if anything is `lost`, for a file that is written again in its own format."""
    if not lost:
        return []
    return [f"the output lacks its {', '.join(dict.fromkeys(lost))}, which could show what was removed"]


def clean_xmp(packet: bytes, lost: list[str], gain_map_bytes: int = 0) -> bytes:
    """Return an XMP packet without the pictures that it holds or points to.

    `gain_map_bytes` is the length of a gain map that follows the picture, if one still does.
    """
    if packet.count(b"<") + packet.count(b"=") > MOST_XMP_MARKS:
        lost.append(f"XMP (over {MOST_XMP_MARKS:,} tags)")
        return b""
    for namespace, properties, name in _XMP_PICTURES:
        cleaned = xmp.without(packet, namespace, properties)
        if name and cleaned != packet and name not in lost:
            lost.append(name)
        packet = cleaned
    if gain_map_bytes:
        packet = xmp.listing_gain_map(packet, gain_map_bytes)
    else:
        packet = xmp.without(packet, xmp.CONTAINER, b"Directory")
        packet = xmp.without(packet, xmp.GAIN_MAP)
    cleaned = search.without_encoded_pictures(packet)
    if cleaned != packet:
        lost.append("pictures in XMP")
    return cleaned


def _occupied(directory: Directory, size: int) -> np.ndarray:
    """Return which bytes of an EXIF block hold the header, or the tags of `directory` and those below it."""
    used = np.zeros(size, bool)
    used[:_TIFF_HEADER_BYTES] = True
    for each in directory.walk():
        used[each.offset : each.link + exif.LINK_BYTES] = True
        for code, tag in each.tags.items():
            start = each.places[code]
            used[start : start + tag.numbers.nbytes] = True
    return used


def _thumbnail_bytes(directories: list[Directory], size: int) -> np.ndarray:
    """Return which bytes of an EXIF block these directories point to as pixel data."""
    steps = np.zeros(size + 1, np.int32)  # up where a stretch starts, and down where it ends
    for directory, codes in product(directories, _EXTENT_TAGS):
        extents = [directory.tags[code].numbers for code in codes if code in directory.tags]
        if len(extents) < 2 or any(numbers.dtype.kind not in "iu" for numbers in extents):
            continue
        count = min(map(len, extents))
        starts, lengths = (numbers[:count].astype(np.int64).clip(0, size) for numbers in extents)
        np.add.at(steps, starts, 1)
        np.add.at(steps, np.minimum(starts + lengths, size), -1)
    return steps.cumsum(dtype=np.int32)[:-1] > 0


def clean_exif(block: bytes, lost: list[str]) -> bytes:
    """Return an EXIF block, which starts at its TIFF header, with zeros in place of its pictures.

    Nothing in it moves, as maker notes hold offsets. It is only cut short if it ends with a thumbnail.
    """
    blanked = search.without_jpegs(block)
    chain = exif.directories(block)
    if not chain:
        return blanked
    first, *of_thumbnails = chain
    data = np.frombuffer(blanked, np.uint8).copy()
    is_dropped = _thumbnail_bytes([each for top in chain for each in top.walk()], len(data))
    for directory in of_thumbnails:
        is_dropped |= _occupied(directory, len(data))
    is_dropped &= ~_occupied(first, len(data))  # Editors leave offsets that point amiss.
    data[is_dropped] = 0
    data[first.link : first.link + exif.LINK_BYTES] = 0
    packet = first.raw(XMP_TAG)
    if packet:
        start = first.places[XMP_TAG]
        cleaned = clean_xmp(packet, lost).ljust(len(packet))
        data[start : start + len(packet)] = np.frombuffer(cleaned, np.uint8, len(packet))
    dropped_at_end = int(np.argmin(is_dropped[::-1]))
    return data[: len(data) - dropped_at_end].tobytes()


def clean_photoshop(resources: bytes, lost: list[str]) -> bytes:
    """Return Photoshop's resources, which start at their first signature, without their pictures.

    A resource has a signature, a number, a name, a length and a body. Name and body are padded to even sizes.
    """
    rules: dict[int, Rule] = dict.fromkeys(_EXIF_RESOURCES, clean_exif) | {_XMP_RESOURCE: clean_xmp}
    kept, start = [], 0
    for _ in range(MOST_RESOURCES):
        found = _RESOURCE.match(resources, start)
        if not found:
            break
        number, name_bytes = int.from_bytes(found[1]), found[2][0]
        head_end = found.end() + name_bytes + (name_bytes + 1) % 2
        body_start = head_end + 4
        length = int.from_bytes(resources[head_end:body_start])
        if body_start + length > len(resources):
            break
        body = resources[body_start : body_start + length]
        if number in rules:
            body = rules.pop(number)(body, lost)  # only once, so that thousands of them cannot take long
        if number not in _THUMBNAIL_RESOURCES:
            kept.append(resources[start:head_end] + len(body).to_bytes(4) + body + bytes(len(body) % 2))
        start = body_start + length + length % 2
    return search.without_jpegs(b"".join([*kept, resources[start:]]))  # IPTC has a preview of its own.


def clean_tags(directory: Directory, lost: list[str]) -> None:
    """Clean a TIFF page's XMP, its Photoshop resources and the previews in its maker note, in place."""
    rules: dict[int, Rule] = {
        XMP_TAG: clean_xmp,
        PHOTOSHOP_TAG: clean_photoshop,
        MAKER_NOTE_TAG: lambda note, _: search.without_jpegs(note),
    }
    for each in (directory, *directory.children.get(EXIF_IFD, [])):
        for code, rule in rules.items():
            old = each.raw(code)
            new = old and rule(old, lost)
            if new == old:
                continue
            tag = each.tags.pop(code)
            if new:
                each.set(code, tag.kind if tag.numbers.itemsize == 1 else UNDEFINED, new)


def clean_metadata(metadata: Metadata, lost: list[str]) -> Metadata:
    """Return the metadata for a file that is made afresh, without pictures. A conversion does this itself."""
    text = {key: words for key, words in metadata.text.items() if not search.holds_picture(words.encode())}
    if len(text) < len(metadata.text):
        lost.append("pictures in text")
    return replace(
        metadata,
        exif=metadata.exif and clean_exif(metadata.exif, lost),
        xmp=metadata.xmp and clean_xmp(metadata.xmp, lost),
        text=text,
    )
