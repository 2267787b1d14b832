"""Find dust, hairs and scratches from a film scanner's infrared.

Clean film shows `light * ghost` in infrared: the lamp's uneven light, and a faint copy of the picture. Dust
is what falls short of that by more than the noise. `Probes` samples the whole scan, `measure` makes a small
`FilmModel` of them, and `search` applies it to any window.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...._base.threads import count_workers
from .film import FilmModel, measure
from .probes import Probes, as_planes
from .search import MARGIN, search

__all__ = ["MARGIN", "FilmModel", "Probes", "find_dust", "measure", "search"]


def find_dust(
    image: ArrayLike, infrared: ArrayLike, *, sensitivity: float = 1.0, workers: int | None = None
) -> NDArray[np.bool_]:
    """Find the dust, hairs and scratches on a film scan from the scanner's infrared channel.

    The picture's ghost and the uneven light are taken out, the threshold follows the noise, and the film
    holder is left alone. The infrared may lie up to 3 pixels off the picture.

    Args:
        image: The negative or slide, linear or not: 2-D, or 3-D with its channels last.
        infrared: The infrared of the same height and width, in which dust is dark. Its dtype may differ.
        sensitivity: At 2, marks half as deep are found. At 0.5, they must be twice as deep.
        workers: How many threads to use; by default, one for each core. The result does not depend on it.

    Returns:
        A boolean mask for `inpaint`, True on the dust.

    Raises:
        ValueError: If the whole picture shows in the infrared, as on silver black-and-white film.

    Examples:
        >>> import numpy as np
        >>> from fastinpaint import find_dust, inpaint
        >>> scan = np.full((200, 300, 4), 200, np.uint8)  # red, green, blue and infrared
        >>> scan[80:83, 100:103] = 40
        >>> dust = find_dust(scan[..., :3], scan[..., 3])
        >>> int(dust.sum()), int(inpaint(scan[..., :3], dust).min())
        (25, 200)
    """
    threads = count_workers(workers)
    image, infrared = as_planes(image, infrared)
    if not infrared.size:
        return np.zeros(infrared.shape, bool)
    probes = Probes(infrared.shape)
    probes.add(image, infrared, workers=threads)
    return search(measure(probes, sensitivity), image, infrared, workers=threads)
