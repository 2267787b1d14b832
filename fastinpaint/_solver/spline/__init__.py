"""A spline in tension through the known cells of a raster: Δ(Δ − tension)u = 0, mirrored at the edges.

It is the surface of Smith and Wessel (1990), and fills the voids for the stand-in for rasterio. The *rim* is
the known cells that touch a void, if only at a corner. The fill is made from the rim and from the cells
beside it, which give its slope, so a cliff or a collar that lies any further out plays no part.

`rim` fits the tension to the terrain there. `level` and its `kernels` are a multigrid, and `fill` runs a
fixed number of cycles on it. That stops far short of the exact solution that `_solver/biharmonic` gives,
but well within the error of any guess at terrain, and is many times as fast.
"""

from .fill import fill_spline

__all__ = ["fill_spline"]
