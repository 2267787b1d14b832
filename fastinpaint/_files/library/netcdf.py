"""One variable of a NetCDF file, through netCDF4. The output is a copy with its filled planes written in."""

import math
import shutil
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from ..._base.gaps import gap_values
from ..atomic import scratch_folder
from ..image_file import Metadata, Size
from ..page import Page
from ..problems import Refused, cut_short
from .cube import bounded, packing_of, planes_first
from .planes import ArrayFile, Planes

with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of the NumPy it was built with
    import netCDF4

LARGEST_CACHE = 1 << 30  # bytes of chunks that hold several planes, which are then decoded only once
CACHE_SLOTS = 100_003  # a prime, well above the number of chunks in a plane
MOST_COMPRESSION = 1000  # about the best that Deflate does; an array that claims more was never written
_LIBRARY = threading.RLock()  # it is not safe in two threads, even on different files


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield f"{group.path}/{name}".lstrip("/"), variable
    for inner in group.groups.values():
        yield from _variables(inner)


def _chosen(variables: dict[str, Any], wanted: str | None) -> str:
    """Unless one is `wanted`, the only variable that is a map of anything but coordinates."""
    maps = [
        name
        for name, each in variables.items()
        if each.ndim > 1 and isinstance(each.datatype, np.dtype) and each.datatype.kind in "uif"
    ]
    keys = "coordinates", "bounds", "climatology"
    labels = " ".join(
        str(_attributes(each).get(key, "")) for each in variables.values() for key in keys
    ).split()
    offered = [
        name
        for name in maps
        if variables[name].name not in labels
        and not name.endswith(("_bnds", "_bounds"))
        and str(_attributes(variables[name]).get("units")) not in ("degrees_north", "degrees_east")
    ] or maps
    if not maps:
        raise Refused("it holds no variable of numbers with rows and columns")
    if wanted is None:
        found, cause = offered, f"it holds {len(offered)} variables"
    else:
        found = [name for name in maps if name == wanted.lstrip("/")]
        found = found or [name for name in maps if variables[name].name == wanted]
        cause = f"it has {len(found) or 'no'} variables called {wanted} with rows and columns"
    if len(found) != 1:
        raise Refused(f"{cause}: give --variable one of {', '.join(found or offered)}")
    return found[0]


def _attributes(variable: Any) -> dict[str, Any]:
    return {name: variable.getncattr(name) for name in variable.ncattrs()}


def _coordinate(dimension: Any) -> dict[str, Any] | None:
    found = dimension.group().variables.get(dimension.name)
    return None if found is None else _attributes(found)


def _valid_range(attributes: dict[str, Any], stored: np.dtype, dtype: np.dtype) -> tuple[Any, Any] | None:
    """Readers hide what lies outside it. One of another type than the samples is in other units."""
    ends = [*np.ravel(attributes.get("valid_range", ()))]
    ends = ends if len(ends) == 2 else [attributes.get("valid_min"), attributes.get("valid_max")]
    low, high = (
        end.view(dtype) if getattr(end, "dtype", "") == stored and not end.ndim else None for end in ends
    )
    return None if low is None and high is None else (low, high)


@contextmanager
def _dataset(path: Path, mode: Literal["r", "r+", "w"]) -> Iterator[Any]:
    try:
        with _LIBRARY:
            dataset = netCDF4.Dataset(path.absolute(), mode)
    except OSError as error:
        if mode == "r" and (error.errno or 0) < 0:  # the library's own codes
            raise Refused(f"the file is truncated, damaged or not NetCDF ({error.strerror})") from error
        raise
    try:
        yield dataset
    finally:
        with _LIBRARY:
            dataset.close()


@contextmanager
def _on_the_way_to(file: BinaryIO) -> Iterator[Path]:
    """The library writes only to a file that it opens itself."""
    with scratch_folder(Path(file.name)) as folder:
        yield folder / "output.nc"
        with (folder / "output.nc").open("rb") as written:
            shutil.copyfileobj(written, file)


