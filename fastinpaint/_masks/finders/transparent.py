"""--transparent: the holes are the pixels that are less opaque than the page's most opaque."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..sweep import PageWindow, Sweep
from .interface import Finder


def _most_opacity(window: PageWindow) -> tuple[float, bool]:
    """Return the highest opacity in a window, and whether no other window could have a higher one."""
    page = window.page.direct()
    if page.alpha is None:
        return 0, True
    most = np.fmax.reduce(page.pixels[..., page.alpha], axis=None, initial=0).item()
    return most, most >= page.white and page.pixels.dtype.kind != "f"


@dataclass(frozen=True)
class TransparencyFinder(Finder):
    """A picture that is translucent all over has no holes for that, so the page sets the measure."""

    transparent: bool = True
    most_opacity: float = 0

    def measure(self, sweep: Sweep, notes: list[str]) -> Self:
        found = sweep.gather("Measuring the opacity", _most_opacity, until=lambda each: each[1])
        return replace(self, most_opacity=max(most for most, _ in found))

    def mark(self, window: PageWindow) -> np.ndarray:
        page = window.page.direct()
        if page.alpha is None:
            return np.zeros(page.shape, bool)
        opacity = page.pixels[..., page.alpha]
        return (opacity < self.most_opacity) | (opacity == 0)
