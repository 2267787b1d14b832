"""Finding a group's shifts: from the rim inwards on the coarsest level, and then refined on each finer one.

Going inwards, in the order known as onion peeling, carries the picture's own edges across the hole. Starting
from the smooth fill everywhere would match its in-between colours to the wrong things, and those would stay.
"""

from ..._base.jit import inline, routine
from ..simd.lanes import LANES, SIDE
from ..simd.spans import Field, Span, span
from ..tiles.team import Team, shared
from ..tiles.tile_map import cell_around, known_bits
from .canvas import (
    FURTHEST,
    NO_SHIFT,
    Canvas,
    CanvasStore,
    cell_at,
    corner,
    is_due,
    lane_offset,
    list_own,
    open_canvas,
    unpack,
)
from .depth import UNREACHED, measure_depths, neighbour
from .features import COLOUR_BITS, ROUGHNESS_AT, halve
from .groups import DEPTH, HALVINGS, REACH, THICK
from .matching import SweepSearch, match, scramble
from .patches import count_bits
from .voting import paste, vote

RANKS = 512  # Tiles are matched in the order of their rank, which is below this.
RANKS_PER_DEPTH = 8  # So a tile that is one step deeper comes after all those before it.

# The weight of the smooth fill in a distance. In a thin hole it is near the truth, and in a thick one not.
THICK_SMOOTH_WEIGHT, THIN_SMOOTH_WEIGHT = 7.0, 32.0
GRAIN_DISCOUNT = 0.6  # In grain it loses this share of its weight, or the calmest sources would always win.
THICK_TRIES, THIN_TRIES = 48, 24  # The random tries for each tile on the way inwards.
DEEP = 12  # From this depth, about 50 pixels across, a hole is searched for longer.
DEEP_SWEEPS, DEEP_TRIES = 2, 8  # The sweeps that follow the way inwards, and the random tries in each.
SHALLOW_SWEEPS, SHALLOW_TRIES = 1, 2
MIDDLE_SWEEPS, FINEST_SWEEPS = 2, 1  # The sweeps on each finer level. The finest costs the most.
START_RADIUS = 8  # The radius of the search around the best shift on the coarsest level, in pixels.
FINER_RADIUS = 2  # The same on finer levels, where a doubled shift is off by a pixel or so.


@inline
def _rank(canvas: Canvas, cell: int) -> int:
    """Return a cell's rank. Shallow tiles come first, and among them those with most known pixels around."""
    known = 0
    for place in range(9):
        known += count_bits(known_bits(canvas.words[cell_around(cell, place, canvas.pitch)]))
    unknown_per_tile = LANES - known // 9
    return min(RANKS_PER_DEPTH * canvas.depths[cell] + unknown_per_tile, RANKS - 1)


@routine
def _order_inwards(canvas: Canvas, count: int, starts: Span) -> None:
    """Sort the list of own cells by rank, with a counting sort. `starts` is scratch, for RANKS + 1 counts."""
    unsorted = canvas.scratch
    ranks = canvas.costs  # No cell has a cost yet.
    highest = 0
    for i in range(count):
        unsorted[i] = cell = canvas.cells[i]
        ranks[cell] = _rank(canvas, cell)
        highest = max(highest, ranks[cell])
    for rank in range(highest + 2):
        starts[rank] = 0
    for i in range(count):
        starts[ranks[unsorted[i]] + 1] += 1
    for rank in range(highest):
        starts[rank + 1] += starts[rank]
    for i in range(count):
        cell = unsorted[i]
        canvas.cells[starts[ranks[cell]]] = cell
        starts[ranks[cell]] += 1


