"""How the pages and bands of a mask are laid on those of a picture, whether it is held or streamed."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.boxes import Box
from .._files.image_file import Size
from .._files.options import OpenOptions
from .._files.page import swaps_axes
from .._files.problems import FileProblem, Refused, blame
from . import edited
from .options import HoleOptions
from .placement import Placement, layer_for, place
from .sweep import Marks

MaskSource = Path | np.ndarray

# Sizes that differ by less than this share come from a crop or a border, and scaling would miss the holes.
LEAST_SCALING = 0.02
# Proportions may differ by at most this share. In a mask of a few pixels, rounding could hide any shape.
MOST_STRETCH = 0.05


def _in_proportion(one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether one shape is the other at another scale, with its sides rounded."""
    small, large = sorted((one, other), key=max)
    skew = abs(small[0] * large[1] - small[1] * large[0])
    is_apart = max(large) - max(small) > max(LEAST_SCALING * max(large), 2)
    return is_apart and skew < min(max(large), MOST_STRETCH * small[0] * large[1])


def _size_text(shape: tuple[int, ...]) -> str:
    return f"{shape[1]} x {shape[0]}"


class Layer(NamedTuple):
    """One plane of true and false in a mask."""

    page: int
    band: int | None = None  # None for what is marked in any band


@dataclass(frozen=True)
class _Stacked:
    """Marks with a plane for each channel, from single planes."""

    parts: list[Marks]

    def read(self, box: Box) -> np.ndarray:
        return np.concatenate([part.read(box) for part in self.parts])


