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
ANY = rb"[\w.-]{1,99}+"  # a pattern for any name or prefix
MOST_PREFIXES = 8  # for one namespace; real packets have one
MOST_DECLARATIONS = 999  # of one namespace, that are looked at
_USUAL_PREFIXES = {BASIC: [b"xmp", b"xap"], TIFF: [b"tiff"], EXIF: [b"exif"]}  # not always declared
_QUOTED = rb'"[^"<]*+"' + rb"|'[^'<]*+'"  # the value of an attribute
_ATTRIBUTES = rb"""(?:[^<>"'/]|%s)*+""" % _QUOTED


def _prefixes(packet: bytes, namespace: bytes) -> list[bytes]:
    """Return the prefixes that may stand for a namespace in this packet."""
    if namespace not in _USUAL_PREFIXES and namespace[:-1] not in packet:
        return []
    declaration = rb"""xmlns:(%s)\s*=\s*["']https?://%s?["']""" % (ANY, re.escape(namespace))
    declared = {found[1] for found in islice(re.finditer(declaration, packet), MOST_DECLARATIONS)}
    return sorted(declared.union(_USUAL_PREFIXES.get(namespace, [])))[:MOST_PREFIXES]


def _full_names(packet: bytes, namespace: bytes, names: bytes) -> list[bytes]:
    """Return patterns for the properties that match `names`, one for each prefix that they have here."""
    starts = [re.escape(prefix) + b":" for prefix in _prefixes(packet, namespace)]
    # A pattern that begins with plain text is found much sooner, so what precedes it is checked second.
    patterns = [rb"%s(?<![\w.-]%s)(?:%s)" % (start, start, names) for start in starts]
    return [pattern for pattern in patterns if re.search(pattern, packet)]


def _elements(name: bytes) -> re.Pattern[bytes]:
    """Return a pattern for whole elements of this name. One that is never closed runs to the packet's end."""
    return re.compile(rb"<(%s)(?=[\s/>])%s(?:/>|>.*?(?:</\1\s*>|\Z))" % (name, _ATTRIBUTES), re.DOTALL)


def without(packet: bytes, namespace: bytes, names: bytes = ANY) -> bytes:
    """Remove the properties that the pattern `names` matches, whether elements or attributes."""
    for name in _full_names(packet, namespace, names):
        packet = _elements(name).sub(b"", packet)
        packet = re.sub(rb"%s\s*+=\s*+(?:%s)" % (name, _QUOTED), b"", packet)
    return packet


def _change_numbers(packet: bytes, name: bytes, change: Callable[[int], int]) -> bytes:
    """Apply `change` to the whole number that starts the value of each property with this full name."""
    number = rb"""(%s(?:\s*=\s*["']|>\s*))(\d{1,18})(?=[\s"'</])""" % name
    return re.sub(number, lambda found: b"%s%d" % (found[1], change(int(found[2]))), packet)


def changed(packet: bytes, namespace: bytes, names: bytes, change: Callable[[int], int]) -> bytes:
    """Apply `change` to the properties that match `names`: to whole numbers, and to numerators of ratios."""
    for name in _full_names(packet, namespace, names):
        packet = _change_numbers(packet, name, change)
    return packet


def unpadded(packet: bytes) -> bytes:
    """Return the packet without the spaces between its elements, which are there to leave room for edits."""
    return re.sub(rb">\s++<", b"><", packet)


def upright(packet: bytes) -> bytes:
    """Return the same packet, for pixels that have been turned the way it asked."""
    return changed(packet, TIFF, b"Orientation", lambda _: 1)


def transposed(packet: bytes) -> bytes:
    """Return the same packet, for a picture whose rows have become its columns."""
    pairs = {
        b"ImageWidth": b"ImageLength",
        b"PixelXDimension": b"PixelYDimension",
        b"XResolution": b"YResolution",
    }
    pairs |= {new: old for old, new in pairs.items()}
    names = rb"(tiff:|exif:)(%s)\b" % b"|".join(pairs)
    return re.sub(names, lambda found: found[1] + pairs[found[2]], packet)


def resized(packet: bytes, shape: tuple[int, int], factor: int) -> bytes:
    """Return the same packet, for a picture enlarged to `shape`."""
    for namespace in (TIFF, EXIF):
        packet = changed(packet, namespace, b"ImageLength|PixelYDimension", lambda _: shape[0])
        packet = changed(packet, namespace, b"ImageWidth|PixelXDimension", lambda _: shape[1])
        packet = changed(packet, namespace, b"(?:FocalPlane)?[XY]Resolution", lambda dots: dots * factor)
    return changed(packet, PANORAMA, rb"(?:CroppedArea|FullPano)\w{1,20}Pixels", lambda side: side * factor)


def listing_gain_map(packet: bytes, length: int) -> bytes:
    """Leave only the picture and its gain map, of `length` bytes, in Google's list of what the file holds."""

    def new_item(found: re.Match[bytes]) -> bytes:
        item = found[0]
        if re.search(rb"""["'>]GainMap["'<]""", item):
            item = _change_numbers(item, b":Length", lambda _: length)
            return _change_numbers(item, b":Padding", lambda _: 0)
        if b"Primary" in item:
            return _change_numbers(item, b":(?:Length|Padding)", lambda _: 0)
        return b""

    def new_list(found: re.Match[bytes]) -> bytes:
        return _elements(ANY + b":li").sub(new_item, found[0])

    for name in _full_names(packet, CONTAINER, b"Directory"):
        packet = _elements(name).sub(new_list, packet)
    return packet
