"""The holes of pages that are held in memory. Pictures that share a mask also share its holes and plans."""

from collections.abc import Sequence
from dataclasses import replace

from .._files.image_file import Size
from .._files.page import Page
from .finders.interface import Finder
from .fitting import Layer
from .holes import marks_decide
from .marking import mark_page
from .mask import HeldMask, MarkedHoles
from .options import HoleOptions
from .sweep import HeldSweep


class HeldHoles:
    """Finds the holes of each page of one file, whose pages have these `sizes`."""

    def __init__(
        self,
        sizes: Sequence[Size],
        options: HoleOptions,
        mask: HeldMask | None,
        protect: HeldMask | None,
        workers: int,
    ) -> None:
        self._sizes, self._options, self._workers = sizes, options, workers
        self.mask, self.protect = mask, protect

    @property
    def masks(self) -> list[HeldMask]:
        return [mask for mask in (self.mask, self.protect) if mask is not None]

    def come_from_masks(self, finders: Sequence[Finder]) -> bool:
        """Whether nothing but its own gaps could make a page's holes depend on its pixels."""
        if self.mask is None or finders or self._options.grow == "auto":
            return False
        return not any(mask.may_be_copy for mask in self.masks)

    def of_page(self, page: Page, index: int, finders: Sequence[Finder], notes: list[str]) -> MarkedHoles:
        """Return the marking of a page and its holes, and add any warnings to `notes`."""
        mask_layers: tuple[Layer, ...] = ()
        protect_layers: tuple[Layer, ...] = ()
        if self.mask is not None:
            self.mask = self.mask.for_picture(page, notes)
            mask_layers = self.mask.layers(index, self._sizes, notes)
        if self.protect is not None:
            self.protect = self.protect.for_picture(page, notes)
            protect_layers = self.protect.layers(index, self._sizes, notes)
        sweep, size = HeldSweep(page, self._workers), self._sizes[index]

        def find() -> MarkedHoles:
            marks = protected = None
            if self.mask is not None:
                marks = self.mask.laid(mask_layers, size)
            if self.protect is not None:
                protected = self.protect.laid(protect_layers, size)
            marking = mark_page(sweep, self._options, notes, mask=marks, protected=protected, finders=finders)
            return MarkedHoles(marking, marking.holes(sweep.window()))

        if self.mask is None or not self._are_shared(page, finders):
            return find()
        key = self.protect, *(mask.laying_key(size) for mask in self.masks)
        marking, groups = self.mask.planned(key, find)
        return MarkedHoles(replace(marking, template=sweep.template), groups)

    def _are_shared(self, page: Page, finders: Sequence[Finder]) -> bool:
        """Whether any other page on which the masks lie in the same way has the same holes."""
        if finders or self._options.grow == "auto":
            return False
        return all(mask.has_one_layer for mask in self.masks) and marks_decide(page, self._options)
