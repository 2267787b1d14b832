"""Zarr stores in a folder: an array, an OME-Zarr pyramid, or a dataset with one raster."""

from .file import ZarrFile as ZarrFile
