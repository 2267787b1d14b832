"""The biharmonic fill, in any number of dimensions and in double precision.

It minimises ‖Δu‖² over the holes, where Δ links each pixel to its neighbours inside the image. That is
scikit-image's equation, border included. A *node* is a hole pixel: one unknown of the system.

`pixel_sets` sorts the holes into jobs that share no equation, and `system` sets up the equations of one.
`conjugate_gradients` solves them, with one of two preconditioners: `multigrid`, whose levels come from
`coarsening`, or `slabs` for a web of scratches. Both end in the direct solver of `cholesky`. `fill` chooses
between them.
"""

from .fill import fill_biharmonic

__all__ = ["fill_biharmonic"]
