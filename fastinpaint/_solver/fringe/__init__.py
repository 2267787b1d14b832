"""The fringe: damage that lies just outside a mask, such as the soft edge of a letter.

A mask that was made by a threshold leaves one, and a fill that starts from it paints the damage back in.
The picture is divided into square cells, and each cell decides how many rings of pixels its holes take in.

| Module | What it holds |
|---|---|
| `cells.py` | The cells, and the reading of masks and samples |
| `rings.py` | The rings around the holes of one cell, as rows of bits |
| `evidence.py` | What the pixels of a ring say, and the test of whether they are damaged |
| `finder.py` | The loop over the rings, and the functions that the rest of the package calls |
| `jumps.py` | The other thing that the edges of holes can show: that the holes hide jumps |
"""

from .finder import (
    MARGIN,
    WIDEST,
    count_fringe,
    fringe_pixels,
    is_clear_fringe,
    is_plainly_exact,
    with_fringe,
)
from .jumps import find_jumps, sharpen_jumps

__all__ = [
    "MARGIN",
    "WIDEST",
    "count_fringe",
    "find_jumps",
    "fringe_pixels",
    "is_clear_fringe",
    "is_plainly_exact",
    "sharpen_jumps",
    "with_fringe",
]
