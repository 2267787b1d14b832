"""Filling a file that does not fit in memory, on this machine's threads or on a Dask cluster.

Start with `streamed`. Each pass is a list of pure tasks for a pool. They read the input through a raster,
and hand their results on through scratch files. Filled pixels are stored there as changes, which the format
lays over the input.
"""
