"""The chunks of a PNG that are not its pixels: what they say, and which stay true when the pixels change."""

import struct
import zlib
from contextlib import suppress
from typing import NamedTuple

from .. import exif
from ..embedded import clean_exif, clean_photoshop, clean_xmp, search
from ..embedded.rule import Rule
from ..image_file import Metadata
from .chunks import Chunk, title

XMP_KEY = "XML:com.adobe.xmp"
PER_METRE = 1  # the only unit of resolution
INCHES_PER_METRE = 1 / 0.0254
MOST_INFLATED_BYTES = 1 << 25  # of all text and profiles together; a printer's profile has a few megabytes
MOST_BLOCKS = 16  # of EXIF, XMP and their like; a file has one or two of each
USUAL_GAMMAS = range(45_000, 46_000)  # about 1 / 2.2, as other formats assume
_TEXTS, _EXIFS = (b"tEXt", b"zTXt", b"iTXt"), (b"eXIf", b"exIf")
_READ = {*_TEXTS, *_EXIFS, b"iCCP"}
# A capital at the end of a name says that the chunk depends on the pixels. These are known to stay true.
_STILL_TRUE = set(
    b"PLTE IDAT IEND tRNS cHRM gAMA iCCP sBIT sRGB cICP mDCV cLLI bKGD hIST sPLT tIME pCAL sCAL sTER".split()
)
_NAMES = {b"caBX": "content credentials", b"gdAT": "gain map", b"gmAP": "gain map", b"mkBT": "layers"}
_INDEXES = b"iDOT", b"prVW"  # Apple's index into the old pixel data, and Fireworks' thumbnail
_RAW_PROFILE = "Raw profile type "  # ImageMagick's and GIMP's older way: a name, a length, then hexadecimal
_BLOCK_KEYS = _RAW_PROFILE.encode(), XMP_KEY.encode()
_BYTES_IN_LINE = 36  # of that hexadecimal


class PngText(NamedTuple):
    """What a chunk of text says. It may be a *block* of another kind of metadata, such as XMP or EXIF."""

    key: str
    words: bytes
    is_utf8: bool

    def __str__(self) -> str:
        return self.words.decode("utf-8" if self.is_utf8 else "latin-1", errors="replace")

    def block(self) -> tuple[str, bytes]:
        """Return the kind of block that it holds, such as "exif", and that block; or "" and its words."""
        if self.key == XMP_KEY:
            return "xmp", self.words
        if self.key.startswith(_RAW_PROFILE):
            with suppress(ValueError):
                _, _name, _length, digits = self.words.split(b"\n", 3)
                block = bytes.fromhex(digits.translate(None, b" \t\r\n").decode())
                kind = self.key.removeprefix(_RAW_PROFILE).lower()
                if kind == "app1":  # This segment of a JPEG may hold either.
                    kind = "xmp" if block.startswith(b"http:") else "exif"
                return kind, block
        return "", self.words

    def with_block(self, block: bytes) -> Chunk:
        """Return a chunk that holds another block under the same key."""
        if not self.key.startswith(_RAW_PROFILE):
            return text_chunk(self.key, block)
        name = self.key.removeprefix(_RAW_PROFILE)
        digits = block.hex("\n", -_BYTES_IN_LINE)
        words = f"\n{name}\n{len(block):8}\n{digits}\n".encode("latin-1")
        return b"zTXt", self.key.encode("latin-1") + bytes(2) + zlib.compress(words)


def text_chunk(key: str, words: bytes) -> Chunk:
    """Return a chunk of UTF-8 text that is not compressed, and names no language."""
    return b"iTXt", key.encode("latin-1") + bytes(5) + words


def _clean_exif(block: bytes, lost: list[str]) -> bytes:
    """As `clean_exif`, for a block that may start with the prefix that it has in a JPEG."""
    bare = block.removeprefix(exif.PREFIX)
    return block[: len(block) - len(bare)] + clean_exif(bare, lost)


_RULES: dict[str, Rule] = {
    "exif": _clean_exif,
    "xmp": clean_xmp,
    "8bim": clean_photoshop,
    "iptc": clean_photoshop,
}


