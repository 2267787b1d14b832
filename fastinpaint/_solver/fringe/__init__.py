"""The fringe: damage that lies just outside a mask, such as the soft edge of a letter.

A mask that was made by a threshold leaves one, and a fill that starts from it paints the damage back in.
The picture is divided into square cells, and each cell decides how many rings of pixels its holes take in.

| Module | What it holds |
|---|---|
| `rings.py` | The rings around the holes of one cell, as rows of bits |
| `evidence.py` | What the pixels of a ring say, and the test of whether they are damaged |
| `finder.py` | The loop over the rings, and the functions that the rest of the package calls |
"""

from .finder import MARGIN, WIDEST, count_fringe, fringe_pixels, is_clear_fringe, leaves_fringe, with_fringe

__all__ = [
    "MARGIN",
    "WIDEST",
    "count_fringe",
    "fringe_pixels",
    "is_clear_fringe",
    "leaves_fringe",
    "with_fringe",
]
