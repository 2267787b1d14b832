"""Synthetic film scans with an infrared channel, whose dust is known."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage


class Scan(NamedTuple):
    clean: np.ndarray
    image: np.ndarray
    infrared: np.ndarray
    dust: np.ndarray
    holder: np.ndarray


def shadows(shape, rng, radii=(1, 3.5), depth=(0.6, 0.9), specks=1 / 5000, hairs=3, scratch=False):
    """The share of the light that is blocked at each pixel. `specks` is their number for each pixel."""
    shade = np.zeros(shape, np.float32)

    def dab(row, column, radius, strength):
        reach = int(radius) + 2
        box = tuple(
            slice(min(max(int(at) - reach, 0), size), min(max(int(at) + reach + 1, 0), size))
            for at, size in zip((row, column), shape, strict=True)
        )
        y, x = np.ogrid[box]
        disc = (radius + 0.5 - np.hypot(y - row, x - column)).clip(0, 1)
        shade[box] = np.maximum(shade[box], strength * disc)

    for _ in range(round(specks * shade.size)):
        dab(*rng.uniform(0.12, 0.88, 2) * shape, rng.uniform(*radii), rng.uniform(*depth))
    for _ in range(hairs):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.04, min(shape) // 3))
        path = rng.uniform(0.3, 0.7, 2) * shape + np.cumsum(0.5 * np.c_[np.sin(heading), np.cos(heading)], 0)
        for row, column in path:
            dab(row, column, 1, depth[0])
    if scratch:
        shade[shape[0] // 2 - 3 : shape[0] // 2 + 3] = depth[1]
    return shade


def scan(
    photo,
    *,
    seed=0,
    dtype="uint16",
    negative=False,
    inverted=False,
    gamma=(1, 1),
    ghost=0.06,
    dyes=(1, 0, 0),
    vignette=0.25,
    noise=0.008,
    clumps=0,
    blur=0,
    shift=(0, 0),
    holder="l",
    penumbra=0,
    holder_passes=0.02,
    gap=False,
    **dust,
):
    """Scan an 8-bit colour photograph as film.

    `ghost` is the share of the density of `dyes` that the infrared sees: 1 for silver. `gamma` encodes the
    picture and the infrared. `holder` has a letter for each side that it covers, a little askew. `gap` adds a
    strip with no film. `clumps` is the width of the noise's grains, and `blur` that of the infrared's focus.
    """
    rng, shape = np.random.default_rng(seed), photo.shape[:2]
    tones = photo.astype(np.float32) / 255
    film = np.float32([0.8, 0.45, 0.25]) * 10 ** (-1.2 * tones) if negative else 0.01 + 0.9 * tones**2.2
    shade = shadows(shape, rng, **dust)
    y, x = np.meshgrid(*(np.linspace(-1, 1, size, dtype=np.float32) for size in shape), indexing="ij")
    infrared = 0.8 * np.exp(ghost * (np.log(film) * np.float32(dyes)).sum(2))
    if gap:
        film[x > 0.8], infrared[x > 0.8] = 0.95, 0.95
    sides = {"l": -x + 0.01 * y, "r": x + 0.01 * y, "t": -y + 0.01 * x, "b": y - 0.01 * x}
    covered = np.zeros(shape, bool)
    for side in holder:
        covered |= sides[side] > 0.91
    opening = ndimage.gaussian_filter(np.where(covered, holder_passes, 1).astype(np.float32), penumbra)
    film *= opening[..., None]
    infrared *= opening * (1 - shade) * (1 - vignette * ((x - 0.2) ** 2 + y**2) / 2.4)
    infrared = ndimage.gaussian_filter(infrared, blur)
    if any(shift):
        infrared = ndimage.shift(infrared, shift, order=1, mode="nearest")
    speckle = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), clumps)
    grain = 0.003 * rng.standard_normal(film.shape, np.float32)

    def stored(values):
        values = values.clip(0, 1)
        return (values if "float" in dtype else np.rint(values * np.iinfo(dtype).max)).astype(dtype)

    pictures = (each ** (1 / gamma[0]) + grain for each in (film, film * (1 - shade[..., None])))
    clean, image = (stored(1 - each if inverted else each) for each in pictures)
    infrared = stored(infrared ** (1 / gamma[1]) + noise / speckle.std() * speckle)
    return Scan(clean, image, infrared, shade > 0.3 * shade.max() if shade.any() else shade > 0, covered)


KINDS = {
    "slide": {},
    "8 bits, gamma": {"dtype": "uint8", "gamma": (2.2, 2.2), "holder": "tb"},
    "floats": {"dtype": "float32", "holder": "r", "gamma": (2.2, 1)},
    "negative": {"negative": True, "holder": "lrtb"},
    "inverted negative": {"negative": True, "inverted": True, "gamma": (2.2, 1), "ghost": 0.15},
    "no ghost": {"ghost": 0, "holder": ""},
    "strong ghost": {"ghost": 0.25, "dyes": (0.7, 0.2, 0.1), "gamma": (2.2, 1)},
    "no noise": {"noise": 0, "vignette": 0.5},
    "much noise": {"noise": 0.04},
    "clumped noise": {"noise": 0.015, "clumps": 1},
    "faint hairs": {"depth": (0.04, 0.04), "specks": 0, "ghost": 0.02},
    "large specks": {"radii": (15, 30), "specks": 1 / 60_000},
    "much dust": {"specks": 1 / 300},
    "scratch": {"scratch": True, "holder": "lr"},
    "soft holder": {"penumbra": 4, "holder": "lb"},
    "translucent holder": {"holder_passes": 0.5, "holder": "t"},
    "gap beside the film": {"gap": True},
    "out of focus": {"blur": 1.2, "ghost": 0.15},
    "shifted": {"shift": (1.5, -2), "ghost": 0.15},
    "shifted, no ghost": {"shift": (-2, 1), "ghost": 0},
}


def score(scanned, mask):
    """The share of the dust that is found, and of the film over 3 pixels from it that is taken for dust."""
    far = ~ndimage.binary_dilation(scanned.dust, np.ones((7, 7), bool))
    return mask[scanned.dust & ~scanned.holder].mean() if scanned.dust.any() else 1.0, mask[far].mean()