@routine
def _carry_roughness(canvas: Canvas, cell: int) -> None:
    """Give a cell's holes the mean roughness of its known pixels, or else of the shallower cells around it.

    The smooth fill has no roughness of its own, and would draw the search to smooth sources.
    """
    features, width = canvas.features, canvas.pitch * SIDE
    y, x = corner(cell, canvas.pitch)
    first = y * width + x
    known = known_bits(canvas.words[cell])
    summed = count = 0
    if known:
        for lane in range(LANES):
            is_known = (known >> lane) & 1
            summed += is_known * (features[first + lane_offset(lane, width)] >> ROUGHNESS_AT)
            count += is_known
    elif canvas.depths[cell] < UNREACHED:
        for k in range(8):
            if canvas.depths[cell + neighbour(k, canvas.pitch)] < canvas.depths[cell]:
                summed += features[first + SIDE * neighbour(k, width)] >> ROUGHNESS_AT
                count += 1
    if not count:
        return
    roughness = (summed // count) << ROUGHNESS_AT
    for lane in range(LANES):
        if (canvas.words[cell] >> lane) & 1:
            pixel = first + lane_offset(lane, width)
            features[pixel] = (features[pixel] & COLOUR_BITS) | roughness


@routine
def _search_inwards(
    canvas: Canvas,
    count: int,
    depth: int,
    reach: int,
    graininess: float,
    seed: int,
    target: Span,
    weights: Field,
) -> None:
    """Find the shifts of the coarsest level, whose `count` own cells are in order. `depth` is the group's.

    It runs on one thread. In the first sweep, each tile is pasted as soon as it is matched, and the next
    builds on it. Later sweeps go outwards and inwards in turn.
    """
    cells = canvas.cells
    for i in range(count):
        _carry_roughness(canvas, cells[i])
    tries, smooth_weight = THIN_TRIES, THIN_SMOOTH_WEIGHT
    if depth >= THICK:
        tries, smooth_weight = THICK_TRIES, THICK_SMOOTH_WEIGHT
    smooth_weight *= 1 - GRAIN_DISCOUNT * graininess
    later_sweeps, later_tries = SHALLOW_SWEEPS, SHALLOW_TRIES
    if depth >= DEEP:
        later_sweeps, later_tries = DEEP_SWEEPS, DEEP_TRIES
    for sweep in range(1 + later_sweeps):
        search = SweepSearch(reach, tries, START_RADIUS, smooth_weight, scramble(seed + sweep))
        outwards = sweep & 1
        for i in range(count):
            cell = cells[count - 1 - i if outwards else i]
            match(canvas, cell, count, search, target)
            if sweep == 0:
                paste(canvas, cell)
        for i in range(count):
            vote(canvas, cells[i], weights)
        tries = later_tries


@inline
def _inherit(coarse: Canvas, fine: Canvas, cell: int) -> None:
    """Give a cell twice the shift of its parent on the coarser level."""
    y, x = corner(cell, fine.pitch)
    shift = coarse.shifts[cell_at(y >> 1, x >> 1, coarse.pitch)]
    dy, dx = unpack(shift)
    can_be_packed = 2 * max(abs(dy), abs(dx)) <= FURTHEST
    fine.shifts[cell] = 2 * shift if can_be_packed else NO_SHIFT


@routine
def synthesise(
    store: CanvasStore,
    group: Span,
    graininess: float,
    seed: int,
    weights: Field,
    target: Span,
    starts: Span,
    team: Team,
) -> None:
    """Set the shifts, costs, depths and list of own cells on level 0, whose features are ready.

    `weights` are those of the votes. `target` and `starts` are this thread's scratch.
    """
    own_counts, coarsest = span(store.own_counts), group[HALVINGS]
    for level in range(coarsest):
        halve(open_canvas(store, group, level), open_canvas(store, group, level + 1), team)

    # One thread takes each level, so the finer ones are listed while the coarsest is searched.
    for level in shared(team, 0, coarsest + 1):
        canvas = open_canvas(store, group, level)
        own_counts[level] = count = list_own(canvas)
        if level == 0 or level == coarsest:  # The blending needs depths on the one, the order on the other.
            measure_depths(canvas.words, canvas.cells, count, canvas.pitch, canvas.depths)
        if level == coarsest:
            _order_inwards(canvas, count, starts)
            _search_inwards(
                canvas, count, group[DEPTH], group[REACH] >> level, graininess, seed, target, weights
            )

    for level in range(coarsest - 1, -1, -1):
        coarse = open_canvas(store, group, level + 1)
        canvas = open_canvas(store, group, level)
        cells, count = canvas.cells, own_counts[level]
        for i in shared(team, 0, count):
            _inherit(coarse, canvas, cells[i])
        sweeps = FINEST_SWEEPS if level == 0 else MIDDLE_SWEEPS
        for half_sweep in range(2 * sweeps):
            if (half_sweep & 1) == 0:
                for i in shared(team, 0, count):
                    vote(canvas, cells[i], weights)
            key = scramble(seed + ((level + 1) << 8) + half_sweep)  # Each has its own random numbers.
            search = SweepSearch(group[REACH] >> level, 0, FINER_RADIUS, THICK_SMOOTH_WEIGHT, key)
            for i in shared(team, 0, count):
                y, x = corner(cells[i], canvas.pitch)
                if is_due(y, x, half_sweep):
                    match(canvas, cells[i], count, search, target)
