"""The energy of the default upscale: ½‖A u‖² + (τ/2) uᵀA u, where A = −∇·D∇ is steered along the edges.

That is a thin plate through the samples, stiffest along each edge, under a tension τ that damps ringing.
"""

from typing import NamedTuple

from ..._base.jit import inline, routine
from ..simd.lanes import Tile, absolute, larger, largest, splat, sqrt, total
from ..simd.spans import Field
from .dense import END, FIRST, at, blur, sheet

LINK_SHEETS, WORK_SHEETS = 4, 4

# These and the rounds in `magnify` gave the best PSNR on scikit-image's photographs, decimated and blurred.
FLAT = 0.01  # of a sheet's range: a fainter slope has no direction
DAMPING = 3.7  # D is divided by 1 + this where there is no direction, as it then conducts both ways
SOFTNESS = 0.55  # the share of its stiffness that the plate loses there


class Round(NamedTuple):
    """How D is measured, and how far the plate then relaxes."""

    smooth: bool  # whether the image is blurred before its slopes are taken
    blurs: tuple[float, float]  # the side taps of the tensor's blur at spacings 2 and 4
    steering: tuple[float, float]  # across an edge, D is 1 / (1 + a·x + b·x²), where x = λ₁/λ₂ − 1
    tension: float
    steps: int
    chroma_steps: int


@routine
def _add_slopes(u: Field, inner: Field, kept: float, xx: Field, xy: Field, yy: Field) -> None:
    """Add one channel's structure tensor, on the 2×2 quad at each pixel, to `kept` times the sum."""
    for t in range(FIRST, END):
        falling = at(u, t, 1, 1) - u[t]
        rising = at(u, t, 0, 1) - at(u, t, 1, 0)
        gx = (falling + rising) * inner[t]
        gy = (falling - rising) * inner[t]
        xx[t], xy[t], yy[t] = kept * xx[t] + gx * gx, kept * xy[t] + gx * gy, kept * yy[t] + gy * gy


@routine
def steer_plate(
    u: Field, channels: int, contrast: float, inner: Field, settings: Round, links: Field, work: Field
) -> None:
    """Measure the edges of the sheets `u`, and set the four sheets of `links` from them.

    Those are the weights of each pixel's links to the east, south and south-east, and its stiffness.
    `contrast` is the widest range of any channel, and `inner` is 1 but on the border of a sheet.
    """
    east, south, diagonal, stiffness = sheet(links, 0), sheet(links, 1), sheet(links, 2), sheet(links, 3)
    xx, xy, yy, smooth = sheet(work, 0), sheet(work, 1), sheet(work, 2), sheet(work, 3)
    for c in range(channels):
        source = sheet(u, c)
        if settings.smooth:
            blur(source, smooth, 1, 1 / 3)
            source = smooth
        kept = 1.0 if c else 0.0  # the first channel starts the sum, for which three links lend their room
        _add_slopes(source, inner, kept, east, diagonal, south)
    for raw, blurred in ((east, xx), (diagonal, xy), (south, yy)):
        blur(raw, blurred, 1, 1 / 3)
        blur(blurred, raw, 2, settings.blurs[0])
        blur(raw, blurred, 4, settings.blurs[1])
    flat = (FLAT * contrast) ** 2 + 1e-18
    linear, square = settings.steering
    for t in range(FIRST, END):
        half = (xx[t] - yy[t]) * 0.5
        gap = sqrt(half * half + xy[t] * xy[t] + 1e-36)  # the eigenvalues are their mean ± this
        lesser = larger((xx[t] + yy[t]) * 0.5 - gap, 0.0)
        x = 2.0 * gap / (lesser + flat)
        across = 1.0 / (1.0 + x * (linear + square * x))
        # D has the eigenvalues 1 along the edge and `across` across it. Its entries replace the tensor's.
        scale = 0.5 / (1.0 + DAMPING * across)
        cut = (1.0 - across) * 0.5
        lean = cut / gap
        xx[t] = (1.0 - cut - lean * half) * scale
        yy[t] = (1.0 - cut + lean * half) * scale
        diagonal[t] = (0.0 - lean * xy[t]) * scale
        stiffness[t] = inner[t] * (1.0 - SOFTNESS * across)
    for t in range(FIRST, END):
        east[t] = xx[t] + at(xx, t, -1, 0)  # a link lies between two quads
        south[t] = yy[t] + at(yy, t, 0, -1)


@inline
def _diffuse(links: Field, f: Field, t: int) -> Tile:
    """A·f on one vector. Within a quad, the two diagonal links have opposite weights."""
    east, south, diagonal, c = sheet(links, 0), sheet(links, 1), sheet(links, 2), f[t]
    along = east[t] * (c - at(f, t, 0, 1)) + at(east, t, 0, -1) * (c - at(f, t, 0, -1))
    down = south[t] * (c - at(f, t, 1, 0)) + at(south, t, -1, 0) * (c - at(f, t, -1, 0))
    falling = diagonal[t] * (c - at(f, t, 1, 1)) + at(diagonal, t, -1, -1) * (c - at(f, t, -1, -1))
    rising = at(diagonal, t, -1, 0) * (c - at(f, t, -1, 1)) + at(diagonal, t, 0, -1) * (c - at(f, t, 1, -1))
    return (along + down) + (falling - rising)


@routine
def _bend(links: Field, tension: float, f: Field, moment: Field) -> float:
    """Set moment = stiffness·A·f + τ·f, so that the gradient is A·moment. Return twice the energy of f."""
    stiffness, energy = sheet(links, 3), splat(0.0)
    for t in range(FIRST, END):
        curvature = _diffuse(links, f, t)
        moment[t] = result = stiffness[t] * curvature + tension * f[t]
        energy += result * curvature
    return total(energy)


@routine
def relax_plate(
    u: Field, free: Field, links: Field, work: Field, tension: float, steps: int, tol: float
) -> None:
    """Conjugate gradients on the pixels where `free` is 1, until a step moves none by `tol`."""
    g, d, moment = sheet(work, 0), sheet(work, 1), sheet(work, 2)  # the gradient, and the direction
    _bend(links, tension, u, moment)
    squares = splat(0.0)
    for t in range(FIRST, END):
        g[t] = d[t] = gradient = free[t] * _diffuse(links, moment, t)
        squares += gradient * gradient
    before = total(squares)
    for steps_left in range(steps - 1, -1, -1):
        curvature = _bend(links, tension, d, moment)
        if not (before > 0 and curvature > 0):
            break
        step = before / curvature
        longest = splat(0.0)
        for t in range(FIRST, END):
            u[t] -= step * d[t]
            longest = larger(longest, absolute(d[t]))
        if steps_left == 0 or step * largest(longest) < tol:
            break
        squares = splat(0.0)
        for t in range(FIRST, END):
            g[t] = gradient = g[t] - step * free[t] * _diffuse(links, moment, t)
            squares += gradient * gradient
        after = total(squares)
        beta = after / before
        before = after
        for t in range(FIRST, END):
            d[t] = g[t] + beta * d[t]
