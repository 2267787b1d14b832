"""From shifts to pixels: copy the true samples, close the seam, and restore the detail that blending lost.

The seam is closed by a screened Poisson equation. With c the copy, d the default's smooth fill and
L = λ − Δ, the result u meets the known pixels and solves

    L u = L c + pull·(λ(d − c) − CRISP_SMOOTH·Δd − CRISP_COPY·Δc).

With no pull, u is the copy, plus a correction that fades within a few pixels of the known ones. The *pull*
draws u towards the smooth fill. It is strong near the rim, where that fill's edges are the truer ones. The
last two terms keep those edges crisp, which a plain mean of two fills would not.
"""

import math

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
from ..tiles.tile_map import cell_around, hole_bits
from .canvas import NO_SHIFT, Canvas, is_due, unpack
from .character import GRAININESS, HARDNESS
from .depth import EAST, NORTH, SOUTH, WEST
from .features import ROUGHNESS, ROUGHNESS_AT
from .matching import COST_UNIT
from .patches import as_wide_as, positive_bits
from .samples import HIGH, LOW, MIDDLE, PER_CHANNEL, ScaledWindow, read_scaled, scale_of
from .slots import CELL, Slots, X, Y, links_of
from .voting import OWN_TILE, covered_lanes

SEAM_DEPTH = 8  # The equation is solved in tiles up to this depth. Further in, u is the copy.
LAMBDA = 0.65  # A correction fades to 1/e in about 1/√λ pixels.
GRAIN_LAMBDA = 0.05  # In grain, so short a fade would average two unrelated grains into a fainter one.
SWEEPS = 4  # A fade of a few pixels needs only this many sweeps.
PULL_DEPTH = 4.0  # At this depth, the pull has fallen to 1/e.
CLOSE_MATCH = 1.6  # The pull is halved where the cost of the match is this many times the squared slope.
CRISP_SMOOTH, CRISP_COPY = 1.05, 0.1  # How much of the Laplacian of each a full pull adds.
MOST_GAIN = 1.4  # A tile's detail is raised by at most this factor.
SHARPENING = 0.18  # Taking away this much of the Laplacian raises the detail of grain by about its own size.
FAINT = 1e-3  # This is added to costs and details, so that a ratio of two zeros is defined.
INNER_COLUMNS, INNER_ROWS = 0x6666, 0x0FF0  # as lanes


@inline
def _around(f: Field, link: Span, slot: int, channels: int, c: int) -> Tile:
    """Return the sum of the four neighbours of each pixel of a slot, in channel c of a field."""
    own = f[slot * channels + c]
    across = west(own, f[link[WEST] * channels + c]) + east(own, f[link[EAST] * channels + c])
    return across + north(own, f[link[NORTH] * channels + c]) + south(own, f[link[SOUTH] * channels + c])


@routine
def _detail(values: Field, channels: int) -> float:
    """Return the sum of the squared second differences within one tile, over its channels."""
    squares = splat(0.0)
    for c in range(channels):
        tile = values[c]
        across = choose(INNER_COLUMNS, west(tile, tile) + east(tile, tile) - 2.0 * tile, 0.0)
        down = choose(INNER_ROWS, north(tile, tile) + south(tile, tile) - 2.0 * tile, 0.0)
        squares += across * across + down * down
    return total(squares)


@routine
def _copy(
    window: ScaledWindow, canvas: Canvas, slots: Slots, slot: int, weights: Field, values: Field
) -> None:
    """Set a slot's u to the vote of the biased copies that cover it. Set its `smooth` and `details` too."""
    channels = window.image.channels
    link = links_of(slots.links, slot)
    copy = layer(slots.u, slot, channels)
    for c in range(channels):
        copy[c] = splat(0.0)
    all_weights = splat(1e-20)  # No copy covers the far half of a tile of the boundary.
    shift_in_values = NO_SHIFT
    for place in range(9):
        other = cell_around(link[CELL], place, canvas.pitch)
        if not 0 <= other < canvas.rows * canvas.pitch or canvas.shifts[other] == NO_SHIFT:
            continue
        if canvas.shifts[other] != shift_in_values:
            shift_in_values = canvas.shifts[other]
            dy, dx = unpack(shift_in_values)
            read_scaled(window, link[Y] + dy, link[X] + dx, values)
        covered = covered_lanes(8 - place)  # As the other tile sees it, this one is at the opposite place.
        biases = layer(slots.biases, slots.slot_of[other], channels)
        for c in range(channels):
            copy[c] += weights[place] * choose(covered, values[c] + biases[c], 0.0)
        all_weights += weights[place]
        if place == OWN_TILE:
            slots.details[slot] = _detail(values, channels)
    share = 1.0 / all_weights
    outside = (canvas.words[link[CELL]] >> LANES) & ALL_LANES
    read_scaled(window, link[Y], link[X], values)
    for c in range(channels):
        copy[c] *= share
        slots.smooth[slot * channels + c] = choose(outside, copy[c], values[c])


@inline
def _pull(canvas: Canvas, link: Span) -> float:
    """Return a copy's pull, from 0 to 1.

    It fades with depth, and where the match is close for the roughness of the picture, as in a screen tone.
    """
    cell = link[CELL]
    roughness = canvas.features[link[Y] * canvas.pitch * SIDE + link[X]] >> ROUGHNESS_AT
    root_of_slope = roughness / ROUGHNESS
    close_cost = CLOSE_MATCH * (root_of_slope * root_of_slope) ** 2
    cost = canvas.costs[cell] / COST_UNIT + FAINT
    depth = canvas.depths[cell] / PULL_DEPTH
    return math.exp(-depth * depth) * cost**2 / (cost**2 + close_cost**2)