class NetcdfFile(ArrayFile):
    def _open(self) -> None:
        with ExitStack() as stack, _LIBRARY:
            self._describe(stack.enter_context(_dataset(self.path, "r")))
            self._held = stack.pop_all()

    def _describe(self, dataset: Any) -> None:
        variables = dict(_variables(dataset))
        if dataset.disk_format == "NETCDF3":  # the library would read what is missing as zeros
            need = sum(math.prod(each.shape) * each.dtype.itemsize for each in variables.values())
            if need > self.path.stat().st_size:
                raise cut_short()
        self._name = _chosen(variables, self.options.variable)
        variable = variables[self._name]
        attributes, stored = _attributes(variable), variable.dtype.newbyteorder("=")
        is_unsigned = str(attributes.get("_Unsigned")).lower() == "true" and stored.kind == "i"
        dtype = np.dtype(f"u{stored.itemsize}") if is_unsigned else stored
        gaps = gap_values(attributes, dtype)
        if (
            "_FillValue" not in attributes and stored.itemsize > 1 and not is_unsigned
        ):  # what was never written
            gaps = tuple(dict.fromkeys([*gaps, dtype.type(netCDF4.default_fillvals[stored.str[1:]])]))
        coordinates = [*map(_coordinate, variable.get_dims())]
        planes = Planes.find(
            variable.shape, dtype, self.options, self.notes, variable.dimensions, coordinates
        )
        self.lay(bounded(planes))
        self._packing = packing_of(attributes.get("scale_factor", 1), attributes.get("add_offset", 0))
        self._dtype, self._stored, self._gaps = dtype, stored, gaps
        self._limits, self._others = _valid_range(attributes, stored, dtype), len(variables) > 1
        self._variable = self._prepared(dataset)

    def _prepared(self, dataset: Any) -> Any:
        variable = dataset[self._name]
        variable.set_auto_maskandscale(False)
        if isinstance(chunks := variable.chunking(), list):
            slab = self.planes.spanning(chunks).size(0).nbytes
            variable.set_var_chunk_cache(min(2 * slab + (1 << 24), LARGEST_CACHE), CACHE_SLOTS)
        return variable

    def claimed_sizes(self) -> list[Size]:
        """One plane is held at a time, but a small file must not take for ever."""
        whole = self.planes.spanning(self.planes.shape).size(0)
        return [whole if whole.nbytes > MOST_COMPRESSION * self.path.stat().st_size else self.sizes[0]]

    def _decode(self, index: int) -> Page:
        with _LIBRARY:
            samples = self._variable[self.planes.selection(index)]
        pixels = np.ascontiguousarray(self.planes.pixels(samples), self._stored).view(self._dtype)
        page = self.planes.page(pixels, self._gaps, has_alpha=False)
        page.meaning = self._packing
        return page

    def metadata(self) -> Metadata:
        return Metadata(
            stranded=["attributes", *["coordinates and other variables"] * self._others, *self.lost_shape()]
        )

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        with _on_the_way_to(file) as copy, _dataset(shutil.copyfile(self.path, copy), "r+") as dataset:
            with _LIBRARY:
                variable = self._prepared(dataset)
            for index, page in enumerate(pages):
                if page.changed is not None:
                    selection = self.planes.selection(index)
                    samples = self.planes.samples(self._within_limits(index, page), selection)
                    with _LIBRARY:
                        variable[selection] = samples.view(self._stored)

    def _within_limits(self, index: int, page: Page) -> np.ndarray:
        if self._limits is None:
            return page.pixels
        is_filled = (page.pixels != self._decode(index).pixels) & ~page.missing(page.pixels)
        return np.where(is_filled, page.pixels.clip(*self._limits), page.pixels)

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        planes = planes_first(page)
        names = ("band", "y", "x")[-planes.ndim :]
        gap = next(iter(gap_values({"nodata": page.nodata}, planes.dtype)), None)
        with _on_the_way_to(file) as path, _dataset(path, "w") as dataset, _LIBRARY:
            for name, length in zip(names, planes.shape, strict=True):
                dataset.createDimension(name, length)
            dataset.createVariable("image", planes.dtype, names, "zlib", fill_value=gap)[:] = planes

    def close(self) -> None:
        self._held.close()
