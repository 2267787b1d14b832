"""A box of a streamed page, with its holes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays.empty import without_channels
from ..._arrays.holes import Holes, without_infinite
from ..._base.boxes import Box
from ..._files.page import Page
from ..._files.parts.raster import Raster
from ..._masks.marking import Marking
from ..._masks.sweep import PageWindow
from ..._methods import Method
from ..page import cropped, has_unseen, without_unseen, working_page


@dataclass(frozen=True)
class StreamedPage:
    """All that a task needs to read any window of a page, and to know its holes."""

    raster: Raster
    marking: Marking
    method: Method
    hides_unseen: bool = True  # whether the colour under transparent pixels is kept out of the holes
    empty: tuple[int, ...] = ()  # the channels that have no data, and are left alone

    def working(self, page: Page) -> Page:
        return working_page(page, self.method, self.marking.own_channels)

    @property
    def working_template(self) -> Page:
        return self.working(self.marking.template)


class FileWindow:
    """A `Window` of a file. Its pixels are decoded only if they are asked for."""

    def __init__(self, source: StreamedPage, box: Box) -> None:
        self.box, self._source = box, source
        outer = box.grown(source.marking.margin) & source.raster.whole
        self._with_margin = PageWindow(outer, box, source.raster.read)

    @cached_property
    def page(self) -> Page:
        """The samples as the file stores them."""
        return cropped(self._with_margin.page, self._with_margin.inner)

    def without_margin(self) -> PageWindow:
        return PageWindow(self.box, self.box, lambda box: self.page)

    @cached_property
    def work(self) -> Page:
        """The samples that the method works on."""
        return self._source.working(self.page)

    @property
    def pixels(self) -> np.ndarray:
        return self.work.pixels

    @cached_property
    def holes(self) -> list[Holes]:
        """The holes that are filled."""
        marking = self._source.marking
        groups = [holes.cropped(self._with_margin.inner) for holes in marking.holes(self._with_margin)]
        if not self._source.empty:
            return groups
        return without_channels(groups, np.isin(range(marking.channels), self._source.empty))

    @cached_property
    def channel_groups(self) -> list[Holes]:
        """The same holes, with all else that the method must not read."""
        groups, template = self.holes, self._source.working_template
        if self._source.hides_unseen and has_unseen(template):
            groups = without_unseen(self.work, groups)
        if template.pixels.dtype.kind == "f":
            groups = without_infinite(groups, self.pixels)
        return groups
