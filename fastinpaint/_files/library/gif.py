"""A GIF of one frame, through Pillow. Its palette stays as it is."""

import io
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from ..embedded import dropped, search
from ..image_file import ImageFile, Metadata, Size
from ..page import Model, Page
from ..pillow import to_pillow
from ..problems import Refused, animated

LONGEST_SIDE = 65535
MOST_COLOURS = 256
_EXTENSIONS = {b"\x0bXMP DataXMP": "XMP", b"\x0bICCRGBG1012": "ICC profile"}  # which Pillow does not write


def _save(file: BinaryIO, page: Page, **options: Any) -> None:
    """Write a page that has a palette. `options` are Pillow's."""
    assert page.palette is not None
    if max(page.shape) > LONGEST_SIDE:
        raise Refused(f"GIF holds at most {LONGEST_SIDE:,} pixels a side: write a PNG or a TIFF")
    image = Image.fromarray(page.pixels[..., 0])
    image.putpalette(page.palette[:, :3].tobytes())
    if page.palette.shape[1] == 4 and not page.palette[:, 3].all():
        options["transparency"] = int(page.palette[:, 3].argmin())
    image.save(file, "GIF", optimize=False, **options)  # optimizing would renumber the colours


def _with_palette(page: Page) -> Page:
    """Return a page of bytes with a palette, which keeps all colours if they fit. The last entry is clear."""
    is_clear = np.zeros(page.shape, bool)
    if page.alpha is not None:
        is_clear = page.pixels[..., page.alpha] < 128
    clear_entries = int(is_clear.any())
    colours = np.array(to_pillow(page).convert("RGB"))
    first_opaque = np.unravel_index(is_clear.argmin(), is_clear.shape)
    colours[is_clear] = colours[first_opaque]  # so that the colours under clear pixels take no entries

    image = Image.fromarray(colours).quantize(MOST_COLOURS - clear_entries)
    indices = np.array(image)
    entries = np.array(image.getpalette(), np.uint8).reshape(-1, 3)[:MOST_COLOURS]
    palette = np.full((min(len(entries) + clear_entries, MOST_COLOURS), 4), 255, np.uint8)
    palette[: len(entries), :3] = entries
    if clear_entries:
        palette[-1] = 0
        indices[is_clear] = len(palette) - 1
    return Page(indices[..., None], Model.PALETTE, palette=palette)


class GifFile(ImageFile):
    def _open(self) -> None:
        self._data = self.path.read_bytes()
        self._image = image = GifImageFile(io.BytesIO(self._data))  # Image.open has its own limit on pixels
        self._is_interlaced = self._has_margin = False
        if image.tile:  # Pillow tells these only to its decoder
            _, extent, _, decoder_arguments = image.tile[0]
            self._is_interlaced = bool(decoder_arguments[1])  # type: ignore[index]
            self._has_margin = extent != (0, 0, *image.size)
        if image.is_animated:
            raise animated("GIF")
        self.sizes = [Size(image.height, image.width, 4)]

    def _decode(self, index: int) -> Page:
        """Return its indices with their palette, which has alpha if one entry is transparent."""
        image = self._image
        if self._has_margin and "transparency" not in image.info:
            self.notes.append("its picture covers only part of its canvas: the rest takes its first colour")
        indices, colours = np.array(image)[..., None], image.getpalette()
        used = int(indices.max()) + 1
        if not colours:  # Pillow reads a plain ramp of greys as no palette
            colours = np.arange(256).repeat(3).tolist()
        colours += [0] * (3 * used - len(colours))  # an index beyond the palette is black
        palette = np.array(colours, np.uint8).reshape(-1, 3)
        clear_entry = image.info.get("transparency", MOST_COLOURS)
        if clear_entry < len(palette):
            opacity = 255 * (np.arange(len(palette)) != clear_entry)
            palette = np.column_stack([palette, opacity]).astype(np.uint8)
        return Page(indices, Model.PALETTE, palette=palette)

    def metadata(self) -> Metadata:
        comment = self._image.info.get("comment", b"").decode("latin-1")
        stranded = [name for mark, name in _EXTENSIONS.items() if mark in self._data]
        return Metadata(text={"Comment": comment} if comment else {}, stranded=stranded)

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        """Pillow writes the same palette and indices again, with the comment and the timing."""
        (page,) = pages
        names = "comment", "background", "duration", "loop"
        kept = {name: self._image.info[name] for name in names if name in self._image.info}
        if search.holds_picture(kept.get("comment", b"")):
            del kept["comment"]
            self.notes += dropped(["pictures in text"])
        _save(file, page, interlace=self._is_interlaced, **kept)
        lost = self.metadata().stranded
        if lost:
            self.notes.append(f"the output lacks its {', '.join(lost)}")

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        _save(file, _with_palette(page), interlace=False)
