"""Exemplar-based inpainting: putting texture into holes that already hold the default's smooth fill.

The unit of work is a *tile* of 4×4 pixels. Each tile with a hole gets a *shift*: the offset to the known
pixels that it copies, which are its *source*. The shifts of all tiles are the nearest-neighbour field. A tile
and a source are compared by their *patches*, the 12×12 pixels around each. Only the 8×8 *centre* of a patch
is copied, so only that need be known. The centres of neighbouring tiles overlap by half, and where they do,
the result is their weighted mean, which is called *voting*.

    ┌───────────┐
    │ ┌───────┐ │  the patch, 12×12, is compared
    │ │ ┌───┐ │ │  its centre, 8×8, is copied
    │ │ └───┘ │ │  the tile, 4×4, owns the shift
    │ └───────┘ │
    └───────────┘

The steps are these, and `fill` runs them on every core.

1. `groups` sorts the hole tiles into groups, by the `depth` of their holes. Each group is worked on alone, on
   a `canvas`: a window of the picture that holds the group and all that it may copy.
2. `samples` scales the window's values, and `features` describes each pixel by four bytes, whatever the
   picture's dtype and channels. `patches` has the vector instructions that compare them. `ground` hides what
   must not appear in a hole on bare ground, and `character` tells grain and screen tones from other pictures.
3. `synthesis` finds the shifts, from the rim inwards and from coarse to fine. It alternates `matching`, which
   is PatchMatch (Barnes and others, 2009) on tiles, with `voting`. Up to here only features are copied.
4. `slots` numbers the tiles that found a source. `biases` evens out the brightness of neighbouring copies,
   and `blending` copies the picture's own samples and joins them to the known pixels.
"""
