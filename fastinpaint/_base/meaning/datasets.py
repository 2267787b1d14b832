"""Tell the data of a NetCDF or Zarr dataset from the arrays that only describe it."""

from collections.abc import Mapping
from typing import Any

# CF's attributes that name other arrays.
_REFERENCES = "coordinates", "bounds", "climatology", "ancillary_variables"


def names_of_data(pictures: list[str], attributes: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Return those `pictures` that are not the coordinates, the bounds or the quality of others, or else all.

    Each is named by its path, under which `attributes` has its own. It may have those of other arrays too.
    """
    referred_to = {
        name for each in attributes.values() for key in _REFERENCES for name in str(each.get(key, "")).split()
    }
    data = [
        path
        for path in pictures
        if path.rpartition("/")[2] not in referred_to
        and not path.endswith(("_bnds", "_bounds"))
        and str(attributes[path].get("units")) not in ("degrees_north", "degrees_east")
    ]
    return data or pictures
