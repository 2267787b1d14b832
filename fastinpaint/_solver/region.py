"""A mask, with everything that depends on it alone."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.forks import ProcessLock
from .pyramid.plan import Level, plan_levels
from .run import NotFinite, Run
from .stranded import Stranded, find_stranded
from .tiles.tile_map import Cells, Mask, TileMap, in_bands, map_mask

T = TypeVar("T")


class Region:
    """The holes of a 2-D mask. It is planned on first use, once, and threads may share it.

    Pixels in `ignore` are neither filled nor read, unless they are holes too. The masks must not change.
    """

    def __init__(self, mask: NDArray[Any], ignore: Mask | None = None) -> None:
        self._mask = mask
        self.ignore: Mask | None = None
        if ignore is not None and ignore.any():
            self.ignore = ignore & (mask == 0)
        self.shape = mask.shape
        self._plans: dict[str, Any] = {}
        self._lock = ProcessLock()

    def once(self, name: str, build: Callable[[], T], run: Run) -> T:
        """Return what `build` returns. It is called only once, and kept under `name` for later images."""
        if name not in self._plans:
            with self._lock, run.stopwatch.stage("plan"):
                if name not in self._plans:
                    self._plans[name] = build()
        return self._plans[name]

    def hole(self) -> Mask:
        """Return a new boolean mask of the holes."""
        return self._mask != 0

    def known(self, rows: slice = slice(None)) -> Mask:
        """Return a new boolean mask of the pixels in these rows that are neither holes nor ignored."""
        known = np.logical_not(self._mask[rows])
        if self.ignore is not None:
            known &= ~self.ignore[rows]
        return known

    def tiles(self, run: Run) -> TileMap:
        """Return the mask as a map of tiles. Raises ValueError if it leaves nothing to fill from."""
        tiles = self.once("tiles", lambda: map_mask(self._mask, self.ignore, run), run)
        if not self.once("any known", tiles.any_known, run) and self._mask.any():
            if self.ignore is None:
                raise ValueError(
                    "the mask covers the whole image, so there is nothing to fill from: "
                    "nonzero marks a hole, so invert the mask if it marks the pixels to keep"
                )
            raise ValueError(
                "all known pixels are missing or not finite, so there is nothing to fill from: "
                "give an image with at least one known value in each channel"
            )
        return tiles

    def cells(self, run: Run) -> Cells:
        """Return the cells of the map that have a hole pixel, in ascending order."""
        tiles = self.tiles(run)
        return self.once("cells", lambda: np.concatenate(in_bands(tiles, tiles.hole_cells, run)), run)

    def has_holes(self, run: Run) -> bool:
        """Return whether there is any pixel to fill."""
        return self.once("has holes", self.tiles(run).any_holes, run)

    def levels(self, run: Run) -> list[Level]:
        """Return the plan of the default method's pyramid, finest level first."""
        return self.once("levels", partial(plan_levels, self.tiles(run), run), run)

    def stranded(self, run: Run) -> tuple[Stranded, "Region"] | None:
        """Return the holes that touch no known pixel and the region of the others, or None if all do."""

        def build() -> tuple[Stranded, Region] | None:
            if self.ignore is None:
                return None
            hole, known = self.hole(), self.known()
            stranded = find_stranded(hole, known)
            if stranded is None:
                return None
            return stranded, Region(hole & ~stranded.mask, ~known)

        return self.once("stranded", build, run)

    def require_finite(self, image: NDArray[Any]) -> None:
        """Raise NotFinite unless every known pixel is finite. Most kernels spare this pass by checking."""
        if image.dtype.kind == "f":
            finite = by_plane(np.isfinite, image)
            if not finite.all() and (self.known()[..., None] & ~finite).any():
                raise NotFinite


def by_plane(test: Callable[..., Mask], image: NDArray[Any]) -> Mask:
    """Return test(image) for a ufunc and a (height, width, channels) image, stored one channel at a time.

    Masks with interleaved channels are slow to compare.
    """
    planes = np.empty((image.shape[2], *image.shape[:2]), bool)
    for c, plane in enumerate(planes):
        test(image[..., c], out=plane)
    return planes.transpose(1, 2, 0)


def group_channels(*masks: Mask) -> list[list[int]]:
    """Return lists of the channels that are alike in every one of these (height, width, channels) masks."""
    groups: dict[bytes, list[int]] = {}
    for c in range(masks[0].shape[2]):
        pattern = b"".join(np.packbits(mask[..., c]).tobytes() for mask in masks)
        groups.setdefault(pattern, []).append(c)
    return list(groups.values())
