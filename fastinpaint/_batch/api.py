"""`fastinpaint.batch`."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Grow
from .._base.flags import picked
from .._base.memory import parse_bytes
from .._base.text import as_text
from .._base.warn import warn
from .._files.formats import format_named
from .._files.options import MAX_PIXELS, OpenOptions
from .._filling.result import FileResult
from .._filling.settings import FillSettings
from .._masks.fitting import MaskSource
from .._masks.options import HoleOptions
from .._methods import Method, as_method
from .request import BatchRequest
from .runner import Batch

PathLike = str | os.PathLike[str]
T = TypeVar("T")


def batch(
    folder: PathLike,
    output: PathLike,
    *,
    mask: PathLike | ArrayLike | None = None,
    masks: PathLike | None = None,
    color: str | None = None,
    tolerance: int | None = None,
    transparent: bool = False,
    nodata: float | Iterable[float] | None = None,
    infrared: bool = False,
    infrared_file: PathLike | None = None,
    dust: str | None = None,
    sensitivity: float | None = None,
    invert: bool = False,
    protect: PathLike | ArrayLike | None = None,
    as_stored: bool = False,
    grow: Grow = 0,
    max_hole: int | None = None,
    max_distance: int | None = None,
    enclosed: bool = False,
    save_mask: PathLike | None = None,
    variable: str | None = None,
    method: str | Method = "viscous",
    format: str | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    report: PathLike | None = None,
    review: PathLike | None = None,
    max_pixels: int = MAX_PIXELS,
    channel_axis: int | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    scheduler: str | None = None,
    callback: Callable[[FileResult], object] | None = None,
) -> list[FileResult]:
    """Fill every image below `folder`, and write each to the same place below `output`.

    With no mask and nothing else that marks them, the holes are a raster's nodata or NaN.

    Parameters
    ----------
    folder : path
        The images to fill. Its subfolders are searched too.
    output : path
        The folder for the results. An image whose result is there already is skipped.
    mask : path or array_like, optional
        One mask for all the images: a file, or a 2-D array that is nonzero in the holes.
    masks : path, optional
        A folder with a mask for each image, at the same relative path and stem, or with `_mask` added.
    color : str, optional
        Pixels of this colour, as "RRGGBB", are holes.
    tolerance : int, optional
        How far, out of 255, each channel may be from `color`. By default 0, or 60 in a lossy file.
    transparent : bool, default False
        Pixels that are transparent, even in part, are holes.
    nodata : float or iterable of float, optional
        Samples of this value, or of any of these, are holes.
    infrared : bool, default False
        Find the dust on film scans from their infrared: a fourth sample, or a later grey page.
    infrared_file : path, optional
        The same from separate files: a folder, which may be `folder` itself, that has
        NAME_ir.* for each scan. Or one file for all.
    dust : {"dark", "light"}, optional
        Find dust of this shade from the picture alone, as `find_dust` does.
    sensitivity : float, optional
        At 2, dust half as strong is found too. By default 1.
    invert : bool, default False
        The holes are the black part of the mask.
    protect : path or array_like, optional
        A mask of the pixels that are neither filled nor copied from: one for all the images, or a
        folder with NAME.* or NAME_protect.* for those that need one.
    as_stored : bool, default False
        Masks lie on the pixels as they are stored, before any EXIF rotation.
    grow : int or "auto", default 0
        Widen the holes by this many pixels, or each as far as its damage shows.
    max_hole : int, optional
        Holes of more pixels than this are neither filled nor used.
    max_distance : int, optional
        The parts of holes that are more pixels than this from data are neither filled nor used.
    enclosed : bool, default False
        Holes that touch the picture's edge are neither filled nor used.
    save_mask : path, optional
        A folder to get the holes that were filled. Given as `masks`, it repeats the batch.
    variable : str, optional
        The NetCDF variable, or the FITS extension, to fill. Other formats pay it no heed.
    method : str or method object, default "viscous"
        As for `inpaint`.
    format : str, optional
        The name or suffix of a format, such as "png" or "zarr". By default each keeps its own.
    overwrite : bool, default False
        Redo the outputs that exist. Inputs are never written.
    dry_run : bool, default False
        Find the holes, and write the masks, the report and the review, but no image.
    report : path, optional
        A file to get one line of JSON for each image.
    review : path, optional
        An HTML file to get a page on which the repairs can be checked. It shows what was removed.
    max_pixels : int, optional
        Refuse an image whose header claims more.
    channel_axis : int, optional
        The axis of an array that is neither rows nor columns. By default, names and shape tell.
    workers : int, optional
        How many cores to use. By default, all.
    memory : int or str, optional
        Bytes, or text such as "1GB". A TIFF or Zarr image that needs more is streamed. By default,
        half of what is free.
    scheduler : str, optional
        The address of a running `dask.distributed` cluster that is to do the work.
    callback : callable, optional
        Called with each result as it comes, from any thread but never from two at once.

    Returns
    -------
    list of FileResult
        A result for each image, in order of name. A bad file does not raise: its status is "failed".

    Raises
    ------
    ValueError
        The options, the folders or the shared mask cannot be used. Nothing has been written.
    OSError
        The disk is full or has turned read-only. The outputs so far are whole.
    RuntimeError
        The cluster cannot be reached or used.

    Examples
    --------
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import fastinpaint
    >>> Path("scans").mkdir()
    >>> np.save("scans/a.npy", np.ones((32, 32)))
    >>> [(each.output.name, each.status) for each in fastinpaint.batch("scans", "clean", mask=np.eye(32))]
    [('a.npy', 'filled')]
    """
    if mask is not None and masks is not None:
        raise ValueError("give either mask, for all the images, or masks, a folder with one for each")
    protected = None
    if protect is not None and not isinstance(protect, str | os.PathLike):
        protected, protect = _as_array("protect", protect), None
    opening, holes = picked(OpenOptions, locals()), picked(HoleOptions, locals())
    holes.check_mask(mask is not None or masks is not None)
    request = BatchRequest(
        Path(folder),
        Path(output),
        FillSettings(opening, holes, as_method(method), dry_run),
        mask=_if_given(_as_mask, mask),
        masks=_if_given(Path, masks),
        protected=protected,
        target=_if_given(format_named, format),
        overwrite=overwrite,
        report=_if_given(Path, report),
        review=_if_given(Path, review),
        memory=_if_given(parse_bytes, memory),
        scheduler=scheduler,
    )
    job = Batch(request)
    for note in job.opening_notes():
        warn(as_text(note))
    results = job.run(workers, callback or (lambda result: None))
    for note in job.closing_notes():
        warn(as_text(note))
    return results


def _if_given(convert: Callable[[Any], T], argument: object) -> T | None:
    return None if argument is None else convert(argument)


def _as_mask(mask: PathLike | ArrayLike) -> MaskSource:
    """The name of a mask's file as a `Path`, or else its pixels as a 2-D array."""
    if isinstance(mask, str | os.PathLike):
        return Path(mask)
    return _as_array("mask", mask)


def _as_array(name: str, mask: ArrayLike) -> np.ndarray:
    """The pixels of a mask as a 2-D array. `name` is that of its argument."""
    array = np.asarray(mask)
    if array.shape[2:] == (1,):
        array = array[..., 0]
    if array.ndim != 2 or array.dtype.kind not in "buif" or not array.size:
        raise ValueError(
            f"{name} must be a path or a 2-D array of numbers, not {array.dtype} of shape {array.shape}"
        )
    return array
