"""Running the sites on every core: small ones side by side, and each large one by all threads together.

A site reads the default fill of the holes around it. So results wait in a strip of tiles until all are done,
and the order of the work cannot change them.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Call, kernel
from ..._base.threads import for_each, interruptibly, share
from ..clock import BLENDING, FEATURES, LAST, MATCHING, lap
from ..run import Run
from ..simd.image_view import ImageView, precision, read_tile, view_of, write_tile
from ..simd.lanes import ALL_LANES, SIDE
from ..simd.spans import aligned_tiles, field, layer, span
from ..tiles.team import Member, as_team, open_team, shared
from ..tiles.tile_map import MARGIN, TileMap, origin
from ..viscous import coarse_to_fine
from .blending import Blend, blend_copies, finish_tile
from .canvas import COPIED, OWN, SLOTTED, Room, make_room, open_canvas
from .features import describe, mixtures
from .levelling import MOST_SWEEPS, level
from .matching import scramble
from .patches import TARGET_SIZE
from .samples import Reader, scale_of, survey
from .sites import COLUMN, COLUMNS, DEPTH, END, FIRST, PITCH, ROW, ROWS, Sites
from .slots import LINKS, X, Y, assign_slots
from .synthesis import RANKS, synthesise
from .voting import votes

VOTES = np.stack([votes(3.0), votes(1.05)])  # wide while searching, and narrow at the end, which keeps grain
LARGE = 1 << 16  # tiles of canvas, from which all threads share one site
BATCH = 600  # hole tiles of small sites in one call: a few milliseconds
SHARES = 8  # few holes are still cut into about this many batches
COMMITTED = 20_000  # tiles that one task writes back


class Job(NamedTuple):
    """What all sites of one picture share."""

    image: ImageView
    words: NDArray[np.uint32]
    cells: NDArray[np.int32]
    strip: ImageView  # a tile for each of the cells, one below another
    placed: NDArray[np.int32]  # the cell that each of those belongs in, or 0
    mixtures: NDArray[np.float32]
    votes: NDArray[np.float32]
    seed: int


class Desk(NamedTuple):
    """One thread's scratch."""

    samples: NDArray[Any]
    values: NDArray[np.float32]
    target: NDArray[np.int16]
    starts: NDArray[np.int32]


@kernel
def _texture_sites(
    job: Job, table: NDArray[np.int64], room: Room, desk: Desk, member: Member, ticks: NDArray[np.int64]
) -> None:
    team, clock, values, counts = open_team(member), span(ticks), field(desk.values), span(room.counts)
    pitch, links, numbers = job.words.shape[1], span(room.links), span(room.numbers)
    soft, sharp = layer(field(job.votes), 0, 9), layer(field(job.votes), 1, 9)
    lap(clock, LAST)
    for number in range(len(table)):
        site = layer(span(table), number, table.shape[1])
        canvas, corner = open_canvas(room, site, 0), (site[ROW] + MARGIN) * pitch + site[COLUMN] + MARGIN
        reader = Reader(
            job.image, site[ROW] * SIDE, site[COLUMN] * SIDE, span(room.ranges), field(desk.samples)
        )
        survey(reader, canvas, site, span(job.words), pitch, team)
        if not scale_of(reader):
            continue
        for i in shared(team, site[FIRST], site[END]):
            y, x = origin(job.cells[i], pitch)
            canvas.roles[(y - reader.top >> 2) * canvas.pitch + (x - reader.left >> 2)] = OWN
        describe(reader, canvas, span(job.mixtures), values, team)
        lap(clock, FEATURES)

        seed = scramble(scramble(job.seed) + job.cells[site[FIRST]])
        synthesise(room, site, seed, soft, span(desk.target), span(desk.starts), team)
        lap(clock, MATCHING)

        for _ in shared(team, 0, 1):
            assign_slots(canvas, links, counts)
        ends, fields = (counts[COPIED], counts[SLOTTED]), field(room.fields)
        level(reader, canvas, links, numbers, ends, min(4 + 2 * site[DEPTH], MOST_SWEEPS), values, team)
        size = room.fields.shape[1]
        u, smooth, forces = layer(fields, 0, size), layer(fields, 1, size), layer(fields, 2, size)
        blend = Blend(links, numbers, ends, u, smooth, forces)
        blend_copies(reader, canvas, blend, sharp, values, team)
        for slot in shared(team, 1, ends[0]):
            place, link = site[FIRST] + slot - 1, layer(links, slot, LINKS)
            finish_tile(reader, blend, slot, job.strip, place * SIDE)
            job.placed[place] = corner + (link[Y] >> 2) * pitch + (link[X] >> 2)
        lap(clock, BLENDING)


