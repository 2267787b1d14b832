"""Bring a pyramid's levels up to date, each from the one before. Any axis may be reduced, not only two."""

import math
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._base.boxes import Box
from ..._base.meaning import Meaning
from ..._base.pool import Pool
from ..library.planes import Selection
from ..page import Model, Page
from ..parts.overviews import RINGING, covering, frame, refresh, whole_step
from . import bounded
from .file import ZarrFile, file_shape
from .internals import write

LEAST_SIDE = 256  # A task takes at least this many pixels of a level each way, to be worth its cost.
COPIES = 4  # A task holds what it reads of the finer level as old, as new, as a difference and in a codec.


@dataclass(frozen=True)
class _ReducedLevel:
    """One reduced level, and the `finer` one that it shows. A *unit* is the part that one task writes."""

    array: Any  # in the input, like `finer`, so that a task may run twice
    finer: Any
    output: Path  # the copy of the store, in which `finer` is already up to date
    plane: tuple[int, int]  # the axes of the rows and the columns
    meaning: Meaning
    copied: bool  # as for a Page

    def _box(self, parts: Selection) -> Box:
        rows, columns = (parts[axis] for axis in self.plane)
        return Box(rows.start, columns.start, rows.stop, columns.stop)

    def _whole(self, array: Any) -> Box:
        return Box(0, 0, *(array.shape[axis] for axis in self.plane))

    def _with_box(self, spans: list[range], box: Box) -> list[range]:
        """Return a range for each axis: those of `box` for the rows and the columns, and else `spans`."""
        spans = list(spans)
        spans[self.plane[0]] = range(box.top, box.bottom)
        spans[self.plane[1]] = range(box.left, box.right)
        return spans

    def _step(self, axis: int) -> float:
        """How many places of the finer level one of this level stands for, along an axis."""
        return whole_step(self.finer.shape[axis], self.array.shape[axis])

    def _finer_span(self, axis: int, start: int, stop: int) -> range:
        """Return the places of the finer level that these places along an axis stand for."""
        step = self._step(axis)
        return range(int(start * step), min(math.ceil(stop * step), self.finer.shape[axis]))

    @property
    def unit_shape(self) -> list[int]:
        """A unit is made of whole files, so that no two tasks write the same one."""
        shape = list(file_shape(self.array))
        for axis in self.plane:
            shape[axis] *= max(LEAST_SIDE // shape[axis], 1)
        return shape

    def _spans_showing(self, changed: Selection) -> list[range]:
        """Return the places of this level, along each axis, that may show a part of the finer one."""
        spans = [
            range(int(part.start / self._step(axis)), math.ceil(part.stop / self._step(axis)))
            for axis, part in enumerate(changed)
        ]
        box = covering(self._box(changed), self._whole(self.finer), self._whole(self.array))
        return self._with_box(spans, box.grown(RINGING))

    def units_showing(self, changed: list[Selection]) -> list[Selection]:
        """Return the units that may show any of these parts of the finer level."""
        sides, shape = self.unit_shape, self.array.shape
        corners: set[tuple[int, ...]] = set()
        for parts in changed:
            starts = []
            for span, side, length in zip(self._spans_showing(parts), sides, shape, strict=True):
                first = max(span.start, 0) // side * side
                starts.append(range(first, min(span.stop, length), side))
            corners.update(product(*starts))

        def unit_at(corner: tuple[int, ...]) -> Selection:
            stops = np.minimum(np.add(corner, sides), shape).tolist()
            return tuple(map(slice, corner, stops))

        return [unit_at(corner) for corner in sorted(corners)]

    def _page(self, samples: np.ndarray, changed: np.ndarray | None = None) -> Page:
        page = Page(samples[..., None], Model.GREY, changed=changed, copied=self.copied)
        page.declare(self.meaning)
        return page

    def _plane_last(self, samples: np.ndarray) -> np.ndarray:
        return np.moveaxis(samples, self.plane, (-2, -1))

    def refresh_unit(self, unit: Selection) -> bool:
        """Sample a unit again wherever the finer level has changed. Returns whether it had to."""
        box, whole, finer_whole = self._box(unit), self._whole(self.array), self._whole(self.finer)
        finer_box = covering(box, whole, finer_whole, RINGING)
        spans = [self._finer_span(axis, part.start, part.stop) for axis, part in enumerate(unit)]
        spans = self._with_box(spans, finer_box)
        shown = tuple(slice(span.start, span.stop) for span in spans)

        filled = zarr.open_array(self.output / self.finer.path, mode="r")
        old = self._plane_last(bounded.read(self.finer, shown))
        new = self._plane_last(bounded.read(filled, shown))
        changed = (old != new) & ~(np.isnan(old) & np.isnan(new))
        if not changed.any():
            return False

        samples = np.require(bounded.read(self.array, unit), requirements="W")
        planes = self._plane_last(samples)
        frames = frame(box, whole), frame(finer_box, finer_whole)
        other_axes = [axis for axis in range(len(unit)) if axis not in self.plane]
        for place in np.ndindex(planes.shape[:-2]):
            finer_places = []  # along each of the other axes, counted within `new`
            for axis, offset in zip(other_axes, place, strict=True):
                at = unit[axis].start + offset
                finer_places.append([k - spans[axis].start for k in self._finer_span(axis, at, at + 1)])
            finer_pages = [self._page(new[each], changed[each]) for each in product(*finer_places)]
            refresh(self._page(planes[place]), finer_pages, frames)
        write(self.output / self.array.path, [(unit, samples)])
        return True


def refresh_levels(image: ZarrFile, output: Path, changed: list[Selection], copied: bool, pool: Pool) -> None:
    """Update the reduced levels in `output`, a copy of the store whose first level has `changed` parts."""
    for finer, array in pairwise(image.levels):
        level = _ReducedLevel(array, finer, output, image.planes.plane, image.meaning, copied)
        units = level.units_showing(changed)
        if not units:
            continue
        reduction = math.ceil(finer.nbytes / array.nbytes)
        task_bytes = COPIES * math.prod(level.unit_shape) * reduction * array.dtype.itemsize
        results = pool.all("Updating the pyramid", level.refresh_unit, units, task_bytes)
        changed = [unit for unit, is_changed in zip(units, results, strict=True) if is_changed]
