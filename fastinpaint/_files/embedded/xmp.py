"""Edit XMP as text, so that the rest keeps its bytes, and a packet that is not quite XML is no obstacle."""

import re
from collections.abc import Callable
from itertools import islice

# Namespaces, without their scheme.
BASIC, NOTE = b"ns.adobe.com/xap/1.0/", b"ns.adobe.com/xmp/note/"
TIFF, EXIF = b"ns.adobe.com/tiff/1.0/", b"ns.adobe.com/exif/1.0/"
GAIN_MAP, APPLE_GAIN_MAP = b"ns.adobe.com/hdr-gain-map/1.0/", b"ns.apple.com/HDRGainMap/1.0/"
GOOGLE = b"ns.google.com/photos/"
CAMERA, CONTAINER, PANORAMA = (GOOGLE + b"1.0/%s/" % each for each in (b"camera", b"container", b"panorama"))
ANY = rb"[\w.-]{1,99}+"
MOST_PREFIXES = 8  # for one namespace; real packets have one
_USUAL_PREFIXES = {BASIC: [b"xmp", b"xap"], TIFF: [b"tiff"], EXIF: [b"exif"]}  # not always declared
_ATTRIBUTES = rb"""(?:[^<>"'/]|"[^"<]*+"|'[^'<]*+')*+"""


def _named(packet: bytes, namespace: bytes, names: bytes) -> list[bytes]:
    """Patterns for the full names of some properties, each with a prefix that the packet uses."""
    if namespace not in _USUAL_PREFIXES and namespace[:-1] not in packet:
        return []
    declared = re.finditer(
        rb"""xmlns:(%s)\s*=\s*["']https?://%s?["']""" % (ANY, re.escape(namespace)), packet
    )
    prefixes = {found[1] for found in islice(declared, 999)} | {*_USUAL_PREFIXES.get(namespace, [])}
    starts = [re.escape(prefix) + b":" for prefix in sorted(prefixes)[:MOST_PREFIXES]]
    # A pattern that begins with plain text is found much sooner, so what precedes it is checked second.
    patterns = [rb"%s(?<![\w.-]%s)(?:%s)" % (start, start, names) for start in starts]
    return [pattern for pattern in patterns if re.search(pattern, packet)]


def _elements(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"<(%s)(?=[\s/>])%s(?:/>|>.*?(?:</\1\s*>|\Z))" % (name, _ATTRIBUTES), re.DOTALL)


def without(packet: bytes, namespace: bytes, names: bytes = ANY) -> bytes:
    """Remove the properties that the pattern `names` matches, whether elements or attributes."""
    for name in _named(packet, namespace, names):
        packet = _elements(name).sub(b"", packet)
        packet = re.sub(rb"""%s\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+')""" % name, b"", packet)
    return packet


def _change(packet: bytes, name: bytes, change: Callable[[int], int]) -> bytes:
    number = rb"""(%s(?:\s*=\s*["']|>\s*))(\d{1,18})(?=[\s"'</])""" % name
    return re.sub(number, lambda found: b"%s%d" % (found[1], change(int(found[2]))), packet)


def changed(packet: bytes, namespace: bytes, names: bytes, change: Callable[[int], int]) -> bytes:
    """Change some whole numbers, or the numerators of some ratios."""
    for name in _named(packet, namespace, names):
        packet = _change(packet, name, change)
    return packet


def unpadded(packet: bytes) -> bytes:
    """Without the spaces between its elements, which are there to leave room for edits."""
    return re.sub(rb">\s++<", b"><", packet)


def upright(packet: bytes) -> bytes:
    return changed(packet, TIFF, b"Orientation", lambda _: 1)


def transposed(packet: bytes) -> bytes:
    """The same packet, for a picture whose rows have become its columns."""
    pairs = {
        b"ImageWidth": b"ImageLength",
        b"PixelXDimension": b"PixelYDimension",
        b"XResolution": b"YResolution",
    }
    pairs |= {new: old for old, new in pairs.items()}
    names = rb"(tiff:|exif:)(%s)\b" % b"|".join(pairs)
    return re.sub(names, lambda found: found[1] + pairs[found[2]], packet)


def resized(packet: bytes, shape: tuple[int, int], factor: int) -> bytes:
    """The same packet, for a picture enlarged to `shape`."""
    for namespace in (TIFF, EXIF):
        packet = changed(packet, namespace, b"ImageLength|PixelYDimension", lambda _: shape[0])
        packet = changed(packet, namespace, b"ImageWidth|PixelXDimension", lambda _: shape[1])
        packet = changed(packet, namespace, b"(?:FocalPlane)?[XY]Resolution", lambda dots: dots * factor)
    return changed(packet, PANORAMA, rb"(?:CroppedArea|FullPano)\w{1,20}Pixels", lambda side: side * factor)


def listing_gain_map(packet: bytes, length: int) -> bytes:
    """Leave the picture and its gain map, of `length` bytes, in Google's list of what the file holds."""

    def item(found: re.Match[bytes]) -> bytes:
        if re.search(rb"""["'>]GainMap["'<]""", found[0]):
            return _change(_change(found[0], b":Length", lambda _: length), b":Padding", lambda _: 0)
        return _change(found[0], b":(?:Length|Padding)", lambda _: 0) if b"Primary" in found[0] else b""

    for name in _named(packet, CONTAINER, b"Directory"):
        packet = _elements(name).sub(lambda found: _elements(ANY + b":li").sub(item, found[0]), packet)
    return packet