@kernel
def _commit(job: Job, first: int, end: int, samples: NDArray[Any]) -> None:
    for place in range(first, end):
        cell = job.placed[place]
        if cell:
            y, x = origin(cell, job.words.shape[1])
            read_tile(job.strip, place * SIDE, 0, 1, field(samples))
            write_tile(job.image, y, x, 1, field(samples), span(job.words)[cell] & ALL_LANES)


def _make_desk(channels: int, floats: np.dtype[Any]) -> Desk:
    samples = aligned_tiles(8 * channels, dtype=floats, zeroed=False)
    target = aligned_tiles(TARGET_SIZE // 16, dtype=np.int16, zeroed=False)
    return Desk(samples, aligned_tiles(2 * channels), target, np.empty(RANKS + 1, np.int32))


def late_calls(floats: np.dtype[Any]) -> list[Call]:
    """The kernels that a fill in these floats needs last, which other cores can compile meanwhile."""
    view, cells, table = view_of(np.zeros((1, 1, 1))), np.zeros(1, np.int32), np.zeros((1, COLUMNS), np.int64)
    job = Job(view, np.zeros((1, 1), np.uint32), cells, view, cells, mixtures(1), VOTES, 0)
    desk, member = _make_desk(1, floats), as_team(lambda member: member, 1, 0)
    sites = _texture_sites, (job, table, make_room(table, 1), desk, member, np.zeros(0, np.int64))
    return [sites, *coarse_to_fine.late_calls(), (_commit, (job, 0, 0, desk.samples))]


def _batches(table: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    work = np.cumsum(table[:, END] - table[:, FIRST])
    size = min(BATCH, work[-1] // SHARES + 1)
    return np.split(table, np.flatnonzero(np.diff(work // size)) + 1)


def add_texture(image: NDArray[Any], tiles: TileMap, sites: Sites, seed: int, run: Run) -> None:
    """Replace the smooth fill of a (height, width, channels) image, wherever a source is found."""
    channels, count = image.shape[2], sites.cells.size
    strip, placed = np.empty((count * SIDE, SIDE, channels), image.dtype), np.zeros(count, np.int32)
    job = Job(
        view_of(image), tiles.words, sites.cells, view_of(strip), placed, mixtures(channels), VOTES, seed
    )
    make_desk = partial(_make_desk, channels, precision(image.dtype))

    def work(table: NDArray[np.int64], room: Room, desk: Desk | None, member: Member) -> object:
        with run.stopwatch.kernel() as clock:
            _texture_sites(job, table, room, desk or make_desk(), member, clock)
        return image, strip  # the job has only their addresses, and after Ctrl-C this thread runs on

    def alone(batches: Iterable[NDArray[np.int64]]) -> None:
        room, desk = make_room(small, channels), make_desk()
        for table in batches:
            as_team(partial(work, table, room, desk), 1, 0, least=LARGE)

    def commit(first: int) -> None:
        with run.stopwatch.stage("scatter"):
            _commit(job, first, min(first + step, count), make_desk().samples)

    is_large = sites.table[:, ROWS] * sites.table[:, PITCH] >= LARGE
    small, step = sites.table[~is_large], min(COMMITTED, max(count // run.workers + 1, COMMITTED // 10))
    with run.stopwatch.scheduling():
        for table in sites.table[is_large, None]:
            together = partial(work, table, make_room(table, channels), None)
            interruptibly(partial(as_team, together, run.workers, 0, least=1))
        if len(small):
            share(_batches(small), alone, run.workers)
        for_each(range(0, count, step), commit, run.workers)
