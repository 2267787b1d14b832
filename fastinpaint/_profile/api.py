"""`fastinpaint.profile`."""

import os
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._api import inpaint, solve
from .._arrays.inputs import as_mask
from .._arrays.layout import LAST
from .._base.checks import Grow
from .._base.memory import parse_bytes
from .._base.solution import ConvergenceWarning
from .._base.threads import count_workers
from .._base.warn import warn
from .._files.atomic import check_writable
from .._filling.settings import FillSettings
from .._masks.fitting import MaskSource
from .._masks.options import HoleOptions
from .._methods import Method, as_method
from .jobs import ArrayJob, FileJob
from .measure import measure
from .peers import time_peers
from .plot import check_plot, draw
from .report import Profile

PathName = str | os.PathLike[str]


def profile(
    image: ArrayLike | PathName,
    mask: ArrayLike | PathName | None = None,
    *,
    method: Method | str = "viscous",
    channel_axis: int | None = LAST,
    workers: int | None = None,
    grow: Grow = 0,
    memory: int | str | None = None,
    compare: bool = False,
    plot: PathName | None = None,
) -> Profile:
    """Fill an image once, and report where the time went. The filled image is thrown away.

    Parameters
    ----------
    image : array_like or path
        An array, as for `inpaint`. If it is the name of a file, reading and writing are timed too.
    mask : array_like or path, optional
        As for `inpaint`. If the image is a file, this may be one too.
    method, workers, grow
        As for `inpaint`.
    channel_axis : int or None, default -1
        As for `inpaint`. A file says for itself where its channels are.
    memory : int or str, optional
        As for `batch`: a file that needs more is streamed. It does not apply to an array.
    compare : bool, default False
        Also time OpenCV, scikit-image and rasterio, if they are installed, on the same input. For a file,
        that is their whole job as well as their fill.
    plot : path, optional
        A file in which to draw the stages and the convergence. It needs Matplotlib.

    Returns
    -------
    Profile
        The time of each stage. Print it for a table.

    Examples
    --------
    >>> import numpy as np
    >>> import fastinpaint
    >>> found = fastinpaint.profile(np.ones((64, 64)), np.eye(64))
    >>> found.hole_pixels, 0 < found.stages["plan"] < found.seconds
    (64, True)
    """
    method = as_method(method)
    workers = count_workers(workers)
    limit = None if memory is None else parse_bytes(memory)
    if plot is not None:
        plot = Path(plot)
        check_plot(plot)
        check_writable(plot.parent)
    if not isinstance(image, str | os.PathLike):
        array_job = ArrayJob(_computed(image), _computed(mask), method, channel_axis, grow, workers)
        return profile_job(array_job, method, compare, plot)
    settings = FillSettings(holes=HoleOptions(grow=grow), method=method)
    job = FileJob(Path(image), _mask_for_a_file(mask), settings, workers, limit)
    found = profile_job(job, method, compare, plot)
    for note in job.notes:
        warn(note)
    return found


def _computed(array: Any) -> Any:
    """A Dask array, with or without labels, is computed first, since a lazy fill would do nothing."""
    return array.compute() if hasattr(array, "compute") else array


def _mask_for_a_file(mask: ArrayLike | PathName | None) -> MaskSource | None:
    if mask is None:
        return None
    if isinstance(mask, str | os.PathLike):
        return Path(mask)
    array = as_mask(mask)
    if array.ndim != 2:
        raise ValueError(
            f"the mask must be 2-D, but its shape is {array.shape}: give one value for each pixel"
        )
    return array


def profile_job(
    job: ArrayJob | FileJob, method: Method, compare: bool, plot: Path | None, imported: float = 0.0
) -> Profile:
    """Time a job, and then the peers if asked to, and draw the plot if one is named.

    The caller has spent `imported` seconds on imports. Recording the energy costs a pass at each step, so the
    plot's curves come from a second fill.
    """
    found = measure(job, method, imported)
    if not compare and plot is None:
        return found
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the first fill has said it
        image, hole = job.picture()
        arguments: dict[str, Any] = {"method": method, "channel_axis": -1, "workers": job.workers}
        if compare:
            ours = partial(inpaint, image, hole, **arguments)
            found = replace(found, peers=time_peers(ours, image, hole))
        if compare and isinstance(job, FileJob):
            found = _with_whole_jobs(found, job)
        if plot is not None:
            solution = solve(image, hole, **arguments)
            draw(found, solution.energy.tolist(), solution.max_update.tolist(), plot)
    return found


def _with_whole_jobs(found: Profile, job: FileJob) -> Profile:
    from .whole_jobs import time_start_ups, time_whole_jobs

    whole_jobs = time_whole_jobs(job, found.peers)
    timed = [name for name, seconds in whole_jobs.items() if not isinstance(seconds, str)]
    method_name = type(job.settings.method).__name__.lower()
    return replace(found, whole_jobs=whole_jobs, start_ups=time_start_ups(method_name, timed))
