"""The golden-section search for the step. Along a line the energy is a quartic, so it needs no pixels."""

import math

from ..._base.jit import inline, routine

GOLDEN = (math.sqrt(5) - 1) / 2
MOST_DOUBLINGS = 200


@inline
def _change(c: tuple[float, float, float, float], t: float) -> float:
    return t * (c[0] + t * (c[1] + t * (c[2] + t * c[3])))


@inline
def _slope(c: tuple[float, float, float, float], t: float) -> float:
    return c[0] + t * (2 * c[1] + t * (3 * c[2] + t * 4 * c[3]))


@routine
def first_minimum(c: tuple[float, float, float, float], sections: int) -> float:
    """The first positive minimum of c[0]·t + c[1]·t² + c[2]·t³ + c[3]·t⁴, or 0 if it does not fall to one."""
    if not c[0] < 0:
        return 0.0
    if c[3] <= 0:  # a parabola: c[2] vanishes with c[3]
        return -0.5 * c[0] / c[1] if c[1] > 0 else 0.0
    # Two minima can follow, with a peak of the slope between them. The bracket must stop at that peak.
    barrier, discriminant = math.inf, 9 * c[2] * c[2] - 24 * c[1] * c[3]
    if c[2] < 0 < c[1] and discriminant > 0:
        peak = 2 * c[1] / (math.sqrt(discriminant) - 3 * c[2])
        if _slope(c, peak) >= 0:
            barrier = peak
    # From a first guess, double or halve until the minimum lies between high / 2 and high.
    low, high = 0.0, math.sqrt(math.sqrt(-c[0] / c[3])) if c[1] == 0 else -0.6 * c[0] / abs(c[1])
    for _ in range(MOST_DOUBLINGS):
        if _slope(c, min(high, barrier)) >= 0:
            break
        low, high = high, 2 * high
    high = min(high, barrier)
    for _ in range(MOST_DOUBLINGS):
        if low > 0 or _slope(c, 0.5 * high) < 0:
            break
        high *= 0.5
    low = max(low, 0.5 * high)
    for _ in range(sections):
        section = GOLDEN * (high - low)
        near, far = high - section, low + section
        if _change(c, near) < _change(c, far):
            high = far
        else:
            low = near
    return 0.5 * (low + high)
