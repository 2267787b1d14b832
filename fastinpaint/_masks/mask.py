"""A mask that the user gives: read once, and fitted to each picture as a viewer shows it."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base.boxes import Box
from .._files.formats import open_image
from .._files.image_file import Size
from .._files.options import OpenOptions
from .._files.page import Page, as_shown, as_stored, swaps_axes
from .._files.problems import FileProblem, Refused, blame
from . import edited
from .drawn import drawn_holes
from .holes import Holes, shaped
from .options import HoleOptions
from .shapes import scaled

MaskSource = Path | np.ndarray

LEAST_SCALING = 0.02  # sizes that are closer come from a crop or a border, and scaling would miss the holes
MOST_STRETCH = 0.05  # in a mask of a few pixels, rounding could hide any shape
PLANS_KEPT = 4  # by a mask that serves pictures of many sizes


def _in_proportion(one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether one shape is the other at another scale, with its sides rounded."""
    small, large = sorted((one, other), key=max)
    skew = abs(small[0] * large[1] - small[1] * large[0])
    is_apart = max(large) - max(small) > max(LEAST_SCALING * max(large), 2)
    return is_apart and skew < min(max(large), MOST_STRETCH * small[0] * large[1])


def _size_text(shape: tuple[int, ...]) -> str:
    return f"{shape[1]} x {shape[0]}"


class MaskPages:
    """The size of each page of a mask as a viewer shows it, and what can be said from sizes alone."""

    def __init__(self, source: MaskSource, options: HoleOptions, opening: OpenOptions) -> None:
        self.source, self._options, self._opening = source, options, opening
        self._path = source if isinstance(source, Path) else None
        self.name = "the mask" if self._path is None else f"the mask {source}"
        self._shapes: list[tuple[int, int]] = []
        self.notes: list[str] = []  # warnings, once its pages are read

    @property
    def has_pages(self) -> bool:
        return len(self._shapes) > 1

    def _page_for(self, index: int) -> int:
        return index if len(self._shapes) > 1 else 0

    def fitting_pages(self, sizes: Sequence[Size]) -> list[bool]:
        """Which pages of a picture the mask applies to. Raises if none."""
        if len(self._shapes) not in (1, len(sizes)):
            raise Refused(
                f"{self.name} has {len(self._shapes)} pages and the picture has {len(sizes)}: "
                "give a mask with one page, or with one for each"
            )
        pairs = [(size.shown, self._shapes[self._page_for(index)]) for index, size in enumerate(sizes)]
        fits = [shown == own for shown, own in pairs]
        if len(self._shapes) > 1 or not any(fits):  # beside a page of its own size, others are not meant
            fits = [shown == own or _in_proportion(shown, own) for shown, own in pairs]
        for shown, own in pairs:
            if own > shown and _in_proportion(shown, own):  # so the picture's size does not vouch for it
                with blame(self._path or Path("mask")):
                    Size(*own, 1).check(self._opening.max_pixels)
        if all(fits) or (any(fits) and len(self._shapes) == 1):
            return fits
        shown, own = pairs[fits.index(False)]
        is_turned = shown == own[::-1] or _in_proportion(shown, own[::-1])
        remedy = "turn the mask to match the picture as a viewer shows it"
        raise Refused(
            f"the picture is {_size_text(shown)} pixels but {self.name} is {_size_text(own)}: "
            + (remedy if is_turned else "give a mask of the same size")
        )

    def judge_scale(self, index: int, size: Size) -> list[str]:
        """A warning if it has to be scaled to a page that it fits."""
        if (own := self._shapes[self._page_for(index)]) == size.shown:
            return []
        return [f"{self.name} is {_size_text(own)} pixels, and is scaled to {_size_text(size.shown)}"]

    def judge_cover(self, covered: int, total: int) -> list[str]:
        """Warnings for a mask with that many holes. Raises if a file has nothing else."""
        invert = self._options.invert
        advice = "leave out --invert" if invert else "if its holes are the black part, add --invert"
        if covered == total and self._path is not None:
            raise FileProblem(self._path, f"the mask covers the whole picture, so nothing is known: {advice}")
        if 2 * covered > total:
            order = "" if invert else ". If it is a photograph, the order is IMAGE MASK"
            return [f"{self.name} covers {covered * 100 // total}% of the picture: {advice}{order}"]
        return []

    def judge_copy(self) -> list[str]:
        return [
            f"{self.name} is an edited copy of the picture, so the holes are where it was painted or erased"
        ]

    def judge_look(self, sample: np.ndarray) -> list[str]:
        """A warning for a mask that is no copy of its picture, from its `edited.sample_of`."""
        advice = "give a copy of the picture at its own size, or white strokes on black"
        return [f"{self.name} looks like a photograph: {advice}"] if edited.is_photograph(sample) else []