@routine
def _close_seam(canvas: Canvas, slots: Slots, channels: int, graininess: float, team: Team) -> None:
    """Turn u from the copy into the solution of the equation above, by relaxation in red-black order."""
    screening = LAMBDA + graininess * (GRAIN_LAMBDA - LAMBDA)  # λ
    u, smooth, forces = slots.u, slots.smooth, slots.forces
    for slot in shared(team, 1, slots.copies_end):
        link = links_of(slots.links, slot)
        if canvas.depths[link[CELL]] <= SEAM_DEPTH:
            pull = _pull(canvas, link)
            for c in range(channels):
                own = slot * channels + c
                copy = u[own]
                force = (1 + pull * CRISP_COPY) * (4.0 * copy - _around(u, link, slot, channels, c))
                force += pull * CRISP_SMOOTH * (4.0 * smooth[own] - _around(smooth, link, slot, channels, c))
                forces[own] = force + screening * (copy + pull * (smooth[own] - copy))

    # All but the holes of the copies are held at the picture's own values.
    for slot in shared(team, 1, slots.end):
        solved = 0
        if slot < slots.copies_end:
            solved = hole_bits(canvas.words[links_of(slots.links, slot)[CELL]])
        for own in range(slot * channels, (slot + 1) * channels):
            u[own] = choose(solved, u[own], smooth[own])

    share = 1 / (4 + screening)
    for half_sweep in range(2 * SWEEPS):
        for slot in shared(team, 1, slots.copies_end):
            link = links_of(slots.links, slot)
            if is_due(link[Y], link[X], half_sweep) and canvas.depths[link[CELL]] <= SEAM_DEPTH:
                holes = hole_bits(canvas.words[link[CELL]])
                for _ in range(2):  # The pixels of a tile are relaxed all at once, which takes two goes.
                    for c in range(channels):
                        own = slot * channels + c
                        relaxed = (_around(u, link, slot, channels, c) + forces[own]) * share
                        u[own] = choose(holes, relaxed, u[own])


@routine
def blend_copies(
    window: ScaledWindow,
    canvas: Canvas,
    slots: Slots,
    graininess: float,
    weights: Field,
    values: Field,
    team: Team,
) -> None:
    """Set u in all slots, whose biases are ready. `weights` are those of the votes; `values` is scratch."""
    for slot in shared(team, 1, slots.end):
        _copy(window, canvas, slots, slot, weights, values)
    _close_seam(canvas, slots, window.image.channels, graininess, team)


@routine
def _nearest_copy(window: ScaledWindow, canvas: Canvas, link: Span, u: Field, values: Field) -> Field:
    """Return, for each pixel of a copy, that one of the sources which cover it that is nearest to u.

    The result lies in `values`, which is scratch for two tiles of each channel.
    """
    channels = window.image.channels
    nearest, source = layer(values, 0, channels), layer(values, 1, channels)
    least = splat(math.inf)
    for c in range(channels):
        nearest[c] = u[c]
    for place in range(9):
        shift = canvas.shifts[cell_around(link[CELL], place, canvas.pitch)]
        if shift == NO_SHIFT:
            continue
        dy, dx = unpack(shift)
        read_scaled(window, link[Y] + dy, link[X] + dx, source)
        distance = splat(0.0)
        for c in range(channels):
            distance += (source[c] - u[c]) * (source[c] - u[c])
        nearer = covered_lanes(8 - place) & positive_bits(least - distance)
        least = choose(nearer, distance, least)
        for c in range(channels):
            nearest[c] = choose(nearer, source[c], nearest[c])
    return nearest


@routine
def finish_tile(
    window: ScaledWindow,
    canvas: Canvas,
    slots: Slots,
    slot: int,
    character: Span,
    values: Field,
    strip: ImageView,
    row: int,
) -> None:
    """Sharpen a copy to the detail of its source, and write it at this row of `strip`.

    The harder the `character` of the surroundings, the more each pixel gives way to one that is truly copied.
    It is written in the picture's units, and within the range of the known samples.
    """
    channels, samples = window.image.channels, window.samples
    link = links_of(slots.links, slot)
    u = layer(slots.u, slot, channels)
    wanted_gain = math.sqrt((slots.details[slot] + FAINT) / (_detail(u, channels) + FAINT))
    sharpening = SHARPENING * (min(max(wanted_gain, 1.0), MOST_GAIN) - 1)
    sharpening *= 1 - character[GRAININESS]  # Grain has lost no detail at the seam.
    hardness = character[HARDNESS]
    nearest = _nearest_copy(window, canvas, link, u, values) if hardness > 0 else u
    for c in range(channels):
        sharp = u[c] + sharpening * (4.0 * u[c] - _around(slots.u, link, slot, channels, c))
        sharp = sharp * (1 - hardness) + nearest[c] * hardness
        units = layer(window.units, c, PER_CHANNEL)
        value = as_wide_as(samples, sharp) * (1 / scale_of(window.units)) + units[MIDDLE]
        samples[c] = smaller(larger(value, units[LOW]), units[HIGH])
    write_tile(strip, row, 0, 1, samples, ALL_LANES)
