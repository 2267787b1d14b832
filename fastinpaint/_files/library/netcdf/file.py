"""One variable of a NetCDF file, through netCDF4. The output is a copy with its filled planes written in."""

import os
import shutil
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from ...._base.meaning import Meaning, declared_dtype, gap_values, is_gap, read_meaning
from ...atomic import scratch_folder
from ...image_file import Metadata, Size
from ...page import BOTTOM_UP, Page
from ...problems import Refused
from ..cube import planes_first, require_few_planes
from ..planes import PIXEL_UNITS, ArrayFile, Planes, Selection
from . import classic
from .variables import (
    all_variables,
    attributes_of,
    choose_variable,
    dimensions_of,
    enum_members,
    turned_by_grid,
)

with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of the NumPy it was built with
    import netCDF4

# Chunks that hold several planes are cached, so that each is decoded only once. These are in bytes.
SPARE_CACHE = 1 << 24
LARGEST_CACHE = 1 << 30
CACHE_SLOTS = 100_003  # HDF5 wants a prime that is well above the number of chunks in a plane.
MOST_COMPRESSION = 1000  # Deflate does no better, so an array that claims more was never written.
PROBE_BYTES = 1 << 22  # Writing this much after a failure shows whether the disk is full.
SAMPLED_ROWS, SAMPLED_COLUMNS = 16, 1 << 16  # of the first picture, by which a valid range is judged
MOST_CODES = 16  # More distinct values than this, outside a valid range, are no codes for what is lacking.
_LIBRARY = threading.RLock()  # The library is not safe in two threads, even on different files.


@contextmanager
def _dataset(path: Path, mode: Literal["r", "r+", "w"]) -> Iterator[Any]:
    """Open a dataset for the block. Each use of it must hold `_LIBRARY`."""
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
def _by_way_of_a_path(file: BinaryIO) -> Iterator[Path]:
    """Give the block a path to write, and then copy that into `file`. The library writes only to a path."""
    with scratch_folder(Path(file.name)) as folder:
        path = folder / "output.nc"
        try:
            yield path
        except (RuntimeError, OSError):
            # HDF5 does not say why a write failed. If it ran out of room, this raises the system's own error.
            with path.open("ab") as probe:
                probe.write(os.urandom(PROBE_BYTES))
            raise
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _rename_attributes(path: Path, variable: str, names: dict[str, str]) -> None:
    if names:
        with _dataset(path, "r+") as dataset, _LIBRARY:
            for old, new in names.items():
                dataset[variable].renameAttribute(old, new)


def _meaning(variable: Any, dtype: np.dtype, channels: int) -> Meaning:
    """Return what a variable declares, with the gap value that NetCDF gives to what was never written."""
    attributes = attributes_of(variable)
    members = enum_members(variable)
    if members:
        attributes["flag_values"] = members
    meaning = read_meaning(attributes, dtype, channels)
    has_default_gap = dtype.itemsize > 1 and dtype.kind == variable.dtype.kind  # as the library has it
    if "_FillValue" in attributes or not has_default_gap:
        return meaning
    unwritten = dtype.type(netCDF4.default_fillvals[dtype.str[1:]])
    return replace(meaning, gaps=tuple(dict.fromkeys([*meaning.gaps, unwritten])))


def _write_members(variable: Any, selection: Selection, samples: np.ndarray) -> None:
    """Write to an enum, whose unwritten parts have a value that the library refuses to write again.

    Each stretch of members along the last axis is written by itself, and the rest stays as it is.
    """
    is_member = np.isin(samples, enum_members(variable))
    if is_member.all():
        variable[selection] = samples
        return
    *corner, left = (part.start for part in selection)
    for row in np.ndindex(samples.shape[:-1]):
        ends = np.flatnonzero(np.diff(is_member[row], prepend=False, append=False))
        place = np.add(row, corner).tolist()
        for start, stop in ends.reshape(-1, 2).tolist():
            variable[*place, left + start : left + stop] = samples[row][start:stop]


