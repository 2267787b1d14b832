"""Running the groups on every core: small ones side by side, and each large one by all threads together.

A group reads the smooth fill of the other holes around it. So the results wait in a strip of tiles until all
groups are done, and the order of the work cannot change them.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, inline, kernel
from ..._base.threads import for_each, interruptibly, share
from ..clock import BLENDING, FEATURES, LAST, MATCHING, lap
from ..run import Run
from ..simd.image_view import ImageView, precision, read_tile, view_of, write_tile
from ..simd.lanes import LANES, SIDE
from ..simd.spans import aligned_tiles, field, layer, span
from ..tiles.team import Member, as_team, open_team, shared
from ..tiles.tile_map import MARGIN, TileMap, hole_bits, origin
from ..viscous import coarse_to_fine
from .biases import solve_biases
from .blending import blend_copies, finish_tile
from .canvas import CanvasStore, canvas_store, cell_at, open_canvas
from .character import CHARACTER_SIZE, GRAININESS, judge_character
from .features import add_roughness, describe_colours, mixtures
from .ground import GROUND_SIZE, hide_marks
from .groups import CANVAS_HEIGHT, CANVAS_LEFT, CANVAS_TOP, CANVAS_WIDTH, COLUMNS, DEPTH, END, FIRST, Groups
from .matching import scramble
from .patches import TARGET_SIZE
from .samples import PER_CHANNEL, ScaledWindow, scale_of, survey, units_store
from .slots import SlotStore, X, Y, assign_slots, links_of, slot_store
from .synthesis import RANKS, synthesise
from .voting import vote_weights

# Votes are wide while searching, which helps neighbours to agree. The last is narrow, which keeps the grain.
VOTE_WEIGHTS = np.stack([vote_weights(3.0), vote_weights(1.05)])
LARGE = 1 << 16  # All threads share a group whose canvas has this many tiles.
WHOLE_LOOP = 1 << 30  # A team of one takes this many items of a loop at a time, which is all of them.
BATCH = 600  # One call takes small groups with about this many hole tiles, which is a few milliseconds' work.
SHARES = 8  # A few holes are still cut into about this many batches, for the threads to share.
LEAST_WRITTEN, MOST_WRITTEN = 2000, 20_000  # The tiles that one task writes back to the picture.


class TextureTask(NamedTuple):
    """What all the groups of one picture share."""

    image: ImageView
    words: NDArray[np.uint32]  # of the picture's map
    map_cells: NDArray[np.int32]  # the `cells` of the Groups
    strip: ImageView  # the results, one tile below another. A group has the places from its FIRST to its END.
    destinations: NDArray[np.int32]  # the picture's cell for each tile of the strip, or 0 if it is unused
    mixtures: NDArray[np.float32]
    vote_weights: NDArray[np.float32]
    seed: int


class GroupStore(NamedTuple):
    """The memory in which one group at a time is worked on. All the threads of a team share it."""

    canvas: CanvasStore
    units: NDArray[np.float64]
    ground: NDArray[np.float64]
    character: NDArray[np.float64]
    slots: SlotStore


class ThreadScratch(NamedTuple):
    """The memory that each thread has for itself."""

    samples: NDArray[Any]  # tiles in the picture's precision
    values: NDArray[np.float32]  # tiles in the units of the features
    target: NDArray[np.int16]  # the patch that is being matched
    starts: NDArray[np.int32]  # for sorting tiles by rank


@inline
def _map_cell_at(y: int, x: int, map_pitch: int) -> int:
    """Return the cell of the picture's map, which has a margin, that holds a pixel of the picture."""
    return cell_at(y + MARGIN * SIDE, x + MARGIN * SIDE, map_pitch)


@kernel
def _texture_groups(
    task: TextureTask,
    table: NDArray[np.int64],
    store: GroupStore,
    scratch: ThreadScratch,
    member: Member,
    ticks: NDArray[np.int64],
) -> None:
    """Take each group of the table through all the steps, and leave its tiles in the strip.

    Every thread of a team runs all of this. A loop over `shared` is split among them, and none goes on until
    the whole loop is done.
    """
    team, clock = open_team(member), span(ticks)
    map_pitch = task.words.shape[1]
    values, target, starts = field(scratch.values), span(scratch.target), span(scratch.starts)
    character = span(store.character)
    wide_votes = layer(field(task.vote_weights), 0, 9)
    narrow_votes = layer(field(task.vote_weights), 1, 9)
    lap(clock, LAST)
    for number in range(len(table)):
        group = layer(span(table), number, COLUMNS)
        canvas = open_canvas(store.canvas, group, 0)
        top, left = group[CANVAS_TOP] * SIDE, group[CANVAS_LEFT] * SIDE
        window = ScaledWindow(task.image, top, left, span(store.units), field(scratch.samples))
        survey(window, canvas, group, span(task.words), map_pitch, team)
        if scale_of(window.units) == 0:
            continue
        for i in shared(team, group[FIRST], group[END]):
            y, x = origin(task.map_cells[i], map_pitch)
            cell = cell_at(y - top, x - left, canvas.pitch)
            canvas.own_holes[cell] = hole_bits(canvas.words[cell])
        describe_colours(window, canvas, span(task.mixtures), values, team)
        hide_marks(canvas, group, span(store.ground), team)
        add_roughness(canvas, team)
        for _ in shared(team, 0, 1):  # One thread does this, and the others wait.
            judge_character(window, canvas, group, values, character)
        graininess = character[GRAININESS]
        lap(clock, FEATURES)

        seed = scramble(scramble(task.seed) + task.map_cells[group[FIRST]])
        synthesise(store.canvas, group, graininess, seed, wide_votes, target, starts, team)
        lap(clock, MATCHING)

        slots = assign_slots(store.slots, canvas, group[END] - group[FIRST], team)
        solve_biases(window, canvas, slots, group[DEPTH], values, team)
        blend_copies(window, canvas, slots, graininess, narrow_votes, values, team)
        for slot in shared(team, 1, slots.copies_end):
            place = group[FIRST] + slot - 1
            finish_tile(window, canvas, slots, slot, character, values, task.strip, place * SIDE)
            link = links_of(slots.links, slot)
            task.destinations[place] = _map_cell_at(top + link[Y], left + link[X], map_pitch)
        lap(clock, BLENDING)


