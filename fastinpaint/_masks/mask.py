"""A mask that is held in memory. It is read once, and may serve any number of pictures."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arrays.holes import Holes
from .._base.boxes import Box
from .._files.formats import open_image
from .._files.image_file import ImageFile
from .._files.options import OpenOptions
from .._files.page import Page, as_shown, as_stored
from .._files.problems import blame
from . import bands, edited
from .drawn import drawn_holes
from .fitting import GivenMask, Layer, MaskSource
from .marking import Marking
from .options import HoleOptions
from .sweep import HeldMarks, count_marked

PLANS_KEPT = 4  # A mask keeps its holes, with the solver's plans, for this many sizes and orientations.


class MarkedHoles(NamedTuple):
    """A whole page's marking, and the holes that it gives."""

    marking: Marking
    groups: list[Holes]


def _sample(page: Page) -> np.ndarray:
    """Return the `edited.sample_of` a whole page."""
    shown = as_shown(page.pixels, page.orientation)

    def read(box: Box) -> Page:
        return replace(page, pixels=shown[box.within(Box())], orientation=1)

    return edited.sample_of(shown.shape[:2], read)


class HeldMask(GivenMask):
    """Making one reads the whole mask. Threads may share it."""

    def __init__(
        self, source: MaskSource, options: HoleOptions, opening: OpenOptions, protects: bool = False
    ) -> None:
        super().__init__(source, options, opening, protects)
        self._lock = threading.Lock()
        self._plans: dict[Hashable, MarkedHoles] = {}
        # Each layer is upright. If there are several, which may be hundreds, each byte holds eight pixels.
        self._layers: dict[Layer, np.ndarray] = {}
        self._covered = self._total = 0
        self._possible_copy: tuple[Page, np.ndarray] | None = None  # its page and the sample of that
        if isinstance(source, Path):
            with open_image(source, opening, mask=True) as file, blame(source):
                self._sizes = file.sizes
                self._read(file)
        else:
            self._add_page(np.not_equal(source != 0, self._invert)[None], is_only=True)
        self.notes = self._cover_notes(self._covered, self._total)
        if self._possible_copy is not None:
            self.notes += self._photograph_notes(self._possible_copy[1])

    def _read(self, file: ImageFile) -> None:
        is_only, storage = len(file.sizes) == 1, bands.storage_of(file)
        for index in range(len(file.sizes)):
            page = self._options.upright(file.read(index))
            joined = bands.joint_sample(page) if storage is not bands.Storage.DRAWING else None
            if joined is not None and bands.has_bands(storage, page, joined):
                planes = bands.band_holes(page, self._invert, joined)
            else:
                planes = drawn_holes(page, self._invert)[None]
            upright = as_shown(planes.transpose(1, 2, 0), page.orientation)
            self._add_page(upright.transpose(2, 0, 1), is_only)
        if is_only:
            sample = _sample(page)
            if edited.has_shades(sample):
                self._possible_copy = page, sample

    def _add_page(self, planes: np.ndarray, is_only: bool) -> None:
        """Keep the upright (bands, rows, columns) of the next page."""
        index = len(self._shapes)
        self._shapes.append((planes.shape[1], planes.shape[2]))
        covered = int(np.count_nonzero(planes))
        self._covered += covered
        self._total += planes.size
        layers = {Layer(index): planes[0]}
        if len(planes) > 1 and covered != len(planes) * count_marked(planes):
            self._bands[index] = len(planes)
            layers = {Layer(index, band): plane for band, plane in enumerate(planes)}
            layers[Layer(index)] = np.asarray(planes.any(axis=0))
        if is_only and len(planes) == 1:
            self._layers = layers
        else:
            self._layers |= {layer: np.packbits(plane, axis=1) for layer, plane in layers.items()}

    def _layer(self, layer: Layer, orientation: int) -> HeldMarks:
        plane = self._layers[layer]
        if plane.dtype != bool:
            plane = np.unpackbits(plane, axis=1, count=self._shapes[layer.page][1]).view(bool)
        return HeldMarks(np.ascontiguousarray(as_stored(plane, orientation))[None])

    @property
    def may_be_copy(self) -> bool:
        """Whether `for_picture` must look at a picture's pixels."""
        return self._possible_copy is not None

    def for_picture(self, page: Page, notes: list[str]) -> "HeldMask":
        """Return this mask, or if it is an edited copy of `page`, a mask of the edits."""
        if self._possible_copy is None:
            return self
        copy, sample = self._possible_copy
        page = self._options.upright(page)
        if as_shown(page.pixels, page.orientation).shape[:2] != self._shapes[0]:
            return self
        noise = edited.copy_noise(sample, _sample(page))
        if noise is None:
            return self
        notes.append(self._copy_note())
        edits = edited.edits(edited.seen(copy), edited.seen(page), noise)
        return HeldMask(edits, replace(self._options, invert=False), self._opening, self.protects)

    @property
    def has_one_layer(self) -> bool:
        return len(self._layers) == 1

    def planned(self, key: Hashable, make: Callable[[], MarkedHoles]) -> MarkedHoles:
        """Return the holes that `make` gives, and keep them. Pictures with this `key` share their plans."""
        with self._lock:
            planned = self._plans.pop(key, None) or make()
            self._plans[key] = planned  # so the first is the one that has waited longest
            if len(self._plans) > PLANS_KEPT:
                del self._plans[next(iter(self._plans))]
            return planned
