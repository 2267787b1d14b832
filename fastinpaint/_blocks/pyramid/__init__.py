"""The sharing for methods that solve: the default method's pyramid, with each level cut into blocks.

The *core* of a hole is its part that lies more than a tile or two from any known pixel, and the rest is its
*rim*. A core takes the fill of the next level, enlarged. It then counts as known, so only the rim is solved,
and a rim is thin enough for a halo. The same holds on each coarse level, up to one that has no core.

`halving` is the way up, and `filling` both the way down and the fill of the picture's own blocks.
`pieces` has what passes between their steps.
"""

from collections.abc import Iterator, Sequence

from ..._arrays.holes import Holes
from ..._base.boxes import Box
from ..._solver.tiles.tile_map import TileMap
from ..needs import Need
from ..sharing import Sharing
from ..window import Window
from .cores import core_boxes
from .filling import fill_box, fill_level
from .halving import FIRST_HALO, from_halves, from_picture
from .pieces import Guide, Half, Outline


class SharedPyramid(Sharing):
    piece_types = {"half": Half, "outline": Outline, "guide": Guide}
    first_halo = FIRST_HALO

    def deep_boxes(self, holes: Holes, tiles: TileMap, levels: int) -> Iterator[Box]:
        return core_boxes(tiles, levels, has_ignored=holes.ignore is not None)

    def ascend_from_picture(self, need: Need, window: Window) -> tuple[Outline | None, Half | None]:
        if not need.to_assemble:
            return None, None
        return from_picture(need, window)

    def ascend(self, need: Need, *halves: Half | None) -> tuple[Outline | None, Half | None]:
        if not need.to_assemble:
            return None, None
        return from_halves(need, [half for half in halves if half is not None])

    def descend(self, level: int, need: Need, *pieces: Outline | Guide | None) -> tuple[Guide | None]:
        if not need.guide:
            return (None,)
        outlines = [piece for piece in pieces if isinstance(piece, Outline)]
        guides = [piece for piece in pieces if isinstance(piece, Guide)]
        return (fill_level(self.method._at_level(level), level, need.guide, outlines, guides),)

    def fill(self, window: Window, groups: list[Holes], block: Box, guides: Sequence[Guide]) -> bool:
        return fill_box(window.pixels, window.box, groups, block, guides, self.method)
