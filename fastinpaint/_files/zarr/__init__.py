"""Zarr stores in a folder: an array, an OME-Zarr pyramid, or a dataset with one raster.

`store` finds the array, `file` and `raster` read it, and `output` and `pyramid` write it again. Only
`internals` uses more of the zarr library than its public interface.
"""

from .file import ZarrFile as ZarrFile
