"""From shifts to pixels: copy the true samples, close the seam, and restore the detail that blending lost.

With c the copy, d the default fill and L = λ − Δ, the result u meets the known pixels and solves
    L u = L c + pull·(λ(d − c) − CRISP_DEFAULT·Δd − CRISP_COPY·Δc).
The pull is strong near the rim, where the default's edges are the truer ones. The last two terms keep
those edges crisp, which a plain mean of two fills would not.
"""

import math
from typing import NamedTuple

from ..._base.jit import inline, routine
from ..simd.image_view import ImageView, write_tile
from ..simd.lanes import (
    ALL_LANES,
    LANES,
    SIDE,
    Tile,
    choose,
    east,
    larger,
    north,
    smaller,
    south,
    splat,
    total,
    west,
)
from ..simd.spans import Field, Span, layer
from ..tiles.team import Team, shared
from .canvas import Canvas, unpack
from .features import ROUGHNESS, ROUGHNESS_AT
from .levelling import offsets_of
from .matching import COST_UNIT
from .patches import as_wide_as
from .samples import CENTRE, HIGH, LOW, Reader, read_scaled, scale_of
from .slots import CELL, EAST, LINKS, NORTH, SOUTH, WEST, X, Y

RIM = 8  # the depth up to which the seam is solved; further in, u is the copy
LAMBDA, SWEEPS = 0.55, 4
PULL_DEPTH = 4.0  # at which the pull has fallen to 1/e
CLOSE_MATCH = 1.6  # the cost, in squared slopes, at which it is halved
CRISP_DEFAULT, CRISP_COPY = 0.9, 0.1  # how much of the Laplacian of each a full pull adds
MOST_GAIN = 1.4  # in a tile's detail
SHARPENING = 0.18  # times the Laplacian, for each unit of gain


class Blend(NamedTuple):
    links: Span
    numbers: Span
    ends: tuple[int, int]  # of the slots that copy, and of all
    u: Field  # a tile for each slot and channel
    smooth: Field  # the picture with its default fill, likewise
    forces: Field  # the right-hand side


@inline
def _around(u: Field, link: Span, slot: int, channels: int, c: int) -> Tile:
    """The sum of each pixel's four neighbours."""
    own = u[slot * channels + c]
    across = west(own, u[link[WEST] * channels + c]) + east(own, u[link[EAST] * channels + c])
    return across + north(own, u[link[NORTH] * channels + c]) + south(own, u[link[SOUTH] * channels + c])


@routine
def _detail(values: Field, channels: int) -> float:
    """The sum of the squared second differences within a tile."""
    squares = splat(0.0)
    for c in range(channels):
        tile = values[c]
        across = choose(0x6666, west(tile, tile) + east(tile, tile) - 2.0 * tile, 0.0)
        down = choose(0x0FF0, north(tile, tile) + south(tile, tile) - 2.0 * tile, 0.0)
        squares += across * across + down * down
    return total(squares)


