"""Putting texture into holes that already hold the default fill.

Each hole tile gets a *shift* to the known pixels that it copies. Its *patch*, the 12×12 pixels around it,
is what is compared. Only the 8×8 *heart* of a patch is copied, so only that need be known.

1. `sites` groups the hole tiles. Each site is worked on alone, in a `canvas` that holds its surroundings.
2. `features` describes each pixel there by four bytes, whatever the dtype and channels.
3. `synthesis` finds the shifts: from the rim inwards on a level where the hole is shallow, and then finer.
   `matching` is its search, which is PatchMatch (Barnes and others, 2009) on tiles.
4. `levelling` evens out the brightness of neighbouring copies, and `blending` joins them to the picture.

`fill` runs these on every core.
"""
