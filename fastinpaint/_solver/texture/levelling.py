"""An offset for each copied tile and channel, so that copies meet each other and the picture without a step.

It is least squares on the steps between neighbours. A step counts less the more the two sides disagree,
so that a sky is levelled, and the colour of one object does not bleed into the next.
"""

import numpy as np

from ..._base.jit import inline, routine
from ..simd.lanes import ALL_LANES, LANES, SIDE, choose, splat, total
from ..simd.spans import Field, Span, layer
from ..tiles.team import Team, shared
from .canvas import Canvas, unpack
from .depth import neighbour
from .patches import count_bits
from .samples import Reader, read_scaled
from .slots import CELL, LINKS, X, Y

RELAXATION = np.float32(1.6)
MOST_SWEEPS = 30
SCREENING = 0.02  # the weight that holds each offset to zero, so that a step fades over some seven tiles
EDGE = 12.0  # the disagreement, in the units of the features, at which a step counts half


@inline
def offsets_of(numbers: Span, slot: int, channels: int) -> Span:
    """A slot's offsets, the sums of its weighted steps, and the weights of its four sides and of all."""
    return layer(numbers, slot, 2 * channels + 5)


@routine
def _measure_steps(reader: Reader, canvas: Canvas, link: Span, own: Span, values: Field) -> None:
    channels, cell = reader.image.channels, link[CELL]
    ours, theirs = layer(values, 0, channels), layer(values, 1, channels)
    for c in range(2 * channels):
        own[c] = 0.0
    all_weights = SCREENING
    for k in range(4):
        other, weight = cell + neighbour(k, canvas.pitch), 1.0
        if canvas.shifts[other] != canvas.shifts[cell]:
            # The tile that straddles their border lies in the hearts of both.
            y, x = link[Y] + 2 * ((k == 3) - (k == 2)), link[X] + 2 * ((k == 1) - (k == 0))
            dy, dx = unpack(canvas.shifts[cell])
            read_scaled(reader, y + dy, x + dx, ours)
            dy, dx = unpack(canvas.shifts[other])
            read_scaled(reader, y + dy, x + dx, theirs)
            seen = ALL_LANES
            if not canvas.shifts[other]:  # the picture itself, which may have pixels that are outside
                first, second = (
                    canvas.words[min(cell, other)] >> LANES,
                    canvas.words[max(cell, other)] >> LANES,
                )
                outside = (
                    first >> 8 & 0xFF | second << 8 if k >= 2 else first >> 2 & 0x3333 | second << 2 & 0xCCCC
                )
                seen &= ~outside
            squares, count = splat(0.0), count_bits(seen)
            for c in range(channels):
                theirs[c] = choose(seen, theirs[c] - ours[c], 0.0)
                squares += theirs[c] * theirs[c]
            share = 1.0 / max(count, 1)
            weight = (count > 2 * SIDE) / (1 + total(squares) * share / (channels * EDGE**2))
            for c in range(channels if weight > 0 else 0):
                own[channels + c] += weight * share * total(theirs[c])
        own[2 * channels + k] = weight
        all_weights += weight
    own[2 * channels + 4] = 1 / all_weights


@routine
def level(
    reader: Reader, canvas: Canvas, links: Span, numbers: Span, ends: tuple[int, int], sweeps: int,
    values: Field, team: Team,
) -> None:  # fmt: skip
    """`ends` are those of the slots that copy, and of all slots."""
    channels = reader.image.channels
    for slot in shared(team, 1, ends[1]):
        own = offsets_of(numbers, slot, channels)
        if slot < ends[0]:
            _measure_steps(reader, canvas, layer(links, slot, LINKS), own, values)
        else:
            for c in range(channels):
                own[c] = 0.0
    for half in range(2 * sweeps):
        for slot in shared(team, 1, ends[0]):
            link, own = layer(links, slot, LINKS), offsets_of(numbers, slot, channels)
            if (link[Y] + link[X] >> 2) + half & 1:
                for c in range(channels):
                    wanted = own[channels + c]
                    for k in range(4):
                        wanted += own[2 * channels + k] * offsets_of(numbers, link[k], channels)[c]
                    own[c] += RELAXATION * (wanted * own[2 * channels + 4] - own[c])
