"""The paper's baseline, after Bertalmío, Sapiro, Caselles and Ballester: explicit steps of u' = ∇⊥u · ∇Δu.

The steps have slope limiters, and between them, now and then, come a few of Perona-Malik diffusion.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..descent.transport import transport, transport_energy
from ..region import Region
from ..run import Record, Run
from ..simd.lanes import Tile, absolute, larger, smaller, splat, sqrt
from ..simd.spans import Field, aligned_tiles, field
from ..simd.stencils import cross
from ..tiles.grid import Grid, GridStore, hole_rows, open_grid
from ..tiles.team import Member, largest_tallied, open_team, summed, tally, tally_largest
from .iteration import LONGEST_STRIDE, is_last, iterate, new_trace, record_of, stride_for, together
from .mask_grid import Channel, MaskGrid
from .sobolev import read_and_start

DIFFUSION_TIME_STEP = 0.2  # Explicit diffusion on five points makes no new extremum up to 0.25.
FLAT = 1e-12  # This is added to a squared slope, so that 0/0 is 0 where there is no isophote.
WILD = 3.0  # A pixel this far from the known ones, in units of their range, has diverged.
PASSES = 5  # About what a step of either kind costs, in plain passes over the tiles.


class BertalmioSettings(NamedTuple):
    """The fields of `Bertalmio`, which describes them."""

    time_step: float
    diffusion_every: int
    diffusion_steps: int
    contrast: float
    start_steps: int
    slowdown: float
    tol: float
    max_steps: int


class EvolutionFields(NamedTuple):
    """The arrays of one channel's evolution."""

    u: NDArray[np.float32]
    before: NDArray[np.float32]  # u on the hole rows, as the step found it
    last_cycle: NDArray[np.float32]  # the same, as the last bout of diffusion found it
    change: NDArray[np.float32]  # what the step adds to u


@inline
def _transport_rate(grid: Grid, u: Field, t: int) -> Tile:
    """Return β·|∇u| on a tile. β is the slope of Δu along the isophote, and |∇u| is taken from upwind."""
    f, ux, uy, _, _ = transport(grid, u, t)
    beta = -2.0 * f / sqrt(ux * ux + uy * uy + FLAT)
    c, w, e, n, s = cross(u, grid.near[t])
    above = below = splat(0.0)
    for neighbour in (w, e, n, s):
        rise, fall = larger(neighbour - c, 0.0), smaller(neighbour - c, 0.0)
        above, below = above + rise * rise, below + fall * fall
    return larger(beta, 0.0) * sqrt(above) + smaller(beta, 0.0) * sqrt(below)


@inline
def _decay(x: Tile) -> Tile:
    """Return exp(−x) for x ≥ 0, to within 2e-5. The library's exp would take the lanes one at a time.

    It takes the Taylor series of exp(x / 32), and squares that five times.
    """
    y = smaller(x, 40.0) * (1 / 32)
    power = 1.0 + y * (1.0 + y * (0.5 + y * (1 / 6)))
    for _ in range(5):
        power *= power
    return 1.0 / power


@inline
def _diffusion_rate(grid: Grid, u: Field, t: int, contrast: float) -> Tile:
    """Return ∇·(c ∇u) on a tile, with c = exp(−|∇u| / contrast) on each link."""
    here, inside = cross(u, grid.near[t]), cross(grid.inside, grid.near[t])
    rate = splat(0.0)
    for k in range(1, 5):
        slope = here[k] - here[0]
        rate += inside[k] * slope * _decay(absolute(slope) / contrast)
    return rate * grid.hole[t]


@kernel
def _diffuse(
    member: Member, store: GridStore, fields: EvolutionFields, time_step: float, contrast: float, steps: int
) -> None:
    """Take that many explicit steps of Perona-Malik diffusion."""
    grid = open_grid(store, open_team(member))
    u, change = field(fields.u), field(fields.change)
    for _ in range(steps):
        for t in hole_rows(grid):
            change[t] = time_step * _diffusion_rate(grid, u, t, contrast)
        for t in hole_rows(grid):
            u[t] += change[t]


@routine
def _moved(grid: Grid, u: Field, change: Field | None, earlier: Field) -> float:
    """Add any change to u. Return how far any pixel is then from its earlier value, which it replaces.

    That is infinity if u has diverged.
    """
    update = magnitude = nan_unless_finite = splat(0.0)
    for t in hole_rows(grid):
        if change is not None:
            u[t] += change[t]
        now = u[t]
        update = tally_largest(grid.team, 0, larger(update, absolute(now - earlier[t])))
        magnitude = tally_largest(grid.team, 1, larger(magnitude, absolute(now)))
        nan_unless_finite = tally(grid.team, 2, nan_unless_finite + (now - now))
        earlier[t] = now
    moved = largest_tallied(grid.team, update)
    farthest = largest_tallied(grid.team, magnitude)
    is_finite = summed(grid.team, nan_unless_finite) == 0
    return moved if is_finite and farthest < WILD else math.inf