@routine
def _copy(reader: Reader, canvas: Canvas, blend: Blend, slot: int, weights: Field, values: Field) -> None:
    channels, link, pitch = reader.image.channels, layer(blend.links, slot, LINKS), canvas.pitch
    copy, all_weights, last = layer(blend.u, slot, channels), splat(1e-20), 0
    for c in range(channels):
        copy[c] = splat(0.0)
    for k in range(9):
        other = link[CELL] + (k // 3 - 1) * pitch + k % 3 - 1
        if 0 <= other < canvas.rows * pitch and canvas.shifts[other]:
            if canvas.shifts[other] != last:
                last = canvas.shifts[other]
                dy, dx = unpack(last)
                read_scaled(reader, link[Y] + dy, link[X] + dx, values)
            heart = (0x00FF, 0xFFFF, 0xFF00)[k // 3] & (0x3333, 0xFFFF, 0xCCCC)[k % 3]
            offsets = offsets_of(blend.numbers, canvas.spare[other], channels)
            for c in range(channels):
                copy[c] += weights[k] * choose(heart, values[c] + offsets[c], 0.0)
            all_weights += weights[k]
            if k == 4:  # the steps have served, so their place keeps the detail that the tile should have
                offsets[channels] = _detail(values, channels)
    share, outside = 1.0 / all_weights, canvas.words[link[CELL]] >> LANES & ALL_LANES
    read_scaled(reader, link[Y], link[X], values)
    for c in range(channels):
        copy[c] *= share
        blend.smooth[slot * channels + c] = choose(outside, copy[c], values[c])


@inline
def _pull(canvas: Canvas, link: Span) -> float:
    """It fades with depth, and where the match is close for the picture's roughness, as in a screen tone."""
    cell = link[CELL]
    root = (canvas.features[link[Y] * canvas.pitch * SIDE + link[X]] >> ROUGHNESS_AT) / ROUGHNESS
    cost, depth = canvas.costs[cell] / COST_UNIT + 1e-3, canvas.depths[cell] / PULL_DEPTH
    return math.exp(-depth * depth) * cost**2 / (cost**2 + (CLOSE_MATCH * (root * root) ** 2) ** 2)


@routine
def _close_seam(canvas: Canvas, blend: Blend, channels: int, team: Team) -> None:
    u, smooth, forces = blend.u, blend.smooth, blend.forces
    for slot in shared(team, 1, blend.ends[0]):
        link = layer(blend.links, slot, LINKS)
        if canvas.depths[link[CELL]] <= RIM:
            pull = _pull(canvas, link)
            for c in range(channels):
                copy, default = u[slot * channels + c], smooth[slot * channels + c]
                force = (1 + pull * CRISP_COPY) * (4.0 * copy - _around(u, link, slot, channels, c))
                force += pull * CRISP_DEFAULT * (4.0 * default - _around(smooth, link, slot, channels, c))
                forces[slot * channels + c] = force + LAMBDA * (copy + pull * (default - copy))
    for slot in shared(team, 1, blend.ends[1]):
        word = canvas.words[layer(blend.links, slot, LINKS)[CELL]]
        fixed = ALL_LANES if slot >= blend.ends[0] else ~word & ALL_LANES
        for k in range(slot * channels, (slot + 1) * channels):
            u[k] = choose(fixed, smooth[k], u[k])
    share = 1 / (4 + LAMBDA)
    for half in range(2 * SWEEPS):
        for slot in shared(team, 1, blend.ends[0]):
            link = layer(blend.links, slot, LINKS)
            if (link[Y] + link[X] >> 2) + half & 1 and canvas.depths[link[CELL]] <= RIM:
                hole = canvas.words[link[CELL]] & ALL_LANES
                for k in range(2 * channels):  # a tile's own pixels are relaxed twice
                    c = k - channels * (k >= channels)
                    relaxed = (_around(u, link, slot, channels, c) + forces[slot * channels + c]) * share
                    u[slot * channels + c] = choose(hole, relaxed, u[slot * channels + c])


@routine
def blend_copies(
    reader: Reader, canvas: Canvas, blend: Blend, weights: Field, values: Field, team: Team
) -> None:
    for slot in shared(team, 1, blend.ends[1]):
        _copy(reader, canvas, blend, slot, weights, values)
    _close_seam(canvas, blend, reader.image.channels, team)


@routine
def finish_tile(reader: Reader, blend: Blend, slot: int, strip: ImageView, row: int) -> None:
    """Sharpen a slot's tile to the detail of its source, and write it to this row, in the picture's units."""
    channels, link, samples = reader.image.channels, layer(blend.links, slot, LINKS), reader.samples
    wanted = offsets_of(blend.numbers, slot, channels)[channels]
    ratio = (wanted + 1e-3) / (_detail(layer(blend.u, slot, channels), channels) + 1e-3)
    gain = SHARPENING * (min(max(math.sqrt(ratio), 1.0), MOST_GAIN) - 1)
    for c in range(channels):
        own = blend.u[slot * channels + c]
        sharp = own + gain * (4.0 * own - _around(blend.u, link, slot, channels, c))
        value = as_wide_as(samples, sharp) * (1 / scale_of(reader)) + reader.ranges[4 * c + CENTRE]
        samples[c] = smaller(larger(value, reader.ranges[4 * c + LOW]), reader.ranges[4 * c + HIGH])
    write_tile(strip, row, 0, 1, samples, ALL_LANES)
