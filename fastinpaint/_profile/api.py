"""`fastinpaint.profile`."""

import os
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._api import inpaint, is_labelled, solve
from .._arrays.inputs import as_mask, as_real, is_masked
from .._base.solution import ConvergenceWarning
from .._base.threads import count_workers
from .._files.atomic import check_writable
from .._filling.settings import FillSettings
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
    channel_axis: int | None = -1,
    workers: int | None = None,
    compare: bool = False,
    plot: PathName | None = None,
) -> Profile:
    """Fill an image once, and report where the time went. The filled image is thrown away.

    Args:
        image: An array, as for `inpaint`; or a file's name, and then reading and writing are timed too.
        mask: As for `inpaint`. If the image is a file, this may be one too.
        method: As for `inpaint`.
        channel_axis: As for `inpaint`. A file says for itself where its channels are.
        workers: As for `inpaint`.
        compare: Also time OpenCV, scikit-image and rasterio, if they are installed, on the same input.
        plot: A file in which to draw the stages and the convergence. It needs Matplotlib.

    Examples:
        >>> import numpy as np
        >>> import fastinpaint
        >>> found = fastinpaint.profile(np.ones((64, 64)), np.eye(64))
        >>> found.hole_pixels, 0 < found.stages["plan"] < found.seconds
        (64, True)
    """
    method, workers = as_method(method), count_workers(workers)
    if plot is not None:
        plot = Path(plot)
        check_plot(plot)
        check_writable(plot.parent)
    if not isinstance(image, str | os.PathLike):
        axes: Any = channel_axis
        if is_labelled(image) or is_labelled(mask):
            from .._arrays.labelled import unlabel

            image, mask, axes = unlabel(image, mask, channel_axis)
        array = image if is_masked(image) else as_real("image", image)  # a lazy fill would do nothing
        return profile_job(ArrayJob(array, mask, method, axes, workers), method, compare, plot)
    drawn = None if mask is None else Path(mask) if isinstance(mask, str | os.PathLike) else as_mask(mask)
    if drawn is not None and not isinstance(drawn, Path) and drawn.ndim != 2:
        raise ValueError(
            f"the mask must be 2-D, but its shape is {drawn.shape}: give one value for each pixel"
        )
    job = FileJob(Path(image), drawn, FillSettings(method=method), workers)
    found = profile_job(job, method, compare, plot)
    for note in job.notes:
        warnings.warn(note, stacklevel=2)
    return found


def profile_job(
    job: ArrayJob | FileJob, method: Method, compare: bool, plot: Path | None, imported: float = 0.0
) -> Profile:
    """Recording the energy costs a pass at each step, so the plot's curves come from a second fill."""
    found = measure(job, method, imported)
    if not compare and plot is None:
        return found
    image, hole = job.picture()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the first fill has said it
        if compare:
            ours = partial(inpaint, image, hole, method=method, workers=job.workers)
            found = replace(found, peers=time_peers(ours, image, hole))
        if plot is not None:
            solution = solve(image, hole, method=method, workers=job.workers)
            draw(found, solution.energy.tolist(), solution.max_update.tolist(), plot)
    return found