def _sample(page: Page) -> np.ndarray:
    shown = as_shown(page.pixels, page.orientation)
    return edited.sample_of(
        shown.shape[:2], lambda box: replace(page, pixels=shown[box.within(Box())], orientation=1)
    )


class HeldMask(MaskPages):
    """A mask in memory, safe to share between threads. A mask of one page serves every page of its size."""

    def __init__(self, source: MaskSource, options: HoleOptions, opening: OpenOptions) -> None:
        super().__init__(source, options, opening)
        self._lock = threading.Lock()
        self._holes: dict[tuple[int, tuple[int, int]], Holes] = {}  # by orientation and shape
        self._packed: list[np.ndarray] = []  # a bit a pixel, as a mask may have hundreds of pages
        self._shaded: tuple[Page, np.ndarray] | None = None  # its page and sample, if it may be a copy
        if isinstance(source, Path):
            with open_image(source, opening, mask=True) as file, blame(source):
                for page in map(file.read, range(len(file.sizes))):
                    self._add(as_shown(drawn_holes(page, options.invert), page.orientation))
                if len(file.sizes) == 1 and edited.has_shades(sample := _sample(page)):
                    self._shaded = page, sample
        else:
            self._add((source != 0) != options.invert)
        covered = sum(int(np.bitwise_count(packed).sum()) for packed in self._packed)
        self.notes = self.judge_cover(covered, sum(height * width for height, width in self._shapes))
        if self._shaded is not None:
            self.notes += self.judge_look(self._shaded[1])

    def for_picture(self, page: Page, notes: list[str]) -> "HeldMask":
        """Itself, or its edits if it is a copy of this page."""
        if self._shaded is None or as_shown(page.pixels, page.orientation).shape[:2] != self._shapes[0]:
            return self
        if (noise := edited.copy_noise(self._shaded[1], _sample(page))) is None:
            return self
        notes += self.judge_copy()
        found = edited.edits(edited.seen(self._shaded[0]), edited.seen(page), noise)
        return HeldMask(found, replace(self._options, invert=False), self._opening)

    def _add(self, shown: np.ndarray) -> None:
        self._shapes.append((shown.shape[0], shown.shape[1]))
        self._packed.append(np.packbits(shown, axis=1))

    def marked(self, index: int, page: Page) -> np.ndarray:
        """The holes of a page, laid as that page is stored."""
        own = self._page_for(index)
        shown = np.unpackbits(self._packed[own], axis=1, count=self._shapes[own][1]).view(bool)
        shape = page.shape[::-1] if swaps_axes(page.orientation) else page.shape
        if shape != shown.shape:
            shown = scaled(shown, self._shapes[own], shape, Box(0, 0, *shape))
        return np.ascontiguousarray(as_stored(shown, page.orientation))

    def holes(self, index: int, page: Page) -> Holes:
        """The same with the options applied, and with a plan that all pictures share."""
        if len(self._shapes) > 1:
            return shaped(Holes(self.marked(index, page)), self._options)
        key = page.orientation, page.shape
        with self._lock:
            holes = self._holes.pop(key, None) or shaped(Holes(self.marked(index, page)), self._options)
            self._holes = dict([*self._holes.items(), (key, holes)][-PLANS_KEPT:])
            return holes