class NetcdfFile(ArrayFile):
    def _open(self) -> None:
        with ExitStack() as stack, _LIBRARY:
            self._describe(stack.enter_context(_dataset(self.path, "r")))
            self._held = stack.pop_all()

    def _describe(self, dataset: Any) -> None:
        """Choose the variable of an open dataset, and find how it lies and what its values mean."""
        self._is_classic = dataset.disk_format == "NETCDF3"
        if self._is_classic:
            classic.require_whole(self.path)
        variables = dict(all_variables(dataset))
        self._name = choose_variable(variables, self.options.variable)
        self._has_other_variables = len(variables) > 1
        variable = variables[self._name]
        self._attributes = attributes_of(variable)

        self._stored_dtype = variable.dtype.newbyteorder("=")
        self._dtype = declared_dtype(self._attributes, self._stored_dtype)
        planes = Planes.find(variable.shape, self._dtype, self.options, self.notes, dimensions_of(variable))
        require_few_planes(planes)
        if planes.upright is None:
            planes = turned_by_grid(planes, variable)
        self.lay(planes)
        self.meaning = _meaning(variable, self._dtype, planes.depth)
        self._variable = self._raw_variable(dataset)
        if self._has_stale_range():
            self.meaning = replace(self.meaning, lowest=None, highest=None)
            self.notes.append("its valid range is ignored, as it seems to be that of values that were packed")

    def _has_stale_range(self) -> bool:
        """Whether its floats have a valid range in integers, which most values in some rows lie outside.

        xarray leaves such a range behind when it saves what it has unpacked.
        """
        given = [self._attributes.get(name) for name in ("valid_range", "valid_min", "valid_max")]
        is_in_integers = any(np.asarray(each).dtype.kind in "iu" for each in given)
        if self._dtype.kind != "f" or not is_in_integers or not self.meaning.has_range:
            return False
        height, _ = self.planes.spatial(self.planes.shape)
        rows = np.unique(np.linspace(0, height - 1, SAMPLED_ROWS, dtype=int)).tolist()
        parts = [self.planes.selection(0, slice(row, row + 1), slice(SAMPLED_COLUMNS)) for row in rows]
        samples = np.concatenate([self._variable[part].ravel() for part in parts])
        samples = samples[~is_gap(samples, self.meaning.gaps + self.meaning.codes)]
        # Codes that the range rightly keeps out may be most of the samples too, but are of few values.
        distinct = np.unique(samples)
        is_outside = self.meaning.missing(distinct)
        return bool(is_outside.sum() > max(MOST_CODES, len(distinct) / 2))

    def _raw_variable(self, dataset: Any) -> Any:
        """Return the variable in this dataset, set to give and take samples as they are stored."""
        variable = dataset[self._name]
        variable.set_auto_maskandscale(False)
        chunks = variable.chunking()
        if isinstance(chunks, list):
            slab_bytes = self.planes.spanning(chunks).size(0).nbytes
            variable.set_var_chunk_cache(min(2 * slab_bytes + SPARE_CACHE, LARGEST_CACHE), CACHE_SLOTS)
        return variable

    def claimed_sizes(self) -> list[Size]:
        """One plane is held at a time, but a small file must not take for ever."""
        whole = self.planes.joined().size(0)
        if whole.nbytes > MOST_COMPRESSION * self.path.stat().st_size:
            return [whole]
        return self.sizes[:1]

    def _decode(self, index: int) -> Page:
        with _LIBRARY:
            samples = self._variable[self.planes.selection(index)]
        pixels = np.ascontiguousarray(self.planes.pixels(samples), self._stored_dtype).view(self._dtype)
        is_like_rgb = self.planes.has_bands_last and self.planes.depth == 3
        return self.planes.page(pixels, self.meaning, may_be_photograph=is_like_rgb)

    def metadata(self) -> Metadata:
        stranded = ["attributes"]
        if self._has_other_variables:
            stranded.append("coordinates and other variables")
        return Metadata(stranded=stranded + self.lost_shape())

    def _obstructing_attributes(self) -> list[str]:
        """Return the attributes under which the library would not write the samples as they are given.

        Some make it round them, and so change the known ones. And it refuses to write to a classic file
        whose `_FillValue` is not one value of the variable's own type.
        """
        names = [
            name
            for name in self._attributes
            if name == "least_significant_digit" or name.startswith("_Quantize")
        ]
        if self._is_classic and "_FillValue" in self._attributes:
            fill_value = np.asarray(self._attributes["_FillValue"])
            if fill_value.dtype != self._stored_dtype or fill_value.size != 1:
                names.append("_FillValue")
        return names

    def rewrite(self, file: BinaryIO, pages: Iterable[Page], workers: int = 1) -> None:
        # Each takes another name for the while. It is as long as its own, so no data has to move.
        aliases = {name: f"X{name[1:]}" for name in self._obstructing_attributes()}
        with _by_way_of_a_path(file) as copy:
            shutil.copyfile(self.path, copy)
            _rename_attributes(copy, self._name, aliases)
            with _dataset(copy, "r+") as dataset:
                self._write_pages(dataset, pages)
            _rename_attributes(copy, self._name, {alias: name for name, alias in aliases.items()})

    def _write_pages(self, dataset: Any, pages: Iterable[Page]) -> None:
        """Write the pages that have changed into a dataset that is a copy of this one."""
        with _LIBRARY:
            variable = self._raw_variable(dataset)
        for index, page in enumerate(pages):
            if page.changed is None:
                continue
            selection = self.planes.selection(index)
            samples = self.planes.samples(page.pixels, selection).view(self._stored_dtype)
            with _LIBRARY:
                if enum_members(variable):
                    _write_members(variable, selection, samples)
                else:
                    variable[selection] = samples

    @classmethod
    def create(cls, file: BinaryIO, page: Page, metadata: Metadata, workers: int = 1) -> None:
        """Write one compressed variable called "image", with its bands first."""
        planes = planes_first(page)
        names = ("band", "y", "x")[-planes.ndim :]
        gap = next(iter(gap_values({"nodata": page.nodata}, planes.dtype)), None)
        with _by_way_of_a_path(file) as path, _dataset(path, "w") as dataset, _LIBRARY:
            for name, length in zip(names, planes.shape, strict=True):
                dataset.createDimension(name, length)
            dataset.createVariable("image", planes.dtype, names, "zlib", fill_value=gap)[:] = planes
            if page.upright in (1, BOTTOM_UP):
                _add_pixel_coordinates(dataset, is_top_down=page.upright == 1)

    def close(self) -> None:
        self._held.close()


def _add_pixel_coordinates(dataset: Any, is_top_down: bool) -> None:
    """Number the columns from the left and the rows from the bottom, so that readers know which way is up."""
    for name in ("y", "x"):
        numbers = np.arange(len(dataset.dimensions[name]), dtype=np.float64)
        coordinate = dataset.createVariable(name, numbers.dtype, (name,))
        coordinate.setncatts({"axis": name.upper(), "units": PIXEL_UNITS})
        coordinate[:] = numbers[::-1] if name == "y" and is_top_down else numbers
