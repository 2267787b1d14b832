"""What an array's attributes say of its values: its gaps, its packing, and whether it holds classes.

`read_meaning` is the one place that reads them. NetCDF, Zarr, GeoTIFF, FITS and xarray each hand it their own
attributes, header cards or metadata as a mapping, so a convention that one of them knows holds in all.
"""

from .attributes import declared_dtype, describes_values, gap_values, read_meaning
from .datasets import names_of_data
from .values import PLAIN, Meaning, is_gap, step_off

__all__ = [
    "PLAIN",
    "Meaning",
    "declared_dtype",
    "describes_values",
    "gap_values",
    "is_gap",
    "names_of_data",
    "read_meaning",
    "step_off",
]
