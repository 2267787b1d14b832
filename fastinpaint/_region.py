"""A mask, with everything that depends on it alone, and the way from it to each method."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._methods import Bertalmio, Biharmonic, Harmonic, Method, Sobolev, Viscous, as_method
from ._samples import Converted, is_native
from ._solution import warn_unconverged
from ._solver.bertalmio import fill_bertalmio
from ._solver.levels import Level, plan_levels
from ._solver.paper import fill_harmonic, fill_sobolev
from ._solver.pyramid import fill_levels
from ._solver.run import NotFinite, Record, Run, combine, no_steps
from ._solver.tile_map import Cells, TileMap, map_mask
from ._solver.whole import WholeMask
from ._stranded import Stranded, find_stranded
from ._threads import count_workers, for_each

T = TypeVar("T")
Mask = NDArray[np.bool_]

COPY_BYTES = 1 << 22  # of the image, in one task


class Region:
    """The holes of a 2-D mask. It is planned on first use, once, and threads may share it.

    Pixels in `ignore` are neither filled nor read, unless they are holes too. The masks must not change.
    """

    def __init__(self, mask: NDArray[Any], ignore: Mask | None = None) -> None:
        self._mask = mask
        self._ignore = None if ignore is None or not ignore.any() else ignore & (mask == 0)
        self.shape = mask.shape
        self._plans: dict[str, Any] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (self._mask, self._ignore)

    def _once(self, name: str, build: Callable[[], T], run: Run) -> T:
        if name not in self._plans:
            with self._lock, run.stopwatch.stage("plan"):
                if name not in self._plans:
                    self._plans[name] = build()
        return self._plans[name]

    def hole(self) -> Mask:
        return self._mask != 0

    def _known(self) -> Mask:
        return self._mask == 0 if self._ignore is None else (self._mask == 0) & ~self._ignore

    def _tiles(self, run: Run) -> TileMap:
        tiles = self._once("tiles", lambda: map_mask(self._mask, self._ignore, run.workers), run)
        if not self._once("any known", tiles.any_known, run) and self._mask.any():
            raise ValueError(
                "the mask covers the whole image, so there is nothing to fill from: nonzero marks a hole, "
                "so invert the mask if it marks the pixels to keep"
                if self._ignore is None
                else "all known pixels are missing or not finite, so there is nothing to fill from: "
                "give an image with at least one known value in each channel"
            )
        return tiles

    def _cells(self, run: Run) -> Cells:
        return self._once("cells", self._tiles(run).hole_cells, run)

    def _levels(self, run: Run) -> list[Level]:
        return self._once("levels", partial(plan_levels, self._tiles(run), self._cells(run)), run)

    def _whole(self, run: Run) -> WholeMask:
        return self._once("whole", partial(WholeMask, self._tiles(run), self._cells(run)), run)

    def _stranded(self, run: Run) -> tuple[Stranded, "Region"] | None:
        """The holes that touch no known pixel, and the region of the others."""

        def build() -> tuple[Stranded, Region] | None:
            found = None if self._ignore is None else find_stranded(self.hole(), self._known())
            return found and (found, Region(self.hole() & ~found.mask, ~self._known()))

        return self._once("stranded", build, run)

    def prepare(self, method: Method, run: Run) -> None:
        """Plan for a method now. Raises if there is nothing to fill from."""
        self._tiles(run)
        if isinstance(method, Viscous) and not self._stranded(run):
            self._levels(run)

    def fill(
        self, image: NDArray[Any], method: Method | str, workers: int | None = None, overwrite: bool = False
    ) -> NDArray[Any]:
        """The (height, width[, channels]) image with its holes filled: a copy, or itself if `overwrite`."""
        method = as_method(method)
        result, record = self.solve(image, method, Run(count_workers(workers)), overwrite)
        if not record.converged:
            warn_unconverged(method)
        return result

    def solve(
        self, image: NDArray[Any], method: Method, run: Run, overwrite: bool = False
    ) -> tuple[NDArray[Any], Record]:
        """As `fill`, with the record of the descent, and with no warning."""
        if image.shape[:2] != self.shape or image.ndim > 3:
            raise ValueError(f"the mask has shape {self.shape}, but the image has shape {image.shape}")
        if not image.size:
            return image.copy(), no_steps()
        if overwrite and not image.flags.writeable:
            raise ValueError("a read-only image cannot be filled in place: fill a copy")
        self._tiles(run)
        result = image if overwrite else np.empty_like(image)
        # Planning is serial, so the other threads copy meanwhile.
        tasks: list[Callable[[], None]] = [partial(self.prepare, method, run)]
        tasks += [] if overwrite else _copies(result, image, run)
        for_each(tasks, lambda task: task(), run.workers if image.nbytes > COPY_BYTES else 1)
        return result, self._fill_any(result if result.ndim == 3 else result[..., None], method, run)

    def _fill_any(self, image: NDArray[Any], method: Method, run: Run) -> Record:
        if not self._cells(run).size:
            return no_steps()
        if not is_native(image):
            with run.stopwatch.stage("copy"):
                converted = Converted(image, self._known())
            record = self._fill_any(converted.work, method, run)
            with run.stopwatch.stage("copy"):
                hole = self.hole()
                image[hole] = converted.restore(hole)
            return record
        try:
            return self._fill_native(image, method, run)
        except NotFinite:
            missing = ~by_plane(np.isfinite, image)
            if self._ignore is not None:
                missing |= self._ignore[..., None]
            return fill_by_channel(image, self.hole()[..., None], missing, method, run)

    def _fill_native(self, image: NDArray[Any], method: Method, run: Run) -> Record:
        if parts := self._stranded(run):
            stranded, others = parts
            nearest = image[stranded.nearest]
            if not np.isfinite(nearest).all():
                raise NotFinite
            image[stranded.mask] = nearest
            return others._fill_any(image, method, run)
        match method:
            case Viscous():
                levels = self._levels(run)
                run.stopwatch.levels("pyramid", [level.layout.jobs.cells.size for level in levels])
                with run.stopwatch.scheduling():
                    record = fill_levels(image, levels, method, run)
                record.replay(run.callback)
                return record
            case Harmonic():
                return fill_harmonic(image, self._whole(run), method, run)
            case Sobolev():
                return fill_sobolev(image, self._whole(run), self._half_range(image, run), method, run)
            case Bertalmio():
                return fill_bertalmio(image, self._whole(run), self._half_range(image, run), method, run)
            case Biharmonic():
                from ._biharmonic import fill_biharmonic

                with run.stopwatch.stage("solve"):
                    if image.dtype.kind == "f" and self._reads_non_finite(image):
                        raise NotFinite
                    return no_steps(fill_biharmonic(image, self.hole(), self._ignore, run.workers))

    def _reads_non_finite(self, image: NDArray[Any]) -> bool:
        finite = by_plane(np.isfinite, image)
        return not finite.all() and bool((self._known()[..., None] > finite).any())

    def _half_range(self, image: NDArray[Any], run: Run) -> float:
        """Half the range of all known pixels, over all channels."""
        with run.stopwatch.stage("gather"):
            known = image[self._known()]
            half = float(known.max()) / 2 - float(known.min()) / 2
        if not np.isfinite(half):
            raise NotFinite
        return half


def _copies(target: NDArray[Any], source: NDArray[Any], run: Run) -> Iterator[Callable[[], None]]:
    """Tasks that together copy an array, in slabs along its slowest axis."""

    def copy(first: int) -> None:
        with run.stopwatch.stage("copy"):
            for part in parts:
                target[first : first + count, ..., part] = source[first : first + count, ..., part]

    slowest = max(range(target.ndim), key=lambda axis: target.strides[axis] * (target.shape[axis] > 1))
    target, source = target.swapaxes(0, slowest), source.swapaxes(0, slowest)
    # NumPy is slow over a short last axis that it cannot merge with the next, as in image[..., ::-1].
    parts = range(target.shape[-1]) if target.shape[-1] <= 4 and not source.flags.forc else [slice(None)]
    count = max(COPY_BYTES * len(target) // target.nbytes, 1)
    return (partial(copy, first) for first in range(0, len(target), count))


def by_plane(test: Callable[..., Mask], image: NDArray[Any]) -> Mask:
    """A ufunc's verdict on each sample, stored by channel: interleaved ones are slow to compare."""
    planes = np.empty((image.shape[2], *image.shape[:2]), bool)
    for c, plane in enumerate(planes):
        test(image[..., c], out=plane)
    return planes.transpose(1, 2, 0)


def group_channels(*masks: Mask) -> list[list[int]]:
    """The channels that agree in all of these (height, width, channels) masks."""
    groups: dict[bytes, list[int]] = {}
    for c in range(masks[0].shape[2]):
        groups.setdefault(b"".join(np.packbits(mask[..., c]).tobytes() for mask in masks), []).append(c)
    return list(groups.values())


def fill_by_channel(
    image: NDArray[Any], holes: Mask, missing: Mask | None, method: Method, run: Run
) -> Record:
    """Fill in place, with holes and ignored pixels for each channel. Channels that agree go together."""
    holes = np.broadcast_to(holes, image.shape)
    missing = None if missing is None else missing & ~holes
    groups, records = group_channels(holes) if missing is None else group_channels(holes, missing), []
    for group in groups:
        region = Region(holes[..., group[0]], None if missing is None else missing[..., group[0]])
        together = len(groups) == 1
        part = image if together else image[..., group]
        records.append(region.solve(part, method, run if together else replace(run, callback=None), True)[1])
        if together:
            return records[0]
        image[..., group] = part
    record = combine(records)
    record.replay(run.callback)
    return record
