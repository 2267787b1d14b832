"""The biharmonic fill, in any number of dimensions and in double precision.

It minimises ‖Δu‖² over the holes, where Δ links each pixel to its neighbours inside the image. That is
scikit-image's equation, border included. A *node* is a hole pixel: one unknown of the system.
"""

from .fill import fill_biharmonic

__all__ = ["fill_biharmonic"]
