"""From a page's marks to the holes that are filled. Each rule is stated once, for both routes.

`mark_page` settles whatever takes a look at the whole page. The `Marking` that it returns then gives the
holes of any window. The rules apply in this order: the marks and gaps, --protect, --max-hole and --enclosed,
--max-distance, and --grow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from .._arrays.empty import without_channels
from .._arrays.grow import grow_holes, grow_margin
from .._arrays.holes import Holes, any_hole
from .._files.page import Page
from .._solver.dilation import near
from .._solver.region import group_channels
from .finders.interface import Finder
from .finders.running import run_finders
from .holes import marked_holes, reads_pixels
from .options import HoleOptions
from .shapes import hole_areas
from .sweep import Marks, PageWindow, Sweep, in_any_plane


@dataclass(frozen=True)
class Marking:
    """Where the holes of one page are. It is pickled for the workers of a cluster."""

    template: Page  # says what the page's samples mean
    options: HoleOptions
    marks: tuple[Marks, ...] = ()  # of the mask and of each finder
    protected: Marks | None = None
    own_channels: tuple[int, ...] = ()  # of the finders: no part of the picture, and never filled
    widening: int = 0  # pixels by which every hole grows
    too_large: Marks | None = None  # for --max-hole and --enclosed, if a window cannot see whole holes
    with_fringe: Marks | None = None  # for --grow auto: the holes, once they have grown

    @property
    def margin(self) -> int:
        """How many pixels `holes` must see on each side of a block."""
        return self.widening + (self.options.max_distance or 0)

    @property
    def channels(self) -> int:
        """How many channels the page has once any palette or clear colour is spelled out."""
        return self.template.direct().pixels.shape[2]

    def marked(self, window: PageWindow) -> list[Holes]:
        """Return the holes of a window by the rules that look at one pixel at a time."""
        marked = None
        if self.marks:
            marked = reduce(np.logical_or, [self._planes(marks, window) for marks in self.marks])
        needs_pixels = marked is None or reads_pixels(self.template, self.options)
        groups = marked_holes(window.page if needs_pixels else self.template, marked, self.options)
        if self.protected is not None:
            protected = self._planes(self.protected, window)
            groups = [holes.leaving(plane) for holes, plane in _with_planes(groups, protected)]
        if self.own_channels:
            groups = without_channels(groups, np.isin(range(self.channels), self.own_channels))
        return groups

    def holes(self, window: PageWindow) -> list[Holes]:
        """Return the holes to fill in a window with this `margin`. They are right within its block."""
        groups = self._without_large(self.marked(window), window)
        if self.options.max_distance is not None:
            groups = [_near_data(holes, self.options.max_distance) for holes in groups]
        if self.with_fringe is None:
            return grow_holes(groups, None, self.widening)
        grown = self.with_fringe.read(window.box)
        return [replace(holes, mask=plane) for holes, plane in _with_planes(groups, grown)]

    def _planes(self, marks: Marks, window: PageWindow) -> np.ndarray:
        """Read marks. With a palette or a clear colour, channels cannot be filled apart, so they share."""
        planes = marks.read(window.box)
        if self.template.palette is not None or self.template.clear_color is not None:
            return in_any_plane(planes)[None]
        return planes

    def _without_large(self, groups: list[Holes], window: PageWindow) -> list[Holes]:
        """Apply --max-hole and --enclosed."""
        most_pixels = self.options.largest_hole
        if most_pixels is None:
            return groups
        result = []
        if self.too_large is None:  # then the window is the whole page
            for holes in groups:
                labels, areas = hole_areas(holes.mask, [self.options.enclosed] * 4)
                result.append(holes.leaving((areas > most_pixels)[labels]))
            return result
        planes = self.too_large.read(window.box)
        if len(planes) == 1:
            return [holes.leaving(planes[0]) for holes in groups]
        for holes in groups:
            for channel in holes.channel_list(len(planes)):
                result.append(replace(holes, channels=[channel]).leaving(planes[channel]))
        return result

    def _grow_to_fringe(self, window: PageWindow) -> np.ndarray:
        """Return the planes of a window's holes, each widened as far as its damage shows."""
        groups = self.holes(window)
        if not any(holes.count for holes in groups):
            return np.zeros(window.box.shape, bool)  # and so its pixels need not be decoded
        page = window.page.direct()
        if page.alpha is not None and page.alpha not in self.own_channels and not page.premultiplied:
            unseen = page.pixels[..., page.alpha] == 0  # the colour under these is arbitrary
            groups = [holes.ignoring(unseen) for holes in groups]
        grown = []
        for picture in _pictures(groups, page.depth):
            grown += grow_holes(picture, page.pixels, "auto", window.box[:2], window.workers)
        return as_planes(grown, self.channels, self.own_channels)


