"""What is dropped from EXIF, XMP, Photoshop's resources and a TIFF page's tags."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import exif
from ..directory import EXIF_IFD, UNDEFINED, Directory
from ..image_file import Metadata
from . import search, xmp

Rule = Callable[[bytes, list[str]], bytes]  # cleans a block, and names what it drops

XMP_TAG, PHOTOSHOP_TAG, MAKER_NOTE_TAG = 700, 34377, 37500
# The tags with a thumbnail's offsets and lengths: as a JPEG, in strips and in tiles.
_EXTENT_TAGS = (513, 514), (273, 279), (324, 325)
_THUMBNAIL_RESOURCES = 1033, 1036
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
    """The note, if any, for a file that is written again in its own format."""
    names = ", ".join(dict.fromkeys(lost))
    return [f"the output lacks its {names}, which could show what was removed"] if lost else []


def clean_xmp(packet: bytes, lost: list[str], gain_map_bytes: int = 0) -> bytes:
    """`gain_map_bytes` is the length of a gain map that follows the picture, if one still does."""
    if packet.count(b"<") + packet.count(b"=") > MOST_XMP_MARKS:
        lost.append(f"XMP (over {MOST_XMP_MARKS:,} tags)")
        return b""
    for namespace, names, name in _XMP_PICTURES:
        packet, before = xmp.without(packet, namespace, names), packet
        if name and packet != before and name not in lost:
            lost.append(name)
    if gain_map_bytes:
        packet = xmp.listing_gain_map(packet, gain_map_bytes)
    else:
        packet = xmp.without(xmp.without(packet, xmp.CONTAINER, b"Directory"), xmp.GAIN_MAP)
    packet, before = search.without_encoded_pictures(packet), packet
    if packet != before:
        lost.append("pictures in XMP")
    return packet


def _occupied(directory: Directory, size: int) -> np.ndarray:
    """Which bytes of an EXIF block hold the header, or the tags of `directory` and of those below it."""
    used = np.zeros(size, bool)
    used[:8] = True
    for each in directory.walk():
        used[each.offset : each.link + 4] = True
        for code, tag in each.tags.items():
            used[each.places[code] : each.places[code] + tag.numbers.nbytes] = True
    return used


def _thumbnail_bytes(directories: list[Directory], size: int) -> np.ndarray:
    """Which bytes of an EXIF block these directories point to as pixel data."""
    steps = np.zeros(size + 1, np.int32)
    for each in directories:
        for codes in _EXTENT_TAGS:
            if all(code in each.tags and each.tags[code].numbers.dtype.kind in "iu" for code in codes):
                starts, lengths = (each.tags[code].numbers.astype(np.int64).clip(0, size) for code in codes)
                count = min(len(starts), len(lengths))
                np.add.at(steps, starts[:count], 1)
                np.add.at(steps, np.minimum(starts[:count] + lengths[:count], size), -1)
    return steps.cumsum(dtype=np.int32)[:-1] > 0


def clean_exif(block: bytes, lost: list[str]) -> bytes:
    """`block` starts at its TIFF header. Nothing in it moves, as maker notes hold offsets."""
    blanked = search.without_jpegs(block)
    if not (chain := exif.directories(block)):
        return blanked
    first, data = chain[0], np.frombuffer(blanked, np.uint8).copy()
    gone = _thumbnail_bytes([each for top in chain for each in top.walk()], len(data))
    for later in chain[1:]:
        gone |= _occupied(later, len(data))
    gone &= ~_occupied(first, len(data))  # editors leave offsets that point amiss
    data[gone] = 0
    data[first.link : first.link + 4] = 0
    if packet := first.raw(XMP_TAG):
        place = slice(first.places[XMP_TAG], first.places[XMP_TAG] + len(packet))
        data[place] = np.frombuffer(clean_xmp(packet, lost).ljust(len(packet)), np.uint8, len(packet))
    end = len(data) - int(np.argmin(gone[::-1]))  # a thumbnail is usually last
    return data[:end].tobytes()


def clean_photoshop(resources: bytes, lost: list[str]) -> bytes:
    """`resources` start at their first signature, 8BIM."""
    rules: dict[int, Rule] = {1058: clean_exif, 1059: clean_exif, 1060: clean_xmp}
    kept, start = [], 0
    for _ in range(MOST_RESOURCES):
        if not (found := _RESOURCE.match(resources, start)):
            break
        number, head = int.from_bytes(found[1]), start + 6 + (found[2][0] + 2 & ~1)
        length = int.from_bytes(resources[head : head + 4])
        if head + 4 + length > len(resources):
            break
        body = resources[head + 4 : head + 4 + length]
        if number in rules:
            body = rules.pop(number)(body, lost)
        if number not in _THUMBNAIL_RESOURCES:
            kept.append(resources[start:head] + len(body).to_bytes(4) + body + bytes(len(body) % 2))
        start = head + 4 + length + length % 2
    return search.without_jpegs(b"".join([*kept, resources[start:]]))  # IPTC has a preview of its own


def clean_tags(directory: Directory, lost: list[str]) -> None:
    """In place, for a TIFF page: its XMP, its Photoshop resources and the previews in its maker note."""
    rules: dict[int, Rule] = {
        XMP_TAG: clean_xmp,
        PHOTOSHOP_TAG: clean_photoshop,
        MAKER_NOTE_TAG: lambda note, _: search.without_jpegs(note),
    }
    for each in (directory, *directory.children.get(EXIF_IFD, [])):
        for code, rule in rules.items():
            if (old := each.raw(code)) and (new := rule(old, lost)) != old:
                tag = each.tags.pop(code)
                if new:
                    each.set(code, tag.kind if tag.numbers.itemsize == 1 else UNDEFINED, new)


def clean_metadata(metadata: Metadata, lost: list[str]) -> Metadata:
    """For a file that is made afresh. `convert` does this itself."""
    text = {key: words for key, words in metadata.text.items() if not search.holds_picture(words.encode())}
    if len(text) < len(metadata.text):
        lost.append("pictures in text")
    return replace(
        metadata,
        exif=metadata.exif and clean_exif(metadata.exif, lost),
        xmp=metadata.xmp and clean_xmp(metadata.xmp, lost),
        text=text,
    )
