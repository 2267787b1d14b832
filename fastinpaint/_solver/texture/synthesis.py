"""Finding a site's shifts: from the rim inwards on the coarsest level, and then refined on each finer one.

Going inwards carries the picture's own edges across the hole. Starting from the default fill everywhere
would match its in-between colours to the wrong things, and those would stay.
"""

from ..._base.jit import inline, routine
from ..simd.lanes import LANES, SIDE
from ..simd.spans import Field, Span, span
from ..tiles.team import Team, shared
from ..tiles.tile_map import known_bits
from .canvas import LISTED, Canvas, Room, corner, list_own, open_canvas, unpack
from .depth import DEEPEST, measure_depths, neighbour
from .features import ROUGHNESS_AT, halve
from .matching import FURTHEST, Effort, match, scramble
from .patches import count_bits
from .sites import DEPTH, HALVINGS, REACH, THICK
from .voting import paste, vote

RANKS = 512  # of tiles, from the first to be matched to the last
THICK_GUESS, THIN_GUESS = 7.0, 32.0  # the weight of the default fill, which is near the truth in a thin hole
THICK_TRIES, THIN_TRIES = 48, 24  # at random, on the way inwards
DEEP = 12  # the depth from which a hole is searched for longer: about 50 pixels across
DEEP_ROUNDS, SHALLOW_ROUNDS = (2, 8), (1, 2)  # after that: how many, and the tries in each
MIDDLE_ROUNDS, FINEST_ROUNDS = 2, 1
START_RADIUS, FINER_RADIUS = 8, 2  # pixels


@inline
def _rank(canvas: Canvas, cell: int) -> int:
    """Shallow tiles come first, and among them those whose patches have most known pixels."""
    known = 0
    for k in range(9):
        known += count_bits(known_bits(canvas.words[cell + (k // 3 - 1) * canvas.pitch + k % 3 - 1]))
    return min(8 * canvas.depths[cell] + LANES - known // 9, RANKS - 1)


@routine
def _order_inwards(canvas: Canvas, count: int, starts: Span) -> None:
    """Sort the cells by rank."""
    ranks, highest = canvas.costs, 0
    for i in range(count):
        canvas.spare[i] = cell = canvas.cells[i]
        ranks[cell] = _rank(canvas, cell)
        highest = max(highest, ranks[cell])
    for rank in range(highest + 2):
        starts[rank] = 0
    for i in range(count):
        starts[ranks[canvas.spare[i]] + 1] += 1
    for rank in range(highest):
        starts[rank + 1] += starts[rank]
    for i in range(count):
        cell = canvas.spare[i]
        canvas.cells[starts[ranks[cell]]] = cell
        starts[ranks[cell]] += 1


@routine
def _carry_roughness(canvas: Canvas, cell: int) -> None:
    """Give a cell's hole pixels the roughness of its known ones, or else of the shallower cells around it."""
    (y, x), width, features = corner(canvas, cell), canvas.pitch * SIDE, canvas.features
    first, known, summed, count = y * width + x, known_bits(canvas.words[cell]), 0, 0
    for k in range(LANES if known else 8):
        if known:
            pixel, counts = first + (k >> 2) * width + (k & 3), known >> k & 1 != 0
        else:
            other, pixel = cell + neighbour(k, canvas.pitch), first + SIDE * neighbour(k, width)
            counts = canvas.depths[other] < canvas.depths[cell] < DEEPEST
        summed, count = summed + counts * (features[pixel] >> ROUGHNESS_AT), count + counts
    for k in range(LANES if count else 0):
        if canvas.words[cell] >> k & 1:
            pixel = first + (k >> 2) * width + (k & 3)
            features[pixel] = features[pixel] & (1 << ROUGHNESS_AT) - 1 | summed // count << ROUGHNESS_AT


@routine
def _start(
    canvas: Canvas, count: int, depth: int, reach: int, key: int, target: Span, weights: Field
) -> None:
    """The coarsest level, on one thread: each tile builds on those before it."""
    cells, thick = canvas.cells, depth >= THICK
    for i in range(count):
        _carry_roughness(canvas, cells[i])
    rounds, later_tries = DEEP_ROUNDS if depth >= DEEP else SHALLOW_ROUNDS
    for sweep in range(1 + rounds):
        tries = later_tries if sweep else THICK_TRIES if thick else THIN_TRIES
        effort = Effort(
            reach, tries, START_RADIUS, THICK_GUESS if thick else THIN_GUESS, scramble(key + sweep)
        )
        for i in range(count):
            cell = cells[count - 1 - i if sweep & 1 else i]
            match(canvas, cell, count, effort, target)
            if not sweep:
                paste(canvas, cell)
        for i in range(count):
            vote(canvas, cells[i], weights)


@inline
def _inherit(coarse: Canvas, fine: Canvas, cell: int) -> None:
    y, x = corner(fine, cell)
    shift = coarse.shifts[(y >> 3) * coarse.pitch + (x >> 3)]
    dy, dx = unpack(shift)
    fine.shifts[cell] = 2 * shift if 2 * max(abs(dy), abs(dx)) <= FURTHEST else 0


@routine
def synthesise(
    room: Room, site: Span, seed: int, weights: Field, target: Span, starts: Span, team: Team
) -> None:
    """Set the shifts, costs and depths of the finest level, whose features and roles are ready."""
    counts, coarsest = span(room.counts), site[HALVINGS]
    for level in range(coarsest):
        halve(open_canvas(room, site, level), open_canvas(room, site, level + 1), team)
    for level in shared(team, 0, coarsest + 1):
        canvas = open_canvas(room, site, level)
        counts[LISTED + level] = count = list_own(canvas)
        if level == 0 or level == coarsest:
            measure_depths(canvas.words, canvas.cells, count, canvas.pitch, canvas.depths)
        if level == coarsest:
            _order_inwards(canvas, count, starts)
        for cell in range(canvas.rows * canvas.pitch):
            canvas.spare[cell] = 0
        if level == coarsest:
            _start(canvas, count, site[DEPTH], site[REACH] >> level, seed, target, weights)
    for level in range(coarsest - 1, -1, -1):
        coarse, canvas = open_canvas(room, site, level + 1), open_canvas(room, site, level)
        cells, count = canvas.cells, counts[LISTED + level]
        for i in shared(team, 0, count):
            _inherit(coarse, canvas, cells[i])
        for sweep in range(2 * (MIDDLE_ROUNDS if level else FINEST_ROUNDS)):
            for i in shared(team, 0, 0 if sweep & 1 else count):
                vote(canvas, cells[i], weights)
            effort = Effort(
                site[REACH] >> level, 0, FINER_RADIUS, THICK_GUESS, scramble(seed + (level + 1 << 8) + sweep)
            )
            for i in shared(team, 0, count):
                y, x = corner(canvas, cells[i])
                if (y + x >> 2) + sweep & 1:
                    match(canvas, cells[i], count, effort, target)
