"""What kind of texture lies around a group, judged by the steps between neighbouring known pixels.

A blend of two fills has less contrast than either. In most pictures that is worth it, because the blend has
the truer edges. But it shows in two kinds of texture, which are therefore blended less.

- In *grain*, the steps are all of a size. It has no edges to get right, and only its strength shows.
- In a *hard* picture, such as a screen tone, line art or a dither, every step goes from one end of the range
  to the other. Any blend there makes a grey that the picture does not have.
"""

import math

from ..._base.jit import inline, routine
from ..simd.lanes import RIGHT_COLUMN, SIDE, choose, east, south, splat, total
from ..simd.spans import Field, Span
from ..tiles.tile_map import cell_around, known_bits
from .canvas import Canvas, box_with_rim
from .patches import count_bits
from .samples import NEAR_RANGE, PER_CHANNEL, ScaledWindow, read_scaled

GRAININESS, HARDNESS, CHARACTER_SIZE = range(3)  # A `character` has these two, each from 0 to 1.

# The kurtosis of the steps is 3 in Gaussian grain, and higher the more that a few edges stand out.
GRAIN_KURTOSIS, EDGE_KURTOSIS = 3.3, 4.2
# Smooth shading has even steps too. But it takes this many of them to cross its range, and grain fewer.
GRAIN_STEPS, SHADING_STEPS = 11.0, 15.0
# The mean of (step / range)², with each step weighted by its square. It is 0.6 at an antialiased edge.
SOFT_STEP, HARD_STEP = 0.6, 0.75


@inline
def _ramp(value: float, zero_at: float, one_at: float) -> float:
    """Return a straight line from 0 at `zero_at` to 1 at `one_at`, held within those. NaN gives 0."""
    share = (value - zero_at) / (one_at - zero_at)
    return min(share, 1.0) if share > 0 else 0.0


@routine
def judge_character(
    window: ScaledWindow, canvas: Canvas, group: Span, values: Field, character: Span
) -> None:
    """Set `character` from the known pixels in and around the group's tiles. `values` is scratch."""
    channels = window.image.channels
    # Sums over the pairs of neighbours. In the first two, a pair's square is the sum over its channels.
    squares = squares_squared = splat(0.0)
    fourth_powers = squares_by_range = splat(0.0)  # These take each channel on its own.
    count = 0
    top, left, bottom, right = box_with_rim(group)
    for row in range(top, bottom):
        for column in range(left, right):
            cell = row * canvas.pitch + column
            known = known_bits(canvas.words[cell])
            beside_own = 0
            for place in range(9):
                beside_own |= canvas.own_holes[cell_around(cell, place, canvas.pitch)]
            if not (known and beside_own):
                continue
            read_scaled(window, row * SIDE, column * SIDE, values)
            left_of_pair = known & (known >> 1) & ~RIGHT_COLUMN
            upper_of_pair = known & (known >> SIDE)
            count += count_bits(left_of_pair) + count_bits(upper_of_pair)
            all_across = all_down = splat(0.0)
            for c in range(channels):
                across = choose(left_of_pair, east(values[c], values[c]) - values[c], 0.0)
                down = choose(upper_of_pair, south(values[c], values[c]) - values[c], 0.0)
                across, down = across * across, down * down
                all_across += across
                all_down += down
                fourth_powers += across * across + down * down
                near_range = window.units[PER_CHANNEL * c + NEAR_RANGE]
                squares_by_range += (across + down) * (near_range * near_range)
            squares += all_across + all_down
            squares_squared += all_across * all_across + all_down * all_down
    kurtosis = count * total(squares_squared) / total(squares) ** 2
    steps_in_range = math.sqrt(count * channels * total(squares_by_range)) / total(squares)
    has_no_edges = _ramp(kurtosis, EDGE_KURTOSIS, GRAIN_KURTOSIS)
    character[GRAININESS] = has_no_edges * _ramp(steps_in_range, SHADING_STEPS, GRAIN_STEPS)
    character[HARDNESS] = _ramp(total(fourth_powers) / total(squares_by_range), SOFT_STEP, HARD_STEP)
