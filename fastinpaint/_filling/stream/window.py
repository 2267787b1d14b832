"""A box of a file's page, with the holes that the mask and the options give it."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from ..._blocks.boxes import Box
from ..._blocks.window import Part, without_infinite
from ..._files.page import Page
from ..._masks.holes import Holes, holes_by_channel, painted
from ..._masks.options import HoleOptions
from ..page import working_page
from .raster import Raster
from .scratch import Bits

Group = tuple[list[int] | None, Holes]  # as `fill_page` takes them


@dataclass(frozen=True)
class Marking:
    """Where a page's holes are. What takes a look at the whole page has been settled before."""

    raster: Raster
    options: HoleOptions
    drawn: Bits | None
    full_opacity: float | None = None  # for --transparent: the most that any pixel has
    large: Bits | None = None  # for --max-hole: one plane, or one for each channel
    hide_unseen: bool = True  # keep the colour under transparent pixels out of the holes


class FileWindow:
    def __init__(self, marking: Marking, box: Box) -> None:
        self.box, self._marking = box, marking
        self.notes: list[str] = []
        self._template = template = marking.raster.template()
        self._outer = box.grown(marking.options.grow) & marking.raster.whole
        self._crop = box.within(self._outer)
        self._hides = (
            marking.hide_unseen and not template.premultiplied and working_page(template).alpha is not None
        )

    @cached_property
    def _outer_page(self) -> Page:
        return self._marking.raster.read(self._outer)

    @cached_property
    def page(self) -> Page:
        return replace(self._outer_page, pixels=self._outer_page.pixels[self._crop])

    @cached_property
    def work(self) -> Page:
        return working_page(self.page)

    @property
    def pixels(self) -> np.ndarray:
        return self.work.pixels

    def marked_groups(self) -> list[Group]:
        """The holes before --max-hole and --grow, over the box and the margin that --grow needs."""
        marking, options = self._marking, replace(self._marking.options, grow=0, max_hole=None)
        looks = options.search_picture or self._template.nodata is not None or marking.drawn is None
        page = self._outer_page if looks else self._template
        marks = [painted(page, replace(options, transparent=False), self.notes)]
        if marking.drawn is not None:
            marks.append(marking.drawn.read(self._outer)[0])
        if options.transparent:
            direct = page.direct()
            opacity = np.ones(page.shape) if direct.alpha is None else direct.pixels[..., direct.alpha]
            marks.append((opacity < (marking.full_opacity or 0)) | (opacity == 0))
        found = [each for each in marks if each is not None]
        return holes_by_channel(page, reduce(np.logical_or, found) if found else None, options)

    @cached_property
    def groups(self) -> list[Group]:
        marking, groups = self._marking, self.marked_groups()
        if marking.large is None and not marking.options.grow:
            return groups
        larges = None if marking.large is None else marking.large.read(self._outer)
        result: list[Group] = []
        for channels, holes in groups:
            splits: list[tuple[list[int] | None, np.ndarray | None]] = [
                (channels, None if larges is None else larges[0])
            ]
            if larges is not None and len(larges) > 1:
                splits = [([channel], larges[channel]) for channel in channels or range(len(larges))]
            for own, large in splits:
                mask, ignore = holes.mask, holes.ignore
                if large is not None:
                    mask, ignore = mask & ~large, large if ignore is None else ignore | large
                grown = Holes(mask, HoleOptions(grow=marking.options.grow), ignore)
                ignore = None if grown.ignore is None else grown.ignore[self._crop]
                result.append((own, Holes(grown.mask[self._crop], HoleOptions(), ignore)))
        return result

    @cached_property
    def parts(self) -> list[Part]:
        parts = [Part(channels or slice(None), holes.mask, holes.ignore) for channels, holes in self.groups]
        if self._hides and (unseen := self.pixels[..., self.work.alpha] == 0).any():
            parts = [each for part in parts for each in self._without_unseen(part, unseen)]
        return without_infinite(parts, self.pixels) if self._template.pixels.dtype.kind == "f" else parts

    def _without_unseen(self, part: Part, unseen: np.ndarray) -> list[Part]:
        channels = np.arange(self.pixels.shape[2])[part.channels].tolist()
        ignore = (unseen if part.ignore is None else unseen | part.ignore) & ~part.hole
        colours = Part([channel for channel in channels if channel != self.work.alpha], part.hole, ignore)
        alpha = part._replace(channels=[channel for channel in channels if channel == self.work.alpha])
        return [each for each in (colours, alpha) if each.channels]
