"""A lazy fill: the work on blocks, as a Dask graph."""
