"""What the name of a dimension says, in xarray and in Zarr."""

SPATIAL = {"x", "y", "lat", "lon", "latitude", "longitude", "row", "col", "column", "height", "width"}


def is_spatial(name: object) -> bool:
    return str(name).lower() in SPATIAL
