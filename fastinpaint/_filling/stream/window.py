"""A box of a file's page, with the holes that the mask and the options give it."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from ..._arrays.holes import without_infinite
from ..._base.boxes import Box
from ..._files.page import Page
from ..._files.parts.raster import Raster
from ..._files.parts.scratch import Bits
from ..._masks.holes import Holes, marked_holes, reads_pixels, remarks, shaped
from ..._masks.options import HoleOptions
from ..._masks.sweep import Marks
from ..page import has_unseen, without_channels, without_unseen, working_page


@dataclass(frozen=True)
class Marking:
    """Where a page's holes are. What takes a look at the whole page has been settled before."""

    raster: Raster
    options: HoleOptions
    drawn: list[Marks]  # by the mask and by the finders
    spared: Bits | None = None  # for --max-hole and --enclosed: one plane, or one for each channel
    hide_unseen: bool = True  # keep the colour under transparent pixels out of the holes
    empty: tuple[int, ...] = ()  # channels with no data, which are left alone
    copies: bool = False  # the method takes the samples as they are stored

    def working_template(self) -> Page:
        return working_page(self.raster.template(), self.copies)


class FileWindow:
    def __init__(self, marking: Marking, box: Box, margin: int | None = None) -> None:
        self.box, self._marking = box, marking
        self._template = marking.raster.template()
        self._outer = box.grown(marking.options.margin if margin is None else margin) & marking.raster.whole
        self._crop = box.within(self._outer)

    @cached_property
    def _outer_page(self) -> Page:
        return self._marking.raster.read(self._outer)

    @cached_property
    def page(self) -> Page:
        outer = self._outer_page
        hidden = None if outer.hidden is None else outer.hidden[self._crop]
        return replace(outer, pixels=outer.pixels[self._crop], hidden=hidden)

    @cached_property
    def work(self) -> Page:
        return working_page(self.page, self._marking.copies)

    @property
    def pixels(self) -> np.ndarray:
        return self.work.pixels

    def marked(self) -> list[Holes]:
        """The holes before they are `shaped`, over the box and its margin."""
        marking = self._marking
        marks = [each.read(self._outer)[0] for each in marking.drawn]
        drawn = reduce(np.logical_or, marks) if marks else None
        page = (
            self._outer_page
            if drawn is None or reads_pixels(self._template, marking.options)
            else self._template
        )
        return marked_holes(page, drawn, marking.options)

    @cached_property
    def holes(self) -> list[Holes]:
        marking, found = self._marking, self.marked()
        planes = None if marking.spared is None else marking.spared.read(self._outer)
        if planes is not None and len(planes) > 1:
            found = [
                replace(each, channels=[c]) for each in found for c in each.channels or range(len(planes))
            ]
        result = []
        for each in found:
            spared = None if planes is None else planes[each.channels[0] if each.channels else 0]
            each = shaped(each, marking.options, spared)
            ignore = (
                None if each.ignore is None or not each.ignore[self._crop].any() else each.ignore[self._crop]
            )
            result.append(Holes(each.mask[self._crop], ignore, each.channels))
        return without_channels(result, list(marking.empty), self._marking.working_template())

    def remarks(self) -> list[str]:
        options = self._marking.options
        if options.save_mask is None and self._template.pixels.dtype.kind != "f":
            return []  # there are none, and so its pixels need not be read
        return remarks(self.page, self.holes, options, bool(self._marking.drawn))

    @cached_property
    def groups(self) -> list[Holes]:
        hides = self._marking.hide_unseen and has_unseen(self._marking.working_template())
        found = without_unseen(self.work, self.holes) if hides else self.holes
        return without_infinite(found, self.pixels) if self._template.pixels.dtype.kind == "f" else found
