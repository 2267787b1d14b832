"""Files and metadata blocks with second pictures in them, built by hand or by Pillow."""

import base64
import io
import re
import struct
import zlib
from contextlib import suppress

import numpy as np
from PIL import Image

from tests.pictures import run, save

GROUND, OBJECT = 60, 250


def scene(step=1):
    """A bright object on dark ground, at 1 / step of the size."""
    pixels = np.full((96, 128, 3), GROUND, np.uint8)
    pixels[32:64, 48:80] = OBJECT
    return pixels[::step, ::step]


def encoded(pixels, kind="JPEG", **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


SMALL = encoded(scene(4))
SMALL_TEXT = base64.encodebytes(SMALL).replace(b"\n", b"&#xA;")
VIDEO = b"\0\0\0\x10ftypmp42\0\0\0\0\0\0\0\x0emdatframes"


def with_segments(picture, *segments):
    end = 4 + int.from_bytes(picture[4:6])  # of the JFIF segment
    added = (struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body for marker, body in segments)
    return picture[:end] + b"".join(added) + picture[end:]


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def with_chunks(*chunks):
    picture = encoded(scene(), "PNG")
    return picture[:33] + b"".join(chunks) + picture[33:]


def directory(*entries, following=0, order="<"):
    """From a code, a type, a count and a value or offset for each."""
    packed = b"".join(struct.pack(order + "HHII", *entry) for entry in entries)
    return struct.pack(order + "H", len(entries)) + packed + struct.pack(order + "I", following)


def exif_block(thumbnail=SMALL, tags=(513, 514), note=b"Maker's own words", order="<"):
    """A rating of 4, a maker note at byte 56, and then a thumbnail."""
    second = 56 + len(note)
    return b"".join(
        [
            b"II*\0\x08\0\0\0" if order == "<" else b"MM\0*\0\0\0\x08",
            directory((18246, 4, 1, 4), (34665, 4, 1, 38), following=second, order=order),
            directory((37500, 7, len(note), 56), order=order),
            note,
            directory((tags[0], 4, 1, second + 30), (tags[1], 4, 1, len(thumbnail)), order=order),
            thumbnail,
        ]
    )


def resource(number, body, name=b""):
    title = bytes([len(name)]) + name + bytes(~len(name) % 2)
    return (
        b"8BIM"
        + struct.pack(">H", number)
        + title
        + struct.pack(">I", len(body))
        + body
        + bytes(len(body) % 2)
    )


def packet(attributes=b"", elements=b"", **namespaces):
    declared = "".join(f' xmlns:{prefix}="http://{name}"' for prefix, name in namespaces.items()).encode()
    return (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        b'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4"%s %s>%s</rdf:Description>'
        b"</rdf:RDF></x:xmpmeta>" % (declared, attributes, elements)
    )


XMP_WITH_THUMBNAIL = packet(
    elements=b'<xmp:Thumbnails><rdf:Alt><rdf:li rdf:parseType="Resource"><g:image>%s</g:image></rdf:li>'
    b"</rdf:Alt></xmp:Thumbnails>" % SMALL_TEXT,
    g="ns.adobe.com/xap/1.0/g/img/",
)


def jpegs_in(data):
    found = []
    for start in re.finditer(b"\xff\xd8\xff", data):
        with suppress(OSError), Image.open(io.BytesIO(data[start.start() :]), formats=["JPEG"]) as picture:
            found.append(np.array(picture))
    return found


def paint_out(folder, data, name, output=None):
    """Remove the object with the command. Returns the output and the warnings."""
    mask = np.zeros(scene().shape[:2], bool)
    mask[24:72, 40:88] = True
    (folder / name).write_bytes(data)
    output = folder / (output or f"out-{name}")
    return output, run("fill", folder / name, save(folder / "mask.png", mask), "-o", output).stderr