class GivenMask(ABC):
    """A mask that the user gives: of the holes, or with `protects` of the pixels to leave alone.

    A mask and a picture are matched as a viewer shows them, or with --as-stored as both are stored. Either
    is called *upright* here.
    """

    def __init__(
        self, source: MaskSource, options: HoleOptions, opening: OpenOptions, protects: bool
    ) -> None:
        self.source, self._options, self._opening, self.protects = source, options, opening, protects
        self._invert = options.invert and not protects
        self._path = source if isinstance(source, Path) else None
        self.kind = "the protecting mask" if protects else "the mask"
        self.name = self.kind if self._path is None else f"{self.kind} {source}"
        self._shapes: list[tuple[int, int]] = []  # of each page, upright
        self._sizes: list[Size] = []  # of each page of a file, which may say where it lies
        self._bands: dict[int, int] = {}  # for each page that has been read and whose bands differ, how many
        self.notes: list[str] = []  # warnings, once its pages are read

    @abstractmethod
    def _layer(self, layer: Layer, orientation: int) -> Marks:
        """Return a layer at the mask's own size, but turned as a picture with this orientation is stored."""

    @property
    def tells_pages_apart(self) -> bool:
        """Whether it may give each page of a picture other holes."""
        return len(self._shapes) > 1 or bool(self._bands)

    def _pages_for(self, index: int, sizes: Sequence[Size]) -> list[int]:
        """Return the mask's page for a page of the picture, or one for each of its channels."""
        if len(self._shapes) == 1:
            return [0]
        if len(self._shapes) == len(sizes):
            return [self._layer_for(index, sizes[index])]
        is_page_for_band = len(sizes) == 1 and sizes[0].channels == len(self._shapes)
        if is_page_for_band and len(set(self._shapes)) == 1:
            return [self._layer_for(band, sizes[0]) for band in range(len(self._shapes))]
        raise Refused(
            f"{self.name} has {len(self._shapes)} pages and the picture has {len(sizes)}: "
            "give a mask with one page, or with one for each"
        )

    def _layer_for(self, position: int, size: Size) -> int:
        """Return the mask's page or band for the page or band of a picture at this position."""
        if self._options.as_stored or not self._sizes:
            return position
        return layer_for(position, self._sizes[0], size)

    def _placement(self, page: int, size: Size) -> Placement:
        """Return how a page of the mask lies on a page of the picture."""
        if self._options.as_stored:
            return Placement(size[:2], self._shapes[page])
        return place(self._sizes[page] if self._sizes else Size(*self._shapes[page], 1), size)

    def _shapes_of(self, index: int, sizes: Sequence[Size]) -> tuple[tuple[int, int], tuple[int, int]]:
        """Return the upright shapes of what is shown of a page of the picture, and of its mask."""
        placement = self._placement(self._pages_for(index, sizes)[0], sizes[index])
        return placement.page_shape, placement.mask_shape

    def fitting_pages(self, sizes: Sequence[Size]) -> list[bool]:
        """Return whether the mask applies to each page of a picture. Raises if it cannot be meant for it."""
        pairs = [self._shapes_of(index, sizes) for index in range(len(sizes))]
        has_pages = len(self._shapes) > 1
        fits = [shape == own for shape, own in pairs]
        if has_pages or not any(fits):  # beside a page of the mask's own size, other pages are not meant
            fits = [shape == own or _in_proportion(shape, own) for shape, own in pairs]
        for shape, own in pairs:
            if own > shape and _in_proportion(shape, own):  # so the picture's size does not vouch for it
                with blame(self._path or Path("mask")):
                    Size(*own, 1).check(self._opening.max_pixels)
        if all(fits) or (any(fits) and not has_pages):
            return fits
        index = fits.index(False)
        raise self._misfit(*pairs[index], sizes[index])

    def _misfit(self, shape: tuple[int, int], own: tuple[int, int], size: Size) -> Refused:
        remedy = "give a mask of the same size"
        if shape == own[::-1] or _in_proportion(shape, own[::-1]):
            remedy = "turn the mask to match the picture as a viewer shows it"
            if self._options.as_stored:
                remedy = "turn the mask to match the picture as it is stored, or leave out --as-stored"
            elif swaps_axes(size.orientation):
                remedy += ", or add --as-stored"
        sizes = f"the picture is {_size_text(shape)} pixels but {self.name} is {_size_text(own)}"
        return Refused(f"{sizes}: {remedy}")

    def layers(self, index: int, sizes: Sequence[Size], notes: list[str]) -> tuple[Layer, ...]:
        """Return the layer for a page that the mask fits, or one for each of that page's channels.

        Warnings about the fit are added to `notes`. The mask's own pages must have been read.
        """
        shape, own = self._shapes_of(index, sizes)
        if own != shape:
            notes.append(f"{self.name} is {_size_text(own)} pixels, and is scaled to {_size_text(shape)}")
        pages = self._pages_for(index, sizes)
        doubt = self._placement(pages[0], sizes[index]).doubt
        if doubt is not None:
            notes.append(f"{self.name} {doubt}")
        bands, channels = self._bands.get(pages[0]), sizes[index].channels
        if len(pages) > 1 or bands is None:
            return tuple(Layer(page) for page in pages)
        if bands == channels:
            return tuple(Layer(pages[0], self._layer_for(band, sizes[index])) for band in range(bands))
        if bands == len(sizes) and len(self._shapes) == 1:
            return (Layer(0, self._layer_for(index, sizes[index])),)
        notes.append(
            f"{self.name} has {bands} bands and the picture has {channels}, "
            "so what any of its bands marks is marked in all"
        )
        return (Layer(pages[0]),)

    def laid(self, layers: Sequence[Layer], size: Size) -> Marks:
        """Return these `layers` at the size of a page, and turned as that page is stored."""
        orientation = self._options.upright(size).orientation
        parts = []
        for layer in layers:
            marks, own = self._layer(layer, orientation), self._shapes[layer.page]
            if swaps_axes(orientation):
                own = own[1], own[0]
            parts.append(self._placement(layer.page, size).lay(marks, own, size))
        return parts[0] if len(parts) == 1 else _Stacked(parts)

    def laying_key(self, size: Size) -> Hashable:
        """Return a value that is equal for pages on which a mask of one page is `laid` in the same way."""
        size = self._options.upright(size)
        if self._placement(0, size).rows is None:  # it just covers the page, wherever that lies on Earth
            return size[:2], size.orientation
        return size

    def _cover_notes(self, covered: int, total: int) -> list[str]:
        """Return warnings for a mask that marks so many pixels. Raises if a file has nothing but holes."""
        if self.protects or 2 * covered <= total:
            return []
        advice, order = "leave out --invert", ""
        if not self._invert:
            advice = "if its holes are the black part, add --invert"
            order = ". If it is a photograph, the order is IMAGE MASK"
        if covered == total and self._path is not None:
            raise FileProblem(self._path, f"the mask covers the whole picture, so nothing is known: {advice}")
        return [f"{self.name} covers {covered * 100 // total}% of the picture: {advice}{order}"]

    def _copy_note(self) -> str:
        marked = "the protected pixels" if self.protects else "the holes"
        return f"{self.name} is an edited copy of the picture, so {marked} are where it was painted or erased"

    def _photograph_notes(self, sample: np.ndarray) -> list[str]:
        """Return a warning if a mask that is no copy of its picture has such an `edited.sample_of`."""
        if not edited.is_photograph(sample):
            return []
        advice = "give a copy of the picture at its own size, or white strokes on black"
        return [f"{self.name} looks like a photograph: {advice}"]
