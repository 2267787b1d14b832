"""The chunks of a PNG that are not its pixels: what they say, and which stay true when the pixels change."""

import re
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
INCHES_PER_METRE = 1 / 0.0254
MOST_INFLATED_BYTES = 1 << 25  # of all text and profiles together; a printer's profile has a few megabytes
MOST_BLOCKS = 16  # of EXIF, XMP and their like; a file has one or two of each
USUAL_GAMMAS = range(45_000, 46_000)  # about 1 / 2.2, as other formats assume
_TEXTS, _EXIFS = (b"tEXt", b"zTXt", b"iTXt"), (b"eXIf", b"exIf")
# A capital at the end of a name says that the chunk depends on the pixels. These are known to stay true.
_STILL_TRUE = re.compile(
    b"PLTE|IDAT|IEND|tRNS|cHRM|gAMA|iCCP|sBIT|sRGB|cICP|mDCV|cLLI|bKGD|hIST|sPLT|tIME|pCAL|sCAL|sTER"
)
_NAMES = {b"caBX": "content credentials", b"gdAT": "gain map", b"gmAP": "gain map", b"mkBT": "layers"}
_INDEXES = b"iDOT", b"prVW"  # Apple's index into the old pixel data, and Fireworks' thumbnail
_RAW_PROFILE = "Raw profile type "  # ImageMagick's and GIMP's older way: a name, a length, then hexadecimal
_BLOCK_KEYS = _RAW_PROFILE.encode(), XMP_KEY.encode()  # both have 17 letters


class Text(NamedTuple):
    key: str
    words: bytes
    is_utf8: bool

    def __str__(self) -> str:
        return self.words.decode("utf-8" if self.is_utf8 else "latin-1", errors="replace")

    def profile(self) -> tuple[str, bytes]:
        """The kind of block that it holds, such as "exif", and that block; else no kind, and its words."""
        if self.key.startswith(_RAW_PROFILE):
            with suppress(ValueError, IndexError):
                digits = self.words.split(b"\n", 3)[3].translate(None, b" \t\r\n")
                block, kind = bytes.fromhex(digits.decode()), self.key.removeprefix(_RAW_PROFILE).lower()
                if kind == "app1":
                    kind = "xmp" if block.startswith(b"http:") else "exif"
                return kind, block
        return "xmp" if self.key == XMP_KEY else "", self.words

    def with_block(self, block: bytes) -> Chunk:
        if self.key.startswith(_RAW_PROFILE):
            name = self.key.removeprefix(_RAW_PROFILE)
            words = f"\n{name}\n{len(block):8}\n{block.hex(chr(10), -36)}\n".encode("latin-1")
            return b"zTXt", self.key.encode("latin-1") + bytes(2) + zlib.compress(words)
        return text_chunk(self.key, block)


def text_chunk(key: str, words: bytes) -> Chunk:
    return b"iTXt", key.encode("latin-1") + bytes(5) + words


def _clean_exif(block: bytes, lost: list[str]) -> bytes:
    bare = block.removeprefix(exif.PREFIX)
    return block[: len(block) - len(bare)] + clean_exif(bare, lost)


_RULES: dict[str, Rule] = {
    "exif": _clean_exif,
    "xmp": clean_xmp,
    "8bim": clean_photoshop,
    "iptc": clean_photoshop,
}


class Records:
    def __init__(self, chunks: list[Chunk]) -> None:
        self._chunks, self._room = chunks, MOST_INFLATED_BYTES
        self._texts: dict[int, Text] = {}  # by the chunk's place
        self._icc: bytes | None = None
        self.unreadable: dict[int, str] = {}
        blocks = 0
        # The profile first, so that no text takes its room.
        for place, (name, body) in sorted(enumerate(chunks), key=lambda each: each[1][0] != b"iCCP"):
            is_block = name in _EXIFS or (name in _TEXTS and bytes(body[:17]) in _BLOCK_KEYS)
            blocks += is_block
            try:
                if is_block and blocks > MOST_BLOCKS:
                    self.unreadable[place] = f"metadata after the first {MOST_BLOCKS} blocks"
                elif name in _TEXTS:
                    self._texts[place] = self._text(name, bytes(body))
                elif name == b"iCCP":
                    self._icc = self._inflate(bytes(body).partition(b"\0")[2][1:])
            except (zlib.error, IndexError):  # viewers pass over these chunks too
                self.unreadable[place] = f"damaged {title(name)}"
            except OverflowError:
                self.unreadable[place] = f"{title(name)} (over {MOST_INFLATED_BYTES >> 20} MB when unpacked)"

    def _inflate(self, packed: bytes) -> bytes:
        inflater, parts = zlib.decompressobj(), []
        while self._room > 0:  # in steps, so that a stream that ends in an error is counted too
            parts.append(inflater.decompress(packed, 1 << 20))
            self._room -= len(parts[-1])
            packed = inflater.unconsumed_tail
            if self._room >= 0 and (inflater.eof or not parts[-1]):
                return b"".join(parts)
        raise OverflowError

    def _text(self, name: bytes, body: bytes) -> Text:
        key, _, words = body.partition(b"\0")
        if name == b"iTXt":
            is_packed, words = words[0], words[2:].split(b"\0", 2)[2]
            words = self._inflate(words) if is_packed else words
        elif name == b"zTXt":
            words = self._inflate(words[1:])
        return Text(key.decode("latin-1"), words, name == b"iTXt")

    def metadata(self) -> Metadata:
        first = dict(reversed(self._chunks))
        found = Metadata(self._icc, bytes(first.get(b"eXIf", b"")) or None)
        for text in self._texts.values():
            kind, block = text.profile()
            if kind in ("exif", "xmp"):
                setattr(found, kind, getattr(found, kind) or block or None)
            elif kind in _RULES:
                found.stranded.append("Photoshop and IPTC records")
            else:
                found.text[text.key] = str(text)
        found.exif = found.exif and found.exif.removeprefix(exif.PREFIX)
        with suppress(struct.error):
            across, down, unit = struct.unpack_from(">IIB", first.get(b"pHYs", b""))
            found.dpi = (across / INCHES_PER_METRE, down / INCHES_PER_METRE) if unit == 1 else None
        gamma = int.from_bytes(first.get(b"gAMA", b"")[:4])
        if b"cICP" in first or (gamma and not found.icc and gamma not in USUAL_GAMMAS):
            found.stranded.append("gamma")
        found.stranded += dict.fromkeys(_NAMES[name] for name in first if name in _NAMES)
        return found

    def cleaned(self, lost: list[str]) -> list[Chunk]:
        """All the chunks that stay, in their order. Adds to `lost` the names of the others."""
        kept: list[Chunk] = []
        for place, (name, body) in enumerate(self._chunks):
            if name in _INDEXES or place in self.unreadable:
                continue
            if place in self._texts:
                kept += self._clean_text(self._texts[place], (name, body), lost)
            elif name in _EXIFS:
                kept.append((name, _clean_exif(bytes(body), lost)))
            elif _STILL_TRUE.match(name) or (name[3:].islower() and not search.holds_picture(bytes(body))):
                kept.append((name, body))
            else:
                lost.append(_NAMES.get(name, title(name)))
        return kept

    def _clean_text(self, text: Text, chunk: Chunk, lost: list[str]) -> list[Chunk]:
        kind, block = text.profile()
        if kind in _RULES:
            new = _RULES[kind](block, lost)
            return [chunk] if new == block else [text.with_block(new)] if new else []
        if search.holds_picture(block):
            lost.append("pictures in text")
            return []
        return [chunk]
