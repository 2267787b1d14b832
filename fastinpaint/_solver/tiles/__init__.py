"""From a mask to tiles, from tiles to jobs, and from an image to a job's fields and back.

A *tile* is 4×4 pixels. Pixel (y, x) of a tile is its *lane* 4y + x, and a set of lanes is held as 16 bits.
So a shift left by 1 moves such a set one pixel to the east, and a shift left by 4 one pixel to the south.

- `tile_map` packs a mask into one word for each tile, and halves such a map.
- `jobs` shares the tiles with holes out into jobs that fit the cache.
- `grid` numbers the tiles of one job, and links each to its neighbours.
- `gather` reads a job's pixels into fields of floats, and writes the fill back.
- `team` lets threads share the loops of a problem that is too large for one job.
"""