def _near_data(holes: Holes, distance: int) -> Holes:
    """Apply --max-distance."""
    if not holes.count:
        return holes
    return holes.leaving(holes.mask & ~near(holes.known(), distance))


def _pictures(groups: list[Holes], depth: int) -> list[list[Holes]]:
    """Sort the groups of a page by the picture of its stack that they belong to."""
    if not depth:
        return [groups]
    by_picture: dict[int, list[Holes]] = {}
    for holes in groups:
        assert holes.channels is not None
        by_picture.setdefault(holes.channels[0] // depth, []).append(holes)
    return list(by_picture.values())


def _with_planes(groups: list[Holes], planes: np.ndarray) -> list[tuple[Holes, np.ndarray]]:
    """Pair each group with its plane of (1 or channels, rows, columns). One whose planes differ is split."""
    if len(planes) == 1:
        return [(holes, planes[0]) for holes in groups]
    pairs = []
    for holes in groups:
        channels = holes.channel_list(len(planes))
        for places in group_channels(planes[channels].transpose(1, 2, 0)):
            own = [channels[place] for place in places]
            part = holes if own == channels else replace(holes, channels=own)
            pairs.append((part, planes[own[0]]))
    return pairs


def fit_one_plane(groups: list[Holes], channels: int, unimportant: Sequence[int] = ()) -> bool:
    """Whether all channels but the `unimportant` have the same holes. One that is in no group has none."""
    first = groups[0]
    if not all(np.array_equal(holes.mask, first.mask) for holes in groups[1:]):
        return False
    grouped = {channel for holes in groups for channel in holes.channel_list(channels)}
    return len(grouped.union(unimportant)) == channels or not first.count


def as_planes(groups: list[Holes], channels: int, unimportant: Sequence[int] = ()) -> np.ndarray:
    """Return holes as (channels, rows, columns), or as one plane if they `fit_one_plane`."""
    if fit_one_plane(groups, channels, unimportant):
        return groups[0].mask[None]
    planes = np.zeros((channels, *groups[0].mask.shape), bool)
    for holes in groups:
        planes[holes.index] = holes.mask
    if unimportant:
        planes[list(unimportant)] = any_hole(groups)
    return planes


def mark_page(
    sweep: Sweep,
    options: HoleOptions,
    notes: list[str],
    *,
    mask: Marks | None,
    protected: Marks | None,
    finders: Sequence[Finder],
    find_too_large: Callable[[Marking], Marks] | None = None,
) -> Marking:
    """Run the finders and the other passes that the options need, and add their warnings to `notes`.

    A page of several blocks needs `find_too_large`, which measures holes across their edges.
    """
    findings = run_finders(finders, sweep, notes)
    marks = findings.marks if mask is None else [mask, *findings.marks]
    own_channels = tuple(channel for finder in finders for channel in finder.own_channels)
    widening = options.fixed_growth or findings.widening
    marking = Marking(sweep.template, options, tuple(marks), protected, own_channels, widening)
    if options.largest_hole is not None and find_too_large is not None:
        marking = replace(marking, too_large=find_too_large(marking))
    if options.grow == "auto":
        margin = marking.margin + grow_margin("auto")
        grown, _ = sweep.mark("Widening the holes", marking._grow_to_fringe, margin)
        marking = replace(marking, with_fringe=grown, widening=0)
    return marking
