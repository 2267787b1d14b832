"""A mask, with everything that depends on it alone."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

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
        self.ignore = None if ignore is None or not ignore.any() else ignore & (mask == 0)
        self.shape = mask.shape
        self._plans: dict[str, Any] = {}
        self._lock = threading.RLock()

    def once(self, name: str, build: Callable[[], T], run: Run) -> T:
        """What `build` returns, which is kept under `name` for every later image."""
        if name not in self._plans:
            with self._lock, run.stopwatch.stage("plan"):
                if name not in self._plans:
                    self._plans[name] = build()
        return self._plans[name]

    def hole(self) -> Mask:
        return self._mask != 0

    def known(self, rows: slice = slice(None)) -> Mask:
        kept = ~self._mask[rows] if self._mask.dtype == bool else self._mask[rows] == 0
        return kept if self.ignore is None else kept & ~self.ignore[rows]

    def tiles(self, run: Run) -> TileMap:
        tiles = self.once("tiles", lambda: map_mask(self._mask, self.ignore, run), run)
        if not self.once("any known", tiles.any_known, run) and self._mask.any():
            raise ValueError(
                "the mask covers the whole image, so there is nothing to fill from: nonzero marks a hole, "
                "so invert the mask if it marks the pixels to keep"
                if self.ignore is None
                else "all known pixels are missing or not finite, so there is nothing to fill from: "
                "give an image with at least one known value in each channel"
            )
        return tiles

    def cells(self, run: Run) -> Cells:
        tiles = self.tiles(run)
        return self.once("cells", lambda: np.concatenate(in_bands(tiles, tiles.hole_cells, run)), run)

    def has_holes(self, run: Run) -> bool:
        tiles = self.tiles(run)
        return self.once("has holes", lambda: any(in_bands(tiles, tiles.any_holes, run)), run)

    def levels(self, run: Run) -> list[Level]:
        return self.once("levels", partial(plan_levels, self.tiles(run), run), run)

    def stranded(self, run: Run) -> tuple[Stranded, "Region"] | None:
        """The holes that touch no known pixel, and the region of the others."""

        def build() -> tuple[Stranded, Region] | None:
            found = None if self.ignore is None else find_stranded(self.hole(), self.known())
            return found and (found, Region(self.hole() & ~found.mask, ~self.known()))

        return self.once("stranded", build, run)

    def require_finite(self, image: NDArray[Any]) -> None:
        """Raise NotFinite if a known pixel is. It costs a pass: most kernels check as they read."""
        if image.dtype.kind == "f":
            finite = by_plane(np.isfinite, image)
            if not finite.all() and (self.known()[..., None] > finite).any():
                raise NotFinite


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
