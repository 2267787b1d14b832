"""The chunks of a PNG, and their checksums."""

import struct
from collections.abc import Iterable, Iterator

from ..deflate import quick_zlib
from ..problems import Refused, cut_short

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEAD = struct.Struct(">I4s")  # the length of a chunk's body, and its name
_CHECKSUM = struct.Struct(">I")  # of the name and the body, which it follows

Body = bytes | memoryview
Chunk = tuple[bytes, Body]  # with its name first


def title(name: bytes) -> str:
    """Return what a message calls the chunk with this name."""
    return f"{name.decode()} chunk" if name.isalpha() else "nameless chunk"


def split(data: bytes) -> tuple[list[Chunk], list[bytes], bytes]:
    """Return a file's sound chunks, the names of its damaged ones, and the bytes that follow the last.

    Viewers pass over a damaged chunk whose name starts with a small letter. Any other raises `Refused`.
    """
    view, start = memoryview(data), len(SIGNATURE)
    if data[:start] != SIGNATURE[: len(data)]:
        raise Refused("the PNG signature is damaged, as by a transfer in text mode: copy the file again")
    chunks: list[Chunk] = []
    damaged, name = [], b""
    while name != b"IEND":
        body_start = start + _HEAD.size
        if body_start > len(data):
            raise cut_short()
        length, name = _HEAD.unpack_from(data, start)
        end = body_start + length
        if end + _CHECKSUM.size > len(data):
            raise cut_short()
        (checksum,) = _CHECKSUM.unpack_from(data, end)
        if quick_zlib.crc32(view[body_start - len(name) : end]) == checksum:
            chunks.append((name, view[body_start:end]))
        elif name[:1].islower():
            damaged.append(name)
        else:
            raise Refused(f"the file is damaged: its {title(name)} fails its checksum")
        start = end + _CHECKSUM.size
    return chunks, damaged, data[start:]


def pieces(chunks: Iterable[Chunk]) -> Iterator[Body]:
    """Yield the bytes of a whole file with these chunks, piece by piece."""
    yield SIGNATURE
    for name, body in chunks:
        yield _HEAD.pack(len(body), name)
        yield body
        yield _CHECKSUM.pack(quick_zlib.crc32(body, quick_zlib.crc32(name)))
