"""--infrared for a streamed page: one pass measures the film, and a second marks the dust on it."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..._base.boxes import BlockGrid, Index
from ..._base.pool import Pool
from ..._files.parts.raster import Raster
from ..._files.parts.scratch import Bits, Scratch
from ..._masks.infrared import MARGIN, FilmModel, Probes, measure, search
from ..infrared import split_infrared
from ..sizing import SEGMENT_COPIES, Blocks


def _probe(scan: Raster, infrared: Raster | None, grid: BlockGrid, index: Index) -> list[Any]:
    """The few probes that lie in one block, as places and values."""
    box, probes = grid.block(index), Probes(grid.shape)
    probes.add(*split_infrared(scan.read(box), infrared, box), box.top, box.left)
    return [(at := np.flatnonzero(each), each.flat[at]) for each in (probes.picture, probes.infrared)]


def _mark(scan: Raster, infrared: Raster | None, film: FilmModel, bits: Bits, index: Index) -> None:
    box = bits.grid.block(index)
    outer = box.grown(MARGIN) & scan.whole
    dust = search(film, *split_infrared(scan.read(outer), infrared, outer), outer.top, outer.left)
    bits.write(index, dust[box.within(outer)][None])


def mark_dust(
    scan: Raster, infrared: Raster | None, sensitivity: float, blocks: Blocks, scratch: Scratch, pool: Pool
) -> Bits:
    grid, cost = blocks
    if infrared is not None:
        cost, pool = cost + SEGMENT_COPIES * infrared.segment_bytes, pool.reaching(infrared.travels)
    probes, bits, indices = Probes(grid.shape), Bits(scratch.inner("dust"), grid), grid.blocks()
    with pool.phase("Finding the dust", 2 * len(indices)) as pool:
        results: Any = pool.each("", partial(_probe, scan, infrared, grid), indices, cost)
        with closing(results):
            for found in results:
                for whole, (places, values) in zip((probes.picture, probes.infrared), found, strict=True):
                    whole.flat[places] = values
        pool.all("", partial(_mark, scan, infrared, measure(probes, sensitivity), bits), indices, cost)
    return bits
