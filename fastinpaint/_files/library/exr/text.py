"""Text in an OpenEXR header that is not UTF-8. The format allows any bytes, but its Python library does not.

So the library is shown a stand-in of the same length for each such text, and the output gets the text back.
"""

import io
from collections.abc import Iterator
from typing import BinaryIO

MULTIPART = 0x1000  # a flag in the file's second word
LONGEST_NAME = 255  # of an attribute or a type
# Each byte beyond ASCII becomes the last one in it, so that the channels stay in their sorted order.
_TO_ASCII = bytes(min(byte, 0x7F) for byte in range(256))

Text = tuple[int, bytes]  # where it starts in the file, and its bytes


def _read_name(file: BinaryIO) -> Text:
    """Read a name that ends in a zero. It is empty at the end of a list, or of the file."""
    start = file.tell()
    name = file.read(LONGEST_NAME + 1).partition(b"\0")[0]
    file.seek(start + len(name) + 1)
    return start, name


def _texts_in_value(file: BinaryIO, kind: bytes, end: int) -> Iterator[Text]:
    """Yield the texts in the value of an attribute of this type, which runs from here to `end`."""
    while file.tell() < end and kind in (b"string", b"stringvector", b"chlist"):
        if kind == b"chlist":
            yield _read_name(file)
            file.seek(16, io.SEEK_CUR)  # the channel's type and sampling
            continue
        length = int.from_bytes(file.read(4), "little") if kind == b"stringvector" else end
        start = file.tell()
        yield start, file.read(max(min(length, end - start), 0))


def _texts(file: BinaryIO) -> Iterator[Text]:
    """Yield every name and every text in the headers of all parts."""
    size = file.seek(0, io.SEEK_END)
    file.seek(4)
    has_parts = int.from_bytes(file.read(4), "little") & MULTIPART
    is_new_header = True
    while file.tell() < size:
        start, name = _read_name(file)
        if not name:
            if is_new_header or not has_parts:  # an empty header follows that of the last part
                return
            is_new_header = True
            continue
        is_new_header = False
        yield start, name
        _, kind = _read_name(file)
        length = int.from_bytes(file.read(4), "little")
        end = min(file.tell() + length, size)
        yield from _texts_in_value(file, kind, end)
        file.seek(end)


def _is_utf8(text: bytes) -> bool:
    return text.decode(errors="ignore").encode() == text


def with_stand_ins(file: BinaryIO) -> tuple[BinaryIO, dict[bytes, bytes]]:
    """Return a file that the library can read, and the text that each stand-in in it replaces.

    That is `file` itself if all its text is UTF-8, and else a copy in memory.
    """
    foreign = [(start, text) for start, text in _texts(file) if not _is_utf8(text)]
    file.seek(0)
    if not foreign:
        return file, {}
    copy, originals = io.BytesIO(file.read()), {}
    for start, text in foreign:
        stand_in = text.translate(_TO_ASCII)
        originals[stand_in] = text
        copy.seek(start)
        copy.write(stand_in)
    copy.seek(0)
    return copy, originals


def restore_texts(file: BinaryIO, originals: dict[bytes, bytes]) -> None:
    """Put the original texts in place of their stand-ins, in a file that the library has written."""
    if originals:
        for start, text in list(_texts(file)):
            if text in originals:
                file.seek(start)
                file.write(originals[text])
        file.seek(0, io.SEEK_END)
