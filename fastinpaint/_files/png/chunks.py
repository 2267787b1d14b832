"""The chunks of a PNG, and their checksums."""

import struct
import zlib
from collections.abc import Iterable, Iterator

from ..problems import Refused, cut_short

SIGNATURE = b"\x89PNG\r\n\x1a\n"

Chunk = tuple[bytes, bytes | memoryview]


def title(name: bytes) -> str:
    return f"{name.decode() if name.isalpha() else 'nameless'} chunk"


def split(data: bytes) -> tuple[list[Chunk], list[bytes], bytes]:
    """The sound chunks; the names of damaged ones, which viewers pass over; and what follows the last."""
    view, start = memoryview(data), len(SIGNATURE)
    if data[:start] != SIGNATURE[: len(data)]:
        raise Refused("the PNG signature is damaged, as by a transfer in text mode: copy the file again")
    chunks: list[Chunk] = []
    damaged, name = [], b""
    while name != b"IEND":
        end = start + 8 + int.from_bytes(view[start : start + 4])
        if end + 4 > len(view):
            raise cut_short()
        name = bytes(view[start + 4 : start + 8])
        if zlib.crc32(view[start + 4 : end]) == int.from_bytes(view[end : end + 4]):
            chunks.append((name, view[start + 8 : end]))
        elif name[:1].islower():
            damaged.append(name)
        else:
            raise Refused(f"the file is damaged: its {title(name)} fails its checksum")
        start = end + 4
    return chunks, damaged, data[start:]


def pieces(chunks: Iterable[Chunk]) -> Iterator[bytes | memoryview]:
    """Of a whole file."""
    yield SIGNATURE
    for name, body in chunks:
        yield struct.pack(">I4s", len(body), name)
        yield body
        yield struct.pack(">I", zlib.crc32(body, zlib.crc32(name)))
