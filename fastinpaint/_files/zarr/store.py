"""Find the picture in a Zarr store, the levels of its pyramid, and what its dimensions and values mean."""

import base64
import math
import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._base.meaning import Meaning, gap_values, names_of_data, read_meaning
from ..image_file import MOST_PIECE_BYTES
from ..library.planes import Dimension
from ..problems import Refused
from . import bounded

LEAST_SENTINEL = 999  # A fill value as far from 0 as -999 or 1e20 is no ordinary background.
MOST_NAMES_SHOWN = 10  # in an error that lists the arrays to choose from
OME_AXES = "tczyx"  # Before version 0.3 of OME-Zarr, they were always these and were not written.
_REFERENCES = "coordinates", "bounds", "grid_mapping"  # CF attributes that name other arrays


def _is_array(node: Any) -> bool:
    return isinstance(node, zarr.Array)


def group_in(folder: Path) -> Any:
    """Open the Zarr group that a folder is, or return None if it is none."""
    if not any((folder / name).is_file() for name in ("zarr.json", ".zgroup")):
        return None
    node = zarr.open(folder, mode="r", use_consolidated=False)
    return None if _is_array(node) else node


def folder_of(array: Any) -> Path:
    return Path(array.store.root, array.path)


def _dimension_names(array: Any) -> list[Any]:
    """Return a name for each axis, as format 3 or xarray stores them, or else none."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if isinstance(names, list | tuple) and len(names) == array.ndim:
        return list(names)
    return []


def _named_by(node: Any) -> list[str]:
    """Return the names of the arrays that a node's attributes refer to, such as its coordinates."""
    return [word.rstrip(":") for key in _REFERENCES for word in str(node.attrs.get(key, "")).split()]


def _ome_attributes(group: Any) -> Any:
    """From version 0.5 on, OME-Zarr keeps its attributes under one key."""
    return group.attrs.get("ome", group.attrs)


def _pyramids(group: Any) -> list[dict[str, Any]]:
    """Return the descriptions of a group's pyramids. OME-Zarr and ndpyramid have a list, and GeoZarr one."""
    found = _ome_attributes(group).get("multiscales") or []
    if not isinstance(found, list):
        found = [found]
    return [each for each in found if isinstance(each, dict)]


def level_paths(group: Any) -> list[str]:
    """Return the paths, within a group, of the levels of its pyramids. There are none if it has none."""
    paths = []
    for pyramid in _pyramids(group):
        for level in pyramid.get("datasets") or pyramid.get("layout", []):
            paths.append(str(level.get("path", level.get("asset"))))
    return list(dict.fromkeys(paths))


def _pictures(node: Any) -> dict[str, list[Any]]:
    """Return each picture at or below a node by its name, as its levels from the largest down."""
    if _is_array(node):
        return {node.path: [node]} if node.ndim > 1 else {}
    if level_paths(node):
        return _pictures_of_a_pyramid(node)
    members = dict(node.members())
    referred_to = {name for each in (node, *members.values()) for name in _named_by(each)}
    found: dict[str, list[Any]] = {}
    for name in sorted(members.keys() - referred_to):
        found |= _pictures(members[name])
    return found


def _pictures_of_a_pyramid(group: Any) -> dict[str, list[Any]]:
    """As `_pictures`. A level is one array, or a dataset whose variables recur at every level."""
    found: dict[str, list[Any]] = {}
    for path in level_paths(group):
        level = group[path]
        for name, arrays in _pictures(level).items():
            within_level = name.removeprefix(level.path)
            found.setdefault(f"{group.path}{within_level}".lstrip("/"), []).extend(arrays)
    for levels in found.values():
        levels.sort(key=lambda array: math.prod(array.shape), reverse=True)
    return found


def find_levels(root: Any, variable: str | None) -> list[Any]:
    """Return the array to fill, then its reduced copies. Raises `Refused` unless one picture is meant."""
    if _is_array(root):
        return [root]
    found = _pictures(root)
    if variable is not None and variable.strip("/") in found:
        return found[variable.strip("/")]
    offered = names_of_data(list(found), {name: levels[0].attrs for name, levels in found.items()})
    if variable is None and len(offered) == 1:
        return found[offered[0]]
    if not found:
        raise Refused("it holds no array with rows and columns")
    names = ", ".join(offered[:MOST_NAMES_SHOWN])
    if len(offered) > MOST_NAMES_SHOWN:
        names += ", ..."
    if variable is not None:
        raise Refused(f"it has no picture named {variable!r}: it holds {names}")
    raise Refused(f"it holds {len(offered)} arrays ({names}): name the one to fill with --variable")


