"""Reading and writing a file in parts, for the streamed route.

`raster` is a picture of which any box can be read, and `spool` makes one of a file that has no such parts.
`scratch` keeps what one pass leaves for the next. `filled` lays the stored changes over a raster, `overviews`
brings its reduced copies up to date, and `converted` fits it to another format. `folders` is for outputs that
are folders.

The folder of a format that `streams` has two modules:

- `raster`, with `rasters(image)`. For each page, it returns the page's `Raster` and those that belong to it.
- `output`, with `rewrite(place, image, rasters, pages, pool, output)`, which returns warnings, and
  `create(place, source, pool)`. `place` is an open file, or the path of a folder to make, and will take the
  name `output`.
"""
