"""Filling an image one block at a time, for images that do not fit in memory.

A block is solved with a halo, which is enough for thin holes. Deep ones take their cores from the default
method's pyramid, whose coarse levels are cut into blocks too and shared. The passes are:

1. `survey` looks at each block's holes, and works out which parts of which levels anyone needs.
2. `coarse` halves those parts on the way up, and fills them on the way down.
3. `guided` fills each block, and `changes` keeps only the pixels that changed.

A method that `_copies` must share no averages: in pass 2 it has `shores` in place of `coarse`.
For a method that `_invents`, the blocks of pass 3 take `turns`.

`steps` lists the work of pass 2 as pure functions, which `dask` turns into a Dask graph, and
`_filling.stream` runs on files.
"""