class PngRecords:
    """The chunks of a file after its header, with their text and the colour profile unpacked."""

    def __init__(self, chunks: list[Chunk]) -> None:
        self._chunks = chunks
        self._room = MOST_INFLATED_BYTES  # that may still be unpacked
        self._texts: dict[int, PngText] = {}  # by the chunk's place
        self._icc: bytes | None = None
        self.unreadable: dict[int, str] = {}  # by its place, what a warning calls each chunk that is left out
        records = [(place, name, bytes(body)) for place, (name, body) in enumerate(chunks) if name in _READ]
        records.sort(key=lambda record: record[1] != b"iCCP")  # No text may take the profile's room.
        blocks = 0
        for place, name, body in records:
            is_block = name in _EXIFS or (name in _TEXTS and body.startswith(_BLOCK_KEYS))
            blocks += is_block
            if is_block and blocks > MOST_BLOCKS:
                self.unreadable[place] = f"metadata after the first {MOST_BLOCKS} blocks"
            else:
                self._read(place, name, body)

    def _read(self, place: int, name: bytes, body: bytes) -> None:
        """Unpack a chunk of text or the profile, or note that it is `unreadable`."""
        try:
            if name in _TEXTS:
                self._texts[place] = self._text(name, body)
            elif name == b"iCCP":
                _, _, packed = body.partition(b"\0")  # after the profile's name
                self._icc = self._inflate(packed[1:])
        except (zlib.error, IndexError):  # Viewers pass over these chunks too.
            self.unreadable[place] = f"damaged {title(name)}"
        except OverflowError:
            self.unreadable[place] = f"{title(name)} (over {MOST_INFLATED_BYTES >> 20} MB when unpacked)"

    def _inflate(self, packed: bytes) -> bytes:
        """Unpack a zlib stream. Raises `OverflowError` once the streams of the file are too long together."""
        inflater, parts = zlib.decompressobj(), []
        while self._room > 0:  # in steps, so that a stream that ends in an error is counted too
            part = inflater.decompress(packed, 1 << 20)
            parts.append(part)
            self._room -= len(part)
            packed = inflater.unconsumed_tail
            if self._room >= 0 and (inflater.eof or not part):
                return b"".join(parts)
        raise OverflowError

    def _text(self, name: bytes, body: bytes) -> PngText:
        """Read a chunk of any of the three kinds of text."""
        key, _, words = body.partition(b"\0")
        if name == b"zTXt":
            words = self._inflate(words[1:])  # after the method of compression
        elif name == b"iTXt":
            is_packed = words[0]
            words = words[2:].split(b"\0", 2)[2]  # after the method, the language and the translated key
            if is_packed:
                words = self._inflate(words)
        return PngText(key.decode("latin-1"), words, is_utf8=name == b"iTXt")

    def metadata(self) -> Metadata:
        """Return what the chunks say. Of two that say the same thing, the first counts."""
        first = dict(reversed(self._chunks))
        found = Metadata(self._icc, bytes(first.get(b"eXIf", b"")) or None)
        for text in self._texts.values():
            kind, block = text.block()
            if kind == "exif":
                found.exif = found.exif or block or None
            elif kind == "xmp":
                found.xmp = found.xmp or block or None
            elif kind in _RULES:
                found.stranded.append("Photoshop and IPTC records")
            else:
                found.text[text.key] = str(text)
        if found.exif:
            found.exif = found.exif.removeprefix(exif.PREFIX)
        with suppress(struct.error):
            across, down, unit = struct.unpack_from(">IIB", first.get(b"pHYs", b""))
            if unit == PER_METRE:
                found.dpi = across / INCHES_PER_METRE, down / INCHES_PER_METRE
        gamma = int.from_bytes(first.get(b"gAMA", b"")[:4])
        has_odd_gamma = gamma != 0 and gamma not in USUAL_GAMMAS and not found.icc
        if has_odd_gamma or b"cICP" in first:
            found.stranded.append("gamma")
        found.stranded += dict.fromkeys(_NAMES[name] for name in first if name in _NAMES)
        return found

    def cleaned(self, lost: list[str]) -> list[Chunk]:
        """Return all the chunks that stay, in their order. Adds to `lost` the names of the others."""
        kept: list[Chunk] = []
        for place, (name, body) in enumerate(self._chunks):
            if name in _INDEXES or place in self.unreadable:
                continue
            is_safe_to_copy = name[3:].islower()
            if place in self._texts:
                kept += _clean_text(self._texts[place], (name, body), lost)
            elif name in _EXIFS:
                kept.append((name, _clean_exif(bytes(body), lost)))
            elif name in _STILL_TRUE or (is_safe_to_copy and not search.holds_picture(bytes(body))):
                kept.append((name, body))
            else:
                lost.append(_NAMES.get(name, title(name)))
        return kept


def _clean_text(text: PngText, chunk: Chunk, lost: list[str]) -> list[Chunk]:
    """Return the `chunk` that has this text, or one without its pictures, or none."""
    kind, block = text.block()
    if kind not in _RULES:
        if search.holds_picture(block):
            lost.append("pictures in text")
            return []
        return [chunk]
    cleaned = _RULES[kind](block, lost)
    if cleaned == block:
        return [chunk]
    return [text.with_block(cleaned)] if cleaned else []
