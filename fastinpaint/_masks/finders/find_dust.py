"""`fastinpaint.find_dust`, which runs either finder of dust on arrays."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.boxes import Box
from ..._base.checks import require_real
from ..._base.threads import count_workers
from ..._base.warn import warn
from . import check_shade
from .infrared import film
from .infrared import search as infrared_search
from .scans.doubts import doubt_much_dust
from .scans.patches import PatchGrid
from .scans.planes import as_numbers, colours_of
from .scans.tones import EIGHT_BITS, measure_tones, sample_grid
from .specks import search as specks_search


def find_dust(
    image: ArrayLike,
    infrared: ArrayLike | None = None,
    *,
    shade: Literal["dark", "light"] | None = None,
    sensitivity: float = 1.0,
    workers: int | None = None,
) -> NDArray[np.bool_]:
    """Find dust, hairs and scratches, from a film scanner's infrared or from the picture alone.

    Give either `infrared` or `shade`. The infrared shows dust wherever it lies. Without one, a mark is judged
    by its surroundings: dust amid detail is left, and a star or a far bird is taken for dust.

    Parameters
    ----------
    image : array_like
        The scan or photograph, linear or not, of any real dtype. It is 2-D, or 3-D with its channels last.
    infrared : array_like, optional
        The scanner's infrared, of the same height and width, in which dust is dark. Its dtype may differ, and
        it may lie up to 20 pixels off the picture. Marks that do not show in the picture are left.
    shade : {"dark", "light"}, optional
        How the dust looks, if there is no infrared. It is dark on a slide or a sensor. It is light on a
        negative that was turned positive, and so are hot pixels.
    sensitivity : float, default 1
        At 2, marks half as strong are found. At 0.5, they must be twice as strong.
    workers : int, optional
        How many threads to use. By default there is one for each core. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        A boolean mask for `inpaint`, True on the dust.

    Raises
    ------
    ValueError
        If both `infrared` and `shade` are given, or neither. Or if the whole picture shows in the infrared,
        as on silver black-and-white film.

    Warns
    -----
    UserWarning
        If the infrared cannot be aligned with the picture, or if more is marked than is likely to be dust.

    Examples
    --------
    >>> import numpy as np
    >>> from fastinpaint import find_dust, inpaint
    >>> scan = np.full((200, 300, 4), 200, np.uint8)  # red, green, blue and infrared
    >>> scan[80:83, 100:103] = 40
    >>> dust = find_dust(scan[..., :3], scan[..., 3])
    >>> bool(dust[81, 101]), int(inpaint(scan[..., :3], dust).min())
    (True, 200)

    The speck is alone in a calm picture, so it is also found with no infrared.

    >>> dust = find_dust(scan[..., :3], shade="dark")
    >>> int(inpaint(scan[..., :3], dust).min())
    200
    """
    if (infrared is None) == (shade is None):
        raise ValueError('give either the infrared of the scan, or the shade of its dust: "dark" or "light"')
    require_real("sensitivity", sensitivity)
    threads = count_workers(workers)
    colours = colours_of(image)
    notes: list[str] = []
    if shade is None:
        mask = _from_infrared(colours, infrared, float(sensitivity), threads, notes)
    else:
        mask = _from_picture(colours, shade, float(sensitivity), threads)
    for note in notes + doubt_much_dust(int(np.count_nonzero(mask)), mask.size):
        warn(note.replace("--sensitivity", "the sensitivity"))
    return mask


def _patches(grid: PatchGrid, planes: list[np.ndarray]) -> np.ndarray:
    """Return the patches of whole planes."""
    return grid.join([grid.cut(planes, Box(0, 0, *planes[0].shape))])


def _from_picture(colours: list[np.ndarray], shade: str, sensitivity: float, workers: int) -> np.ndarray:
    check_shade("shade", shade)
    shape = colours[0].shape
    if 0 in shape:
        return np.zeros(shape, bool)
    tones = EIGHT_BITS
    if colours[0].dtype != np.uint8:
        tones = measure_tones(_patches(sample_grid(shape), colours))
    return specks_search.search(colours, tones, shade, sensitivity, workers=workers)


def _from_infrared(
    colours: list[np.ndarray], given: ArrayLike | None, sensitivity: float, workers: int, notes: list[str]
) -> np.ndarray:
    infrared, shape = as_numbers("infrared", np.asarray(given)), colours[0].shape
    if infrared.shape not in (shape, (*shape, 1)):
        raise ValueError(
            f"the infrared must have one value for each pixel of the image, {shape}, "
            f"but its shape is {infrared.shape}: scan both at one resolution, and put channels last"
        )
    if 0 in shape:
        return np.zeros(shape, bool)
    infrared = np.atleast_3d(infrared)[..., 0]
    patches = _patches(film.patch_grid(shape), [*colours, infrared])
    model = film.measure_film(patches, colours[0].dtype == np.uint8, notes, workers)
    return infrared_search.search(model, colours, infrared, sensitivity, workers=workers)
