"""Rectangles of a picture, which both the formats and the work on blocks speak in.

`box` has the rectangle itself, and `grid` the cutting of a picture into blocks. `changes` holds the filled
pixels of one block. It has kernels, and so is imported only where it is needed.
"""

from .box import Box, Index, around
from .grid import BlockGrid

__all__ = ["BlockGrid", "Box", "Index", "around"]
