"""A mask of any size, turned into bits on disk by the same rules as one in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from ..._base.boxes import BlockGrid, Box, Index
from ..._base.pool import Pool
from ..._files.page import Model, Page, as_shown, as_stored, swaps_axes
from ..._files.parts.raster import HeldRaster, Raster, rasters_of
from ..._files.parts.scratch import Bits, Scratch
from ..._files.parts.spool import SpooledRaster
from ..._files.problems import blame
from ..._masks import edited
from ..._masks.drawn import drawn_holes
from ..._masks.mask import HeldMask, MaskPages, MaskSource
from ..._masks.shapes import overlapped, scaled
from ..route import Memory, can_hold, cannot_stream, open_input
from ..settings import Settings
from ..sizing import size_blocks

SAMPLE_STEP = 128  # pixels between those that stand for a mask
FEWEST_STEPS = 16  # along a small block, so that its extremes do not outweigh them
SAMPLE_SIZE = 4096
RULES_REACH = 32  # how far from a pixel the rules for noise and for edits look


def _sample(raster: Raster, grid: BlockGrid, index: Index) -> np.ndarray:
    """Pixels spread over a block, and those that are extreme in any way that the rules of masks look at."""
    page = raster.read(grid.block(index))
    direct, pixels = page.direct(), page.pixels.reshape(-1, page.pixels.shape[2])
    shown = direct.shown_channels()
    measures = shown if len(shown) == 1 else [reduce(np.maximum, shown), reduce(np.minimum, shown)]
    subsets: list[np.ndarray] = []
    if direct.alpha is not None:
        measures.append(opacity := direct.pixels[..., direct.alpha])
        subsets.append(opacity > opacity.max() / 2)
    if (direct.nodata is not None or direct.pixels.dtype.kind == "f") and (
        gaps := direct.missing(measures[0])
    ).any():
        subsets += [gaps, ~gaps]
    step = min(SAMPLE_STEP, -(-max(page.shape) // FEWEST_STEPS))
    found = [page.pixels[::step, ::step].reshape(-1, pixels.shape[1])]
    for measure in measures:
        found.append(pixels[[measure.argmin(), measure.argmax()]])
        for subset in filter(np.any, subsets):
            values = measure[subset]
            found.append(pixels[np.flatnonzero(subset)[[values.argmin(), values.argmax()]]])
    return np.concatenate(found)


def _thinned(sample: Page) -> Page:
    """Every task carries the sample. This keeps each of its values, in about the same proportions."""
    values, counts = np.unique(sample.pixels[0], axis=0, return_counts=True)
    counts = -(-counts // -(-counts.sum() // SAMPLE_SIZE))
    return replace(sample, pixels=values.repeat(counts, 0)[None])


def _windows(raster: Raster) -> np.ndarray:
    return edited.sample_of(raster.size.shown, lambda box: raster.read(raster.stored_box(box)))


def _drawn(raster: Raster, sample: Page, invert: bool, orientation: int, box: Box) -> np.ndarray:
    page = raster.read(raster.stored_box(box, orientation))
    return as_shown(drawn_holes(page, invert, sample), page.orientation)


def _edits(raster: Raster, picture: Raster, noise: int, orientation: int, box: Box) -> np.ndarray:
    copy = raster.read(raster.stored_box(box, orientation))
    return edited.edits(edited.seen(copy), edited.seen(picture.read(box)), noise)


def _mark(find: Callable[[int, Box], np.ndarray], orientation: int, bits: Bits, index: Index) -> int:
    """`find` takes a box of a picture that is stored in this `orientation`, and gives its holes as shown."""
    box = bits.grid.block(index)
    outer = box.grown(RULES_REACH) & bits.grid.whole()
    holes = as_stored(find(orientation, outer), orientation)[box.within(outer)]
    bits.write(index, holes[None])
    return int(np.count_nonzero(holes))


@dataclass(frozen=True)
class ScaledBits:
    """The bits of a mask, as those of a page of another shape."""

    bits: Bits
    shape: tuple[int, int]

    def read(self, box: Box) -> np.ndarray:
        own, found = self.bits.grid.shape, np.empty((1, *box.shape), bool)
        side = max(max(box.shape) * self.shape[0] // own[0], 1)  # so a larger mask takes no more memory
        for part in box.cut(side, side):
            mask = self.bits.read(overlapped(part, self.shape, own))[0]
            found[0, *part.within(box)] = scaled(mask, own, self.shape, part)
        return found


class StreamedMask(MaskPages):
    """Making one reads only its header. A format that cannot be streamed will do if it fits."""

    def __init__(self, source: MaskSource, settings: Settings, memory: Memory) -> None:
        super().__init__(source, settings.holes, settings.opening)
        self._rasters: list[Raster] = []
        self._made: dict[tuple[int, int], Bits] = {}
        self._covered = self._total = 0
        if not isinstance(source, Path):
            self._shapes.append((source.shape[0], source.shape[1]))
            return
        with open_input(source, self._opening, mask=True, sized=True) as file, blame(source):
            self._shapes += [size.shown for size in file.sizes]
            if file.format.streams:
                self._rasters = [group[0] for group in rasters_of(file)]
                for raster in self._rasters:
                    size_blocks(raster, memory.budget)
            elif (
                not file.has_bands and (need := 2 * max(size.nbytes for size in file.sizes)) > memory.ceiling
            ):
                raise cannot_stream(file, need, memory)

    def _raster(self, own: int, scratch: Scratch) -> Raster:
        if self._rasters:
            return self._rasters[own]
        if not isinstance(self.source, Path):
            return HeldRaster(Path("mask"), Page((self.source != 0)[..., None], Model.GREY))
        with open_input(self.source, self._opening, mask=True, sized=True) as file:
            if file.has_bands:
                return SpooledRaster(file, scratch.folder / f"mask-{len(self._made)}.rows")
            return HeldRaster(self.source, file.read(own))

    def bits(self, index: int, picture: Raster, scratch: Scratch, pool: Pool) -> Bits | ScaledBits:
        """The holes of page `index` of a picture, laid as that page is stored."""
        size = picture.size
        key = self._page_for(index), (orientation := size.orientation)
        if key not in self._made:
            raster = self._raster(key[0], scratch)
            grid, cost = size_blocks(raster, pool.memory)
            turned = swaps_axes(orientation) != swaps_axes(raster.size.orientation)
            laid = BlockGrid(grid.shape[::-1], grid.sides[::-1]) if turned else grid
            bits = self._made[key] = Bits(scratch.inner(f"mask-{key[0]}-{orientation}"), laid)
            windows = _windows(raster) if self._path is not None and len(self._shapes) == 1 else None
            noise = None
            if windows is not None and raster.size.shown == size.shown and edited.has_shades(windows):
                noise = edited.copy_noise(windows, _windows(picture))
            pool = pool.reaching(raster.travels and (noise is None or picture.travels))
            with pool.phase("Reading the mask", (1 + (noise is None)) * len(grid.blocks())) as own:
                if noise is None:
                    samples = own.all("", partial(_sample, raster, grid), grid.blocks(), cost)
                    sample = replace(raster.template(), pixels=np.concatenate(samples)[None])
                    find = partial(_drawn, raster, _thinned(sample), self._options.invert)
                else:
                    find = partial(_edits, raster, picture, noise)
                self._covered += sum(
                    own.all("", partial(_mark, find, orientation, bits), laid.blocks(), cost)
                )
            self._total += raster.whole.area
            if noise is not None:
                self.notes = self.judge_copy()
            elif len({own for own, _ in self._made}) == len(self._shapes):
                self.notes = self.judge_cover(self._covered, self._total)
                self.notes += [] if windows is None else self.judge_look(windows)
        bits = self._made[key]
        return bits if bits.grid.shape == size[:2] else ScaledBits(bits, size[:2])


def shared_mask(source: MaskSource, settings: Settings, memory: Memory) -> MaskSource | HeldMask:
    """One mask for many files: held if it fits, and else streamed with each. Raises if it is bad."""
    if isinstance(source, Path):
        with open_input(source, settings.opening, mask=True, sized=True) as file:
            is_held = can_hold(file, memory, settings.opening)
        if not is_held:
            return StreamedMask(source, settings, memory).source
    return HeldMask(source, settings.holes, settings.opening)
