"""Reading and writing a file in parts. The folder of a format that `streams` has two modules for it.

Its `raster` has `rasters(image)`: for each page, a list of the page's `Raster` and those that belong to it.
Its `output` has `rewrite(place, image, rasters, pages, pool, output)`, which returns warnings, and
`create(place, source, pool)`. `place` is an open file, or the path of a folder to make. It will
be named `output`.
"""