def _pyramid_above(array: Any) -> Any:
    """Return the group that lists an array as one of its levels, or None."""
    folder = folder_of(array)
    for above in folder.parents[:2]:
        group = group_in(above)
        if group is not None and folder.relative_to(above).as_posix() in level_paths(group):
            return group
    return None


def _coordinate_values(coordinate: Any) -> np.ndarray:
    """Return the unpacked values of a coordinate, or none if they cannot be read, as a fill needs none."""
    chunk_bytes = math.prod(coordinate.shards or coordinate.chunks) * coordinate.dtype.itemsize
    if coordinate.dtype.kind in "iuf" and chunk_bytes <= MOST_PIECE_BYTES:
        with suppress(Exception):  # codecs raise every kind there is
            values = bounded.read(coordinate, ...)
            packing = read_meaning(coordinate.attrs, values.dtype).packing
            return values if packing is None else packing.unpack(values)
    return np.empty(0)


def dimensions(array: Any) -> list[Dimension]:
    """Describe each axis, from the array's pyramid or from its names and the coordinates beside it.

    Returns none if nothing names them.
    """
    names, pyramid = _dimension_names(array), _pyramid_above(array)
    if pyramid is not None:
        listed = _pyramids(pyramid)[0].get("axes") or names or (OME_AXES if array.ndim == 5 else [])
        axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
        if len(axes) == array.ndim:
            return [Dimension(axis.get("name"), axis) for axis in axes]
    if not any(names):
        return []
    group, found = group_in(folder_of(array).parent), []
    for name, length in zip(names, array.shape, strict=True):
        coordinate = group.get(name) if group is not None and name else None
        if coordinate is None:
            found.append(Dimension(name))
        elif _is_array(coordinate) and coordinate.shape == (length,):
            found.append(Dimension(name, dict(coordinate.attrs), partial(_coordinate_values, coordinate)))
        else:
            found.append(Dimension(name, dict(coordinate.attrs)))
    return found


def coordinates(array: Any) -> list[str]:
    """Return the names of the arrays beside this one that say where its samples are, and of their bounds."""
    folder = folder_of(array)
    group = group_in(folder.parent)
    if group is None:
        return []
    found: list[str] = []
    wanted = [*_dimension_names(array), *_named_by(array)]
    while wanted:
        name = wanted.pop()
        if not name or "/" in name or name in (*found, folder.name, ".", ".."):
            continue
        other = group.get(name)
        if _is_array(other):
            found.append(name)
            wanted += _named_by(other)
    return sorted(found)


def _attributes(array: Any) -> dict[str, Any]:
    """Return its attributes. In format 3, xarray writes the `_FillValue` of floats as a double in base 64."""
    attributes = dict(array.attrs)
    fill_value = attributes.get("_FillValue")
    if isinstance(fill_value, str) and fill_value.endswith("="):
        with suppress(ValueError, struct.error):
            (attributes["_FillValue"],) = struct.unpack("<d", base64.b64decode(fill_value))
    return attributes


def _fill_value_marks_gaps(array: Any, has_other_gaps: bool) -> bool:
    """Every array has a fill value, so that alone is no sign of a gap. In format 2, xarray uses it as one."""
    fill_value, kind = array.metadata.fill_value, array.dtype.kind
    if fill_value is None or kind not in "iuf":
        return False
    if kind != "u" and np.isfinite(fill_value) and abs(float(fill_value)) >= LEAST_SENTINEL:
        return True
    is_from_xarray = array.metadata.zarr_format == 2 and "_ARRAY_DIMENSIONS" in array.attrs
    return is_from_xarray and (fill_value != 0 or not has_other_gaps)


def meaning_of(array: Any, channels: int) -> Meaning:
    """Return what is declared about the values of an array whose pictures have this many channels."""
    dtype = bounded.sample_dtype(array)
    meaning = read_meaning(_attributes(array), dtype, channels)
    if _fill_value_marks_gaps(array, bool(meaning.gaps)):
        fill_value = np.array(array.metadata.fill_value).astype(dtype)
        gaps = meaning.gaps + gap_values({"_FillValue": fill_value}, dtype)
        meaning = replace(meaning, gaps=tuple(dict.fromkeys(gaps)))
    pyramid = _pyramid_above(array)
    if pyramid is not None and "image-label" in _ome_attributes(pyramid):  # the numbers of objects
        meaning = replace(meaning, has_classes=True)
    return meaning
