"""From the caller's array to the solver's.

`inputs` checks the arguments, `labelled` takes off xarray's labels, and `layout` settles which axes are the
picture. `solve` then takes each picture through these steps:

1. `holes` sorts its channels into groups that have the same holes.
2. `grow` widens the holes, if that was asked for.
3. `empty` sets aside the channels that have nothing to fill from.
4. `fill` hands each group to the method, in one of the `dtypes` that the kernels read.

Files and blocks take the same four steps, with the same code.
"""
