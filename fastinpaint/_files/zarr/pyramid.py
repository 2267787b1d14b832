"""Bring a pyramid's levels up to date, each from the one before. Any axis may be reduced, not only two."""

import math
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._base.boxes import Box
from ..._base.pool import Pool
from ..library.planes import Selection
from ..page import Model, Page
from ..parts.overviews import RINGING, covering, frame, refresh, whole_step
from . import bounded
from .file import ZarrFile, file_shape
from .writing import write

LEAST_SIDE = 256  # pixels of a level in one task
COPIES = 4  # of what a task reads from the finer level: old, new, their difference and a codec's


@dataclass(frozen=True)
class _Level:
    array: Any  # in the input, like `finer`, so that a task may run twice
    finer: Any
    output: Path
    plane: tuple[int, int]
    gaps: tuple[Any, ...]
    copied: bool

    def _box(self, parts: Selection) -> Box:
        rows, columns = (parts[axis] for axis in self.plane)
        return Box(rows.start, columns.start, rows.stop, columns.stop)

    def _whole(self, array: Any) -> Box:
        return Box(0, 0, *(array.shape[axis] for axis in self.plane))

    def _step(self, axis: int) -> float:
        return whole_step(self.finer.shape[axis], self.array.shape[axis])

    def _finer_planes(self, axis: int, start: int, stop: int) -> range:
        step = self._step(axis)
        return range(int(start * step), min(math.ceil(stop * step), self.finer.shape[axis]))

    @property
    def unit(self) -> list[int]:
        """Whole files, so that no two tasks write one."""
        return [
            side * max(LEAST_SIDE // side, 1) if axis in self.plane else side
            for axis, side in enumerate(file_shape(self.array))
        ]

    def units_showing(self, changed: list[Selection]) -> list[Selection]:
        found: set[tuple[int, ...]] = set()
        for parts in changed:
            ends = [
                (int(part.start / self._step(axis)), math.ceil(part.stop / self._step(axis)))
                for axis, part in enumerate(parts)
            ]
            box = covering(self._box(parts), self._whole(self.finer), self._whole(self.array)).grown(RINGING)
            ends[self.plane[0]], ends[self.plane[1]] = box[::2], box[1::2]
            starts = (
                range(max(start, 0) // side * side, min(stop, size), side)
                for (start, stop), side, size in zip(ends, self.unit, self.array.shape, strict=True)
            )
            found.update(product(*starts))
        return [
            tuple(
                slice(at, min(at + side, size))
                for at, side, size in zip(corner, self.unit, self.array.shape, strict=True)
            )
            for corner in sorted(found)
        ]

    def _page(self, samples: np.ndarray, changed: np.ndarray | None = None) -> Page:
        page = Page(samples[..., None], Model.GREY, changed=changed, copied=self.copied)
        if self.gaps:
            page.nodata, page.other_nodata = self.gaps[0].item(), self.gaps[1:]
        return page

    def refresh_unit(self, unit: Selection) -> bool:
        """Returns whether it has changed."""
        box, small, large = self._box(unit), self._whole(self.array), self._whole(self.finer)
        source, others = (
            covering(box, small, large, RINGING),
            [k for k in range(len(unit)) if k not in self.plane],
        )
        spans = [self._finer_planes(axis, part.start, part.stop) for axis, part in enumerate(unit)]
        spans[self.plane[0]], spans[self.plane[1]] = range(*source[::2]), range(*source[1::2])
        wanted = tuple(slice(span.start, span.stop) for span in spans)
        old, new = (
            np.moveaxis(bounded.read(each, wanted), self.plane, (-2, -1))
            for each in (self.finer, zarr.open_array(self.output / self.finer.path, mode="r"))
        )
        changed = (old != new) & ~(np.isnan(old) & np.isnan(new))
        if not changed.any():
            return False
        samples = np.require(bounded.read(self.array, unit), requirements="W")
        planes = np.moveaxis(samples, self.plane, (-2, -1))
        corner = [unit[axis].start for axis in others]
        for place in np.ndindex(planes.shape[:-2]):
            finer = (
                [k - spans[axis].start for k in self._finer_planes(axis, at, at + 1)]
                for axis, at in zip(others, np.add(place, corner).tolist(), strict=True)
            )
            pages = [self._page(new[each], changed[each]) for each in product(*finer)]
            refresh(self._page(planes[place]), pages, (frame(box, small), frame(source, large)))
        write(self.output / self.array.path, [(unit, samples)])
        return True


def refresh_levels(image: ZarrFile, output: Path, changed: list[Selection], copied: bool, pool: Pool) -> None:
    """`output` is a copy of the store, in whose first level these parts have `changed`."""
    for finer, array in pairwise(image.levels):
        level = _Level(array, finer, output, image.planes.plane, image.gaps, copied)
        if units := level.units_showing(changed):
            cost = COPIES * math.prod(level.unit) * -(-finer.nbytes // array.nbytes) * array.dtype.itemsize
            results = pool.all("Updating the pyramid", level.refresh_unit, units, cost)
            changed = [unit for unit, is_changed in zip(units, results, strict=True) if is_changed]
