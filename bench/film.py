"""Drawn film scans, whose dust is known. They have the traits of real ones that mislead a finder.

Most real dust is tiny and translucent, and there is much of it. It is wider in the picture than in the
infrared. A real infrared is banded, and mottled with faint marks that the picture lacks. And much of a real
picture is calm, so that its dust is all the detail that it has.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

PLAIN = 20 / 255  # dust that changes a gamma-coded picture by so much is plain to see
GAMMA = 2.2


class Scan(NamedTuple):
    clean: np.ndarray  # the picture as it would be with no dust
    image: np.ndarray
    infrared: np.ndarray
    dust: np.ndarray  # where it is plain to see
    shaded: np.ndarray  # where it takes any light at all
    holder: np.ndarray


def _dab(shade, row, column, radius, strength):
    """Darken a disc with a soft edge."""
    extent = int(radius) + 2
    rows, columns = (
        slice(*np.clip([int(middle) - extent, int(middle) + extent + 1], 0, size))
        for middle, size in zip((row, column), shade.shape, strict=True)
    )
    y, x = np.ogrid[rows, columns]
    disc = (radius + 0.5 - np.hypot(y - row, x - column)).clip(0, 1)
    shade[rows, columns] = np.maximum(shade[rows, columns], strength * disc)


def shadows(
    shape, rng, radii=(1, 3.5), depth=(0.6, 0.9), specks=1 / 5000, motes=1 / 400, hairs=3, scratch=False
):
    """Return the share of the light that is blocked at each pixel.

    `specks` have the given `radii` and `depth`, and are lumpy. `motes` are a pixel wide, and mostly faint.
    Both are numbers for each pixel. `hairs` curl, and thin out in places. A `scratch` crosses the frame.
    """
    shade = np.zeros(shape, np.float32)
    count = round(motes * shade.size)
    shade.flat[rng.integers(shade.size, size=count)] = rng.exponential(0.25, count).clip(0, 0.9)
    shade = (2.5 * ndimage.gaussian_filter(shade, 0.6, radius=1)).clip(0, 0.9)
    for _ in range(round(specks * shade.size)):
        middle, radius, strength = (
            rng.uniform(0.12, 0.88, 2) * shape,
            rng.uniform(*radii),
            rng.uniform(*depth),
        )
        _dab(shade, *middle, radius, strength)
        _dab(shade, *(middle + rng.normal(0, radius / 2, 2)), 0.6 * radius, strength)
    for _ in range(hairs):
        length = min(min(shape) // 3, 300)
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(rng.normal(0, 0.01), 0.05, length))
        path = rng.uniform(0.3, 0.7, 2) * shape + np.cumsum(0.5 * np.c_[np.sin(heading), np.cos(heading)], 0)
        strengths = depth[0] * (0.8 + 0.2 * np.sin(np.arange(length) / 9))
        for (row, column), strength in zip(path, strengths, strict=True):
            _dab(shade, row, column, 1, strength)
    if scratch:
        shade[shape[0] // 2 - 3 : shape[0] // 2 + 3] = depth[1]
    return shade


def grain(shape, rng, width):
    """Return noise with a standard deviation of 1, in clumps of this width."""
    noise = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), width)
    return noise / noise.std()


def with_sky(photo, share):
    """Return the photograph as floats from 0 to 1, with a clear sky over this share of its height."""
    tones = photo.astype(np.float32) / 255
    rows = round(share * len(photo))
    tones[:rows] = np.linspace([0.45, 0.6, 0.85], [0.8, 0.9, 0.95], rows)[:, None]
    return tones


def _bare_glass(y, x, glass):
    """Return where there is no film, for coordinates from -1 to 1."""
    if glass == "gap":
        return x > 0.8
    if glass == "strip":
        return np.abs(y) > 0.25
    if glass == "sprockets":
        return (np.abs(np.abs(y) - 0.82) < 0.11) & (x % 0.26 < 0.11)
    return np.zeros(y.shape, bool)


def _holder(y, x, sides):
    """Return where the holder lies, a little askew, along the sides that are named by their initials."""
    outwards = {"l": -x + 0.01 * y, "r": x + 0.01 * y, "t": -y + 0.01 * x, "b": y - 0.01 * x}
    covered = np.zeros(y.shape, bool)
    for side in sides:
        covered |= outwards[side] > 0.91
    return covered


def _stored(values, dtype):
    values = values.clip(0, 1)
    if "float" in dtype:
        return values.astype(dtype)
    return np.rint(values * np.iinfo(dtype).max).astype(dtype)


def scan(
    photo,
    *,
    seed=0,
    dtype="uint16",
    sky=0.5,
    negative=False,
    inverted=False,
    gamma=(1, 1),
    base=0.8,
    ghost=0.06,
    dyes=(1, 0, 0),
    vignette=0.25,
    noise=0.008,
    clumps=0,
    mottle=0.02,
    banding=0.004,
    opacity=1,
    spread=0.7,
    blur=0,
    shift=(0, 0),
    holder="l",
    penumbra=0,
    holder_passes=0.02,
    glass=None,
    **dust,
):
    """Scan an 8-bit colour photograph as film. The remaining keywords go to `shadows`.

    The picture: `sky` is the share of it that is calm, and `spread` blurs its dust. `gamma` encodes the
    picture and the infrared.

    The infrared: clear film passes `base` of it. `ghost` is the share of the density of `dyes` that it sees,
    which is 1 for silver, and `opacity` the share of the dust's. `clumps` is the width of its `noise`, and
    `blur` that of its focus.

    The frame: `holder` has a letter for each side that it covers. `glass` is "gap", "strip" or "sprockets".
    """
    rng, shape = np.random.default_rng(seed), photo.shape[:2]
    y, x = np.meshgrid(*(np.linspace(-1, 1, size, dtype=np.float32) for size in shape), indexing="ij")
    tones = with_sky(photo, sky)
    film = 0.01 + 0.9 * tones**GAMMA
    if negative:
        film = np.float32([0.8, 0.45, 0.25]) * 10 ** (-1.2 * tones)
    shade = shadows(shape, rng, **dust)

    infrared = base * np.exp(ghost * (np.log(film) * np.float32(dyes)).sum(2))
    infrared *= 1 - mottle * (grain(shape, rng, 0.8) - 1).clip(0)
    film *= 1 + 0.02 * grain(shape, rng, 0.7)[..., None]
    is_glass = _bare_glass(y, x, glass)
    film[is_glass], infrared[is_glass] = 0.95, 0.98
    shade[is_glass] = 0
    covered = _holder(y, x, holder)
    opening = ndimage.gaussian_filter(np.where(covered, holder_passes, 1).astype(np.float32), penumbra)
    film *= opening[..., None]

    light = 1 - vignette * ((x - 0.2) ** 2 + y**2) / 2.4
    light *= 1 + banding * rng.standard_normal(shape[1], np.float32)
    infrared = ndimage.gaussian_filter(infrared * opening * light * (1 - opacity * shade), blur)
    if any(shift):
        infrared = ndimage.shift(infrared, shift, order=1, mode="nearest")
    infrared = infrared ** (1 / gamma[1]) + noise * grain(shape, rng, clumps)

    seen_shade = np.maximum(shade, ndimage.gaussian_filter(shade, spread))
    dusty = film * (1 - seen_shade[..., None])
    is_plain = (film ** (1 / GAMMA) - dusty ** (1 / GAMMA)).mean(axis=2) > PLAIN
    sensor_noise = 0.002 * rng.standard_normal(film.shape, np.float32)
    pictures = [each ** (1 / gamma[0]) + sensor_noise for each in (film, dusty)]
    if inverted:
        pictures = [1 - each for each in pictures]
    clean, image, infrared = (_stored(each, dtype) for each in (*pictures, infrared))
    return Scan(clean, image, infrared, is_plain & ~covered, seen_shade > 0.01, covered)


KINDS = {
    "slide": {},
    "all sky": {"sky": 1, "dtype": "uint8", "gamma": (2.2, 2.2), "holder": "", "motes": 1 / 150},
    "no sky": {"sky": 0},
    "8 bits, gamma": {"dtype": "uint8", "gamma": (2.2, 2.2), "holder": "tb"},
    "floats": {"dtype": "float32", "holder": "r", "gamma": (2.2, 1)},
    "negative": {"negative": True, "holder": "lrtb"},
    "inverted negative": {"negative": True, "inverted": True, "gamma": (2.2, 1), "ghost": 0.15},
    "no ghost": {"ghost": 0, "holder": ""},
    "strong ghost": {"ghost": 0.25, "dyes": (0.7, 0.2, 0.1), "gamma": (2.2, 1)},
    "weak infrared": {"opacity": 0.12, "radii": (3, 6), "motes": 0, "hairs": 0, "blur": 1.9, "ghost": 0.02},
    "mottled infrared": {"mottle": 0.1},
    "banded infrared": {"banding": 0.015},
    "no noise": {"noise": 0, "mottle": 0, "banding": 0, "vignette": 0.5},
    "much noise": {"noise": 0.04},
    "clumped noise": {"noise": 0.015, "clumps": 1},
    "soft dust": {"spread": 2, "motes": 0},
    "large specks": {"radii": (15, 28), "specks": 1 / 60_000},
    "much dust": {"specks": 1 / 1000, "motes": 1 / 100},
    "scratch": {"scratch": True, "holder": "lr"},
    "soft holder": {"penumbra": 4, "holder": "lb"},
    "translucent holder": {"holder_passes": 0.5, "holder": "t"},
    "gap beside the film": {"glass": "gap"},
    "strip on glass": {"glass": "strip", "holder": "", "vignette": 0},
    "sprocket holes": {"glass": "sprockets", "holder": "", "base": 0.7, "vignette": 0},
    "out of focus": {"blur": 1.2, "ghost": 0.15},
    "shifted": {"shift": (1.5, -2), "ghost": 0.15},
    "shifted far": {"shift": (-19, 12), "ghost": 0},
}


def score(scanned, mask):
    """Return the share of the plain dust that is found, and that of the clean film which is marked.

    Clean film lies over 3 pixels from any dust.
    """
    is_clean = ~ndimage.binary_dilation(scanned.shaded, np.ones((7, 7), bool))
    found = mask[scanned.dust].mean() if scanned.dust.any() else 1.0
    return found, mask[is_clean].mean()