@kernel
def _moved_since(
    member: Member, store: GridStore, u: NDArray[np.float32], earlier: NDArray[np.float32]
) -> float:
    """Return how far any pixel of u is from its `earlier` value, and make u the earlier one."""
    return _moved(open_grid(store, open_team(member)), field(u), None, field(earlier))


@kernel
def _transport(
    member: Member,
    store: GridStore,
    fields: EvolutionFields,
    time_step: float,
    tol: float,
    record: bool,
    trace: NDArray[np.float64],
) -> tuple[int, bool]:
    """Take a step for each row of the trace. Return how many, and whether the last ended or diverged."""
    grid = open_grid(store, open_team(member))
    u, change = field(fields.u), field(fields.change)
    for step in range(len(trace)):
        for t in hole_rows(grid):
            change[t] = time_step * _transport_rate(grid, u, t)
        update = _moved(grid, u, change, field(fields.before))
        trace[step, 0] = update
        trace[step, 1] = transport_energy(grid, u) if record else 0.0
        if is_last(update, tol) or update == math.inf:
            return step + 1, True
    return len(trace), False


class Evolution:
    """A Stepper. A step is one of transport, with a bout of diffusion before it if one is due.

    At fixed time steps, transport ends by undoing each bout, in a cycle whose updates never fall. A shorter
    time step for both shrinks that cycle towards the steady state of the two together.
    """

    def __init__(self, grid: MaskGrid, channel: Channel, method: BertalmioSettings, run: Run) -> None:
        self._fields = EvolutionFields(channel.u, *aligned_tiles(3, grid.holes))
        self._grid = grid
        self._method = method
        self._run = run
        self._steps = 0
        self._pace = 1.0  # what both time steps are multiplied by
        self._diffuse(method.start_steps)
        self._last = new_trace(0)  # the last step's row of the trace
        self._transport(0.0, self._last)  # A step of no length gives the energy at the start.
        self._call("diffusion", _moved_since, channel.u, self._fields.last_cycle)

    def _call(self, stage: str, compiled: Callable[..., Any], *arguments: Any) -> Any:
        """Run one of the kernels above on a team, and charge its time to a stage."""

        def work(member: Member) -> Any:
            with self._run.stopwatch.stage(stage):
                return compiled(member, self._grid.store, *arguments)

        return together(work, self._grid, LONGEST_STRIDE, self._run)

    def _diffuse(self, steps: int) -> None:
        """Take that many steps of diffusion, a stride at a time."""
        time_step = DIFFUSION_TIME_STEP * self._pace
        contrast = max(float(self._method.contrast), FLAT)
        stride = stride_for(self._grid, PASSES, self._run)
        for done in range(0, steps, stride):
            count = int(min(steps - done, stride))
            self._call("diffusion", _diffuse, self._fields, time_step, contrast, count)

    def _transport(self, time_step: float, trace: NDArray[np.float64]) -> tuple[int, bool]:
        """Take a step of transport for each row of the trace. Return how many, and whether it ended."""
        tol = float(self._method.tol)
        return self._call("transport", _transport, self._fields, time_step, tol, self._run.record, trace)

    def _slow_down_if_circling(self) -> None:
        """The fill is circling if a whole cycle has moved it less far than its last step did."""
        in_cycle = self._call("diffusion", _moved_since, self._fields.u, self._fields.last_cycle)
        in_last_step = self._last[0, 0]
        if in_cycle < in_last_step:
            self._pace /= float(self._method.slowdown)

    def __call__(self, steps: int) -> Record:
        method = self._method
        trace = new_trace(steps)
        trace[:1] = self._last
        done, ended = 0, False
        while done < steps and not ended:
            since_bout = (self._steps + 1) % int(method.diffusion_every)
            if method.diffusion_steps and not since_bout:
                self._slow_down_if_circling()
                self._diffuse(method.diffusion_steps)
            until_bout = int(method.diffusion_every) - since_bout
            rows = trace[done + 1 : done + 1 + until_bout]
            taken, ended = self._transport(float(method.time_step) * self._pace, rows)
            done += taken
            self._steps += taken
            self._last = rows[taken - 1 : taken]
        if done and self._last[0, 0] == math.inf:
            raise ValueError(
                f"the Bertalmio method diverged at step {self._steps:,}: "
                f"lower time_step from {method.time_step:g}, or raise diffusion_steps or contrast"
            )
        return record_of(trace, done, ended)


def fill_bertalmio(image: NDArray[Any], region: Region, method: BertalmioSettings, run: Run) -> Record:
    """Fill a (height, width, channels) image in place by the baseline, and return the record."""
    grid, channels = read_and_start(image, region, run)
    steppers = [Evolution(grid, channel, method, run) for channel in channels]
    record = iterate(steppers, stride_for(grid, PASSES, run), method.max_steps, run)
    grid.write(image, channels, run, clip=False)
    return record
