"""Filling a picture one block at a time, for pictures that do not fit in memory. This is a guide to it.

The problem
-----------
A *block* is solved together with a *halo* of pixels around it, and the two make its *window*. That is
enough for a thin hole. A hole that is wider than the halo needs pixels that no single window holds, so the
blocks must share something. What they share is arranged in *levels*: level 0 is the picture, and each
further level covers the same ground at half the resolution, and is cut into blocks too.

The three passes
----------------
1. **Survey.** `survey` looks at the holes of each block, and notes where they are wide. From all surveys,
   `needs` works out which parts of which levels anyone will read. For dust and scratches there are none,
   and pass 2 is left out.
2. **Up the levels and down again.** `steps` lists this work. A step makes *pieces* for later steps:

   ==========  ==================  =========================================================
   Piece       Made on the way     Read by
   ==========  ==================  =========================================================
   half        up                  the block above it, which is put together from its halves
   outline     up                  the blocks around it on its own level, on the way down
   guide       down                the blocks below it, which take the inside of holes from it
   ==========  ==================  =========================================================

3. **Fill.** Each block of the picture is filled from its window and from the guides of level 1. Only the
   pixels that changed are kept, as `_base.boxes.changes.Changes`.

What the method decides
-----------------------
Each method gives a `Scheme`, from `_methods/schemes.py`. It sets the halo, the order of the blocks in pass 3,
and which of two kinds of `sharing` makes the pieces. With `pyramid` they hold averaged pixels, and a guide is
a coarse fill. With `nearest` they hold lists of known pixels, since classes must not be averaged.

=============  =============  ==========================================================================
Method         Scheme         Why no seam shows between blocks
=============  =============  ==========================================================================
Viscous        OwnPyramid     They take the inside of a wide hole from the same guides, and see the same
                              rim through their halos. So they agree closely, but not to the bit.
Texture        InTurns        They are filled in four turns, and each takes what earlier neighbours have
                              filled for known pixels. Only a block that sees none uses its guides.
Nearest        NearestPixels  Each finds the very pixels that a fill in memory finds.
All others     Scheme         As for Viscous, but even a hole of middling width takes a guide.
=============  =============  ==========================================================================

Who runs it
-----------
`BlockFill`, in `fill`, offers the three passes as functions of a `Window` and of pieces. They read no file,
start no thread, and change nothing but the pixels of the window that they are given. Two drivers run them:
`dask`, in this folder, as a Dask graph, and `_filling.stream` on a file. Start reading at `BlockFill`.
"""
