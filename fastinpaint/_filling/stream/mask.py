"""A mask of any size, turned into bits on disk by the same rules as one in memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..._base.boxes import BlockGrid, Box, Index
from ..._base.pool import Pool
from ..._files.image_file import Size
from ..._files.page import Model, Page, as_shown, as_stored, swaps_axes
from ..._files.parts.raster import HeldRaster, Raster, rasters_of
from ..._files.parts.scratch import Bits, Scratch
from ..._files.parts.spool import SpooledRaster
from ..._files.problems import blame
from ..._masks import bands, edited
from ..._masks.drawn import drawn_holes, typical_pixels
from ..._masks.fitting import GivenMask, Layer, MaskSource
from ..._masks.mask import HeldMask
from ..._masks.options import HoleOptions
from ..._masks.sweep import Marks, in_any_plane
from ..route import Memory, can_hold, cannot_stream, open_input
from ..settings import FillSettings
from ..sizing import size_blocks

SAMPLE_SIZE = 4096  # Every task carries the sample of a mask, so it is thinned to about this many pixels.
RULES_MARGIN = 32  # The rules for noise and for edits look this many pixels far.

# Takes a box of the upright mask, turned as a picture of the given orientation is stored. Returns the holes
# there as upright (rows, columns, bands).
FindHoles = Callable[[Box, int], np.ndarray]


@dataclass(frozen=True)
class _Upright:
    """A raster of a mask or of its picture, which is read in the way that the two are matched."""

    raster: Raster
    options: HoleOptions

    @property
    def size(self) -> Size:
        return self.options.upright(self.raster.size)

    def read(self, box: Box, orientation: int = 1) -> Page:
        """Return what lies at a box of a picture that looks the same, but is stored in `orientation`."""
        return self.options.upright(self.raster.read(self.size.stored_box(box, orientation)))

    def sample(self) -> np.ndarray:
        return edited.sample_of(self.size.shown, self.read)


def _sample_block(raster: Raster, grid: BlockGrid, with_joint: bool, index: Index) -> list[Page]:
    """Return the `typical_pixels` of a block as a page of one row, and if asked its `bands.joint_sample`."""
    page = raster.read(grid.block(index))
    samples = [replace(page, pixels=typical_pixels(page)[None], hidden=None)]
    if with_joint:
        samples.append(bands.joint_sample(page))
    return samples


def _joined(samples: Sequence[Page]) -> Page:
    """Join the samples of all blocks, and thin them. Each value stays, in about the same proportion."""
    pixels = np.concatenate([sample.pixels[0] for sample in samples])
    values, counts = np.unique(pixels, axis=0, return_counts=True)
    thinning = math.ceil(len(pixels) / SAMPLE_SIZE)
    counts = np.ceil(counts / thinning).astype(int)
    return replace(samples[0], pixels=values.repeat(counts, axis=0)[None])


def _drawn(mask: _Upright, sample: Page, invert: bool, box: Box, orientation: int) -> np.ndarray:
    page = mask.read(box, orientation)
    return as_shown(drawn_holes(page, invert, sample)[..., None], page.orientation)


def _by_band(mask: _Upright, joint: Page, invert: bool, box: Box, orientation: int) -> np.ndarray:
    page = mask.read(box, orientation)
    return as_shown(bands.band_holes(page, invert, joint).transpose(1, 2, 0), page.orientation)


def _edits(copy: _Upright, picture: _Upright, noise: int, box: Box, orientation: int) -> np.ndarray:
    seen = [edited.seen(each.read(box, orientation)) for each in (copy, picture)]
    return edited.edits(seen[0], seen[1], noise)[..., None]


def _mark_block(
    find: FindHoles, orientation: int, joined: Bits, by_band: list[Bits], index: Index
) -> tuple[int, int]:
    """Store the holes of one block. Returns how many pixels they cover in any band, and in all together."""
    block = joined.grid.block(index)
    outer = block.grown(RULES_MARGIN) & joined.grid.whole()
    planes = as_stored(find(outer, orientation), orientation)[block.within(outer)].transpose(2, 0, 1)
    for bits, plane in zip(by_band, planes, strict=False):
        bits.write(index, plane[None])
    in_any = in_any_plane(planes)
    joined.write(index, in_any[None])
    return int(np.count_nonzero(in_any)), int(np.count_nonzero(planes))


class StreamedMask(GivenMask):
    """Making one reads only its header. A format that cannot be streamed will do if it fits in memory."""

    def __init__(
        self, source: MaskSource, settings: FillSettings, memory: Memory, protects: bool = False
    ) -> None:
        super().__init__(source, settings.holes, settings.opening, protects)
        self._rasters: list[Raster] = []  # of each page, if its format can be streamed
        self._bits: dict[tuple[Layer, int], Bits] = {}  # by layer and by the picture's orientation
        self._cover: dict[int, tuple[int, int]] = {}  # by page: how many samples are marked, and of how many
        self._storage = bands.Storage.DRAWING
        if not isinstance(source, Path):
            self._shapes.append((source.shape[0], source.shape[1]))
            return
        with open_input(source, self._opening, mask=True, sized=True) as file, blame(source):
            self._sizes = file.sizes
            self._shapes += [self._options.upright(size).shown for size in file.sizes]
            self._storage = bands.storage_of(file)
            need = 2 * max(size.nbytes for size in file.sizes)
            if file.format.streams:
                self._rasters = [group[0] for group in rasters_of(file)]
                for raster in self._rasters:
                    size_blocks(raster, memory.budget)  # raises if its pieces are too large
            elif not file.has_bands and need > memory.ceiling:
                raise cannot_stream(file, need, memory)

    @property
    def _may_have_bands(self) -> bool:
        return self._storage is not bands.Storage.DRAWING

    @property
    def tells_pages_apart(self) -> bool:
        return super().tells_pages_apart or self._may_have_bands  # its bands are not yet read

    def _layer(self, layer: Layer, orientation: int) -> Bits:
        return self._bits[layer, orientation]

    def marks(
        self,
        index: int,
        sizes: Sequence[Size],
        picture: Raster,
        scratch: Scratch,
        pool: Pool,
        notes: list[str],
    ) -> Marks:
        """Return the marks for the `picture` on page `index`. What it needs of the mask is read only once."""
        upright = _Upright(picture, self._options)
        for page in self._pages_for(index, sizes):
            if (Layer(page), upright.size.orientation) not in self._bits:
                folder = f"{'protect' if self.protects else 'mask'}-{page}-{upright.size.orientation}"
                self._read_page(page, upright, scratch.inner(folder), pool)
        return self.laid(self.layers(index, sizes, notes), sizes[index])

    def _raster(self, page: int, scratch: Scratch) -> Raster:
        """Return a page of the mask, from which any box can be read."""
        if self._rasters:
            return self._rasters[page]
        if not isinstance(self.source, Path):
            return HeldRaster(Path("mask"), Page((self.source != 0)[..., None], Model.GREY))
        with open_input(self.source, self._opening, mask=True, sized=True) as file:
            if file.has_bands:
                return SpooledRaster(file, scratch.folder / "rows")
            return HeldRaster(self.source, file.read(page))

    def _read_page(self, page: int, picture: _Upright, scratch: Scratch, pool: Pool) -> None:
        """Turn a page of the mask into bits, laid as the picture is stored, and bring `notes` up to date."""
        mask = _Upright(self._raster(page, scratch), self._options)
        grid, task_bytes = size_blocks(mask.raster, pool.memory)
        sample = noise = None
        if self._path is not None and len(self._shapes) == 1:
            sample = mask.sample()
            if mask.size.shown == picture.size.shown and edited.has_shades(sample):
                noise = edited.copy_noise(sample, picture.sample())
        pool = pool.reaching(mask.raster.is_on_disk and (noise is None or picture.raster.is_on_disk))
        passes = 2 if noise is None else 1
        with pool.phase("Reading the mask", passes * len(grid.blocks())) as phase:
            find: FindHoles
            if noise is None:
                find, band_count = self._learn_rules(mask, grid, task_bytes, phase)
            else:
                find, band_count = partial(_edits, mask, picture, noise), 1
            orientation = picture.size.orientation
            if swaps_axes(orientation) != swaps_axes(mask.size.orientation):
                grid = BlockGrid(grid.shape[::-1], grid.sides[::-1])
            joined = self._bits[Layer(page), orientation] = Bits(scratch.inner("all"), grid)
            by_band = []
            for band in range(band_count if band_count > 1 else 0):
                by_band.append(Bits(scratch.inner(f"band-{band}"), grid))
                self._bits[Layer(page, band), orientation] = by_band[-1]
            work = partial(_mark_block, find, orientation, joined, by_band)
            in_any, in_all = np.sum(phase.all("", work, grid.blocks(), task_bytes), axis=0).tolist()
        if in_all != band_count * in_any:
            self._bands[page] = band_count
        self._cover[page] = in_all, band_count * grid.whole().area
        if noise is not None:
            self.notes = [self._copy_note()]
        elif len(self._cover) == len(self._shapes):
            self.notes = self._cover_notes(*np.sum(list(self._cover.values()), axis=0).tolist())
            if sample is not None:
                self.notes += self._photograph_notes(sample)

    def _learn_rules(
        self, mask: _Upright, grid: BlockGrid, task_bytes: int, pool: Pool
    ) -> tuple[FindHoles, int]:
        """Sample the whole of a drawn mask. Returns how to find its holes, and how many bands they have."""
        work = partial(_sample_block, mask.raster, grid, self._may_have_bands)
        by_block = pool.all("", work, grid.blocks(), task_bytes)
        sample = _joined([samples[0] for samples in by_block])
        if self._may_have_bands:
            joint = _joined([samples[1] for samples in by_block])
            if bands.has_bands(self._storage, sample, joint):
                return partial(_by_band, mask, joint, self._invert), mask.size.channels
        return partial(_drawn, mask, sample, self._invert), 1


def shared_mask(
    source: MaskSource, settings: FillSettings, memory: Memory, protects: bool = False
) -> MaskSource | HeldMask:
    """Check one mask for many files. It is held if it fits, and else left to be streamed with each."""
    if isinstance(source, Path):
        with open_input(source, settings.opening, mask=True, sized=True) as file:
            is_held = can_hold(file, memory, settings.opening)
        if not is_held:
            return StreamedMask(source, settings, memory, protects).source
    return HeldMask(source, settings.holes, settings.opening, protects)