@kernel
def _write_back(task: TextureTask, first: int, end: int, samples: NDArray[Any]) -> None:
    """Write the strip's tiles from `first` to `end` into the holes of the picture. `samples` is scratch."""
    for place in range(first, end):
        cell = task.destinations[place]
        if cell:
            y, x = origin(cell, task.words.shape[1])
            read_tile(task.strip, place * SIDE, 0, 1, field(samples))
            write_tile(task.image, y, x, 1, field(samples), hole_bits(span(task.words)[cell]))


def _group_store(table: NDArray[np.int64], channels: int) -> GroupStore:
    """Return room for any one of these groups."""
    return GroupStore(
        canvas=canvas_store(table),
        units=units_store(table, channels),
        ground=np.empty(GROUND_SIZE),
        character=np.empty(CHARACTER_SIZE),
        slots=slot_store(table, channels),
    )


def _thread_scratch(channels: int, floats: np.dtype[Any]) -> ThreadScratch:
    """Return one thread's scratch, for a picture with these channels that is worked on in these floats."""
    return ThreadScratch(
        samples=aligned_tiles(2 * PER_CHANNEL * channels, dtype=floats, zeroed=False),
        values=aligned_tiles(2 * channels),
        target=aligned_tiles(TARGET_SIZE // LANES, dtype=np.int16, zeroed=False),
        starts=np.empty(RANKS + 1, np.int32),
    )


def late_calls(floats: np.dtype[Any]) -> list[Call]:
    """Return the kernels that a fill in these floats needs last, which other cores can compile meanwhile."""
    view = view_of(np.zeros((1, 1, 1)))
    cells = np.zeros(1, np.int32)
    task = TextureTask(view, np.zeros((1, 1), np.uint32), cells, view, cells, mixtures(1), VOTE_WEIGHTS, 0)
    table = np.zeros((1, COLUMNS), np.int64)
    scratch = _thread_scratch(1, floats)
    member = as_team(lambda member: member, 1, 0)
    return [
        (_texture_groups, (task, table, _group_store(table, 1), scratch, member, np.zeros(0, np.int64))),
        *coarse_to_fine.late_calls(),
        (_write_back, (task, 0, 0, scratch.samples)),
    ]


def _batches(table: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    """Cut a table of groups into parts with about the same number of hole tiles."""
    tiles_so_far = np.cumsum(table[:, END] - table[:, FIRST])
    size = min(BATCH, tiles_so_far[-1] // SHARES + 1)
    batch_numbers = tiles_so_far // size
    return np.split(table, np.flatnonzero(np.diff(batch_numbers)) + 1)


def add_texture(image: NDArray[Any], tiles: TileMap, groups: Groups, seed: int, run: Run) -> None:
    """Replace the smooth fill of a (height, width, channels) image in place, wherever a source is found."""
    channels, count = image.shape[2], groups.cells.size
    strip = np.empty((count * SIDE, SIDE, channels), image.dtype)
    task = TextureTask(
        image=view_of(image),
        words=tiles.words,
        map_cells=groups.cells,
        strip=view_of(strip),
        destinations=np.zeros(count, np.int32),
        mixtures=mixtures(channels),
        vote_weights=VOTE_WEIGHTS,
        seed=seed,
    )
    new_scratch = partial(_thread_scratch, channels, precision(image.dtype))

    def work(table: NDArray[np.int64], store: GroupStore, scratch: ThreadScratch, member: Member) -> object:
        with run.stopwatch.kernel() as clock:
            _texture_groups(task, table, store, scratch, member, clock)
        # The task has only the addresses of these. Naming them keeps them alive if Ctrl-C ends the caller.
        return image, strip

    def fill_together(table: NDArray[np.int64]) -> None:
        store = _group_store(table, channels)
        as_team(lambda member: work(table, store, new_scratch(), member), run.workers, sums=0, least=1)

    def fill_alone(batches: Iterable[NDArray[np.int64]]) -> None:
        store, scratch = _group_store(small, channels), new_scratch()
        for table in batches:
            as_team(partial(work, table, store, scratch), members=1, sums=0, least=WHOLE_LOOP)

    def write_back(first: int) -> None:
        with run.stopwatch.stage("scatter"):
            _write_back(task, first, min(first + written, count), new_scratch().samples)

    is_large = groups.table[:, CANVAS_HEIGHT] * groups.table[:, CANVAS_WIDTH] >= LARGE
    small = groups.table[~is_large]
    written = min(max(count // run.workers + 1, LEAST_WRITTEN), MOST_WRITTEN)
    with run.stopwatch.scheduling():
        for group in groups.table[is_large]:
            interruptibly(partial(fill_together, group[np.newaxis]))
        if len(small):
            share(_batches(small), fill_alone, run.workers)
        for_each(range(0, count, written), write_back, run.workers)
