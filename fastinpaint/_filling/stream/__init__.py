"""Filling a file that does not fit in memory, on this machine's threads or on a Dask cluster.

`route` decides whether a file is streamed, and `run` does it. Each pass is a list of pure tasks for a `pool`.
They read the input through a `raster`, and hand their results on through files in `scratch`. Filled pixels
are stored there as changes, which `tiff_output` or `zarr_output` lays over the input.
"""
