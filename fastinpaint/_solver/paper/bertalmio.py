"""The paper's baseline, after Bertalmío, Sapiro, Caselles and Ballester: explicit steps of u' = ∇⊥u · ∇Δu.

The steps have slope limiters, and between them, now and then, come a few of Perona-Malik diffusion.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import inline, kernel, routine
from ..descent.transport import transport, transport_energy
from ..region import Region
from ..run import Record, Run
from ..simd.lanes import Tile, absolute, larger, largest, smaller, splat, sqrt, total
from ..simd.spans import Field, aligned_tiles, field
from ..simd.stencils import cross
from ..tiles.grid import Grid, GridStore, open_grid
from .one_problem import Channel, MaskGrid, iterate, known_half_range
from .sobolev import laplace_start

DIFFUSION_TIME_STEP = 0.2  # explicit diffusion on five points makes no new extremum up to 0.25
FLAT = 1e-12  # added to a squared slope, so that 0/0 is 0 where there is no isophote
WILD = 3.0  # a pixel this far from the known ones, in units of their range, has diverged
DIFFUSIONS_AT_ONCE = 10  # few enough to answer Ctrl-C


class Settings(NamedTuple):
    """As `Bertalmio` describes them."""

    time_step: float
    diffusion_every: int
    diffusion_steps: int
    contrast: float
    start_steps: int
    slowdown: float
    tol: float
    max_steps: int


class Fields(NamedTuple):
    u: NDArray[np.float32]
    before: NDArray[np.float32]  # u on the hole rows, as the step found it
    change: NDArray[np.float32]


@inline
def _transport_rate(grid: Grid, u: Field, t: int) -> Tile:
    """β·|∇u|: β is the slope of Δu along the isophote, and |∇u| takes its differences from upwind."""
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
    """exp(−x) for x ≥ 0, to within 2e-5. The library's exp would take the lanes one at a time."""
    y = smaller(x, 40.0) * (1 / 32)
    power = 1.0 + y * (1.0 + y * (0.5 + y * (1 / 6)))
    for _ in range(5):
        power *= power
    return 1.0 / power


@inline
def _diffusion_rate(grid: Grid, u: Field, t: int, contrast: float) -> Tile:
    """∇·(c ∇u), with c = exp(−|∇u| / contrast) on each link."""
    here, inside = cross(u, grid.near[t]), cross(grid.inside, grid.near[t])
    rate = splat(0.0)
    for k in range(1, 5):
        slope = here[k] - here[0]
        rate += inside[k] * slope * _decay(absolute(slope) / contrast)
    return rate * grid.hole[t]


@routine
def _add(grid: Grid, u: Field, change: Field) -> None:
    for t in range(1, grid.holes):
        u[t] += change[t]


@kernel
def _diffuse(store: GridStore, fields: Fields, time_step: float, contrast: float, steps: int) -> None:
    grid, u, change = open_grid(store), field(fields.u), field(fields.change)
    for _ in range(steps):
        for t in range(1, grid.holes):
            change[t] = time_step * _diffusion_rate(grid, u, t, contrast)
        _add(grid, u, change)


@kernel
def _transport(store: GridStore, fields: Fields, time_step: float, record: bool) -> tuple[float, float]:
    """End a step. Return how far it moved any pixel, or infinity if it has diverged; and the energy."""
    grid, u, before, change = open_grid(store), field(fields.u), field(fields.before), field(fields.change)
    for t in range(1, grid.holes):
        change[t] = time_step * _transport_rate(grid, u, t)
    update = reach = poison = splat(0.0)
    for t in range(1, grid.holes):
        u[t] = now = u[t] + change[t]
        update, reach = larger(update, absolute(now - before[t])), larger(reach, absolute(now))
        poison += now - now
        before[t] = now
    stable = largest(reach) < WILD and total(poison) == 0
    return largest(update) if stable else math.inf, transport_energy(grid, u) if record else 0.0


class Evolution:
    """A Stepper. A step is one of transport, with a bout of diffusion before it if one is due.

    At fixed time steps, transport ends by undoing each bout, in a cycle whose updates never fall. A shorter
    time step for both shrinks that cycle towards the steady state of the two together.
    """

    def __init__(self, grid: MaskGrid, channel: Channel, method: Settings, run: Run) -> None:
        self._fields = Fields(channel.u, aligned_tiles(grid.holes), aligned_tiles(grid.holes))
        self._store, self._method, self._run, self._steps, self._pace = grid.store, method, run, 0, 1.0
        self._diffuse(method.start_steps)
        self._transport(0.0)
        self._last_cycle = self._fields.before.copy()

    def _diffuse(self, steps: int) -> None:
        time_step, contrast = DIFFUSION_TIME_STEP * self._pace, max(float(self._method.contrast), FLAT)
        with self._run.stopwatch.stage("diffusion"):
            for done in range(0, steps, DIFFUSIONS_AT_ONCE):
                _diffuse(
                    self._store, self._fields, time_step, contrast, int(min(steps - done, DIFFUSIONS_AT_ONCE))
                )

    def _transport(self, time_step: float) -> None:
        with self._run.stopwatch.stage("transport"):
            self.update, self.energy = _transport(self._store, self._fields, time_step, self._run.record)

    def _slow_down_if_circling(self) -> None:
        """The fill is circling if a whole cycle has moved it less far than its last step did."""
        with self._run.stopwatch.stage("diffusion"):
            if np.abs(self._fields.before - self._last_cycle).max() < self.update:
                self._pace /= float(self._method.slowdown)
            self._last_cycle[:] = self._fields.before

    def step(self) -> None:
        method = self._method
        self._steps += 1
        if method.diffusion_steps and self._steps % method.diffusion_every == 0:
            self._slow_down_if_circling()
            self._diffuse(method.diffusion_steps)
        self._transport(float(method.time_step) * self._pace)
        if self.update == math.inf:
            raise ValueError(
                f"the Bertalmio method diverged at step {self._steps:,}: "
                f"lower time_step from {method.time_step:g}, or raise diffusion_steps or contrast"
            )


def fill_bertalmio(image: NDArray[Any], region: Region, method: Settings, run: Run) -> Record:
    grid = MaskGrid.of(region, run)
    channels = grid.read(image, known_half_range(image, region, run), run)
    laplace_start(grid, channels, run)
    steppers = [Evolution(grid, channel, method, run) for channel in channels]
    record = iterate(grid, steppers, method.tol, method.max_steps, run)
    grid.write(image, channels, False, run)
    return record
