"""Halved copies of a picture around its wide holes: the tiles that they need, and how pixels move.

Level 0 is the picture, and each further level has half the resolution of the one before. The *core* of a
wide hole takes its fill from the next level, so that only a band along the hole's edge is solved on each.

- `plan` finds the cores, and the tiles that each level needs.
- `resample` halves the known pixels on the way up, and enlarges the fill on the way down.
- `rim` keeps the known pixels along a coarse hole true to those along the hole in the picture.
"""
