"""The methods of Kazemi and Danaila's paper, which treat the whole mask as one problem.

`mask_grid` lays the mask out and reads the picture. `sobolev` is the paper's descent, with the solution of
Laplace's equation that it starts from. `apart` descends on the `squares` of a mask one by one, and
`bertalmio` is the paper's baseline. `iteration` is the loop that they share.
"""
