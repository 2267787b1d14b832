"""Seeded arrays and masks for the solver's tests."""

import numpy as np
from scipy import ndimage


def smooth(shape, seed=0, scale=3.0):
    """A smooth random picture that spans 0 to 1."""
    noise = np.random.default_rng(seed).normal(size=shape)
    image = ndimage.gaussian_filter(noise, (scale, scale, 0)[: len(shape)])
    return (image - image.min()) / np.ptp(image)


def disc(shape, centre, radius):
    y, x = np.ogrid[: shape[0], : shape[1]]
    return np.hypot(y - centre[0], x - centre[1]) < radius


def mixed(shape=(83, 101)):
    """A wide hole, a line from edge to edge, a corner and some single pixels."""
    mask = disc(shape, (0.55 * shape[0], 0.6 * shape[1]), 0.3 * min(shape))
    mask[9:12] = mask[-5:, :6] = True
    return mask | (np.random.default_rng(1).random(shape) < 0.01)


def random_mask(shape, rng):
    """Anything from a few pixels to nearly all, in specks or in wide patches. One pixel is always known."""
    field = ndimage.gaussian_filter(rng.normal(size=shape), rng.choice([0, 1, 4, 12]))
    mask = field >= np.quantile(field, rng.choice([0.01, 0.3, 0.7, 0.97]))
    mask.flat[field.argmin()] = False
    return mask


def terrain(shape=(40, 50), tension=0.0, seed=0):
    """A random surface from 100 to 120 high, rougher for more tension."""
    rng = np.random.default_rng(seed)
    eigenvalues = np.add.outer(*(2 - 2 * np.cos(2 * np.pi * np.fft.fftfreq(length)) for length in shape))
    eigenvalues[0, 0] = np.inf
    heights = np.fft.ifft2(
        np.fft.fft2(rng.normal(size=shape)) / np.sqrt(eigenvalues * (eigenvalues + tension))
    ).real
    return 100 + 20 * (heights - heights.min()) / np.ptp(heights)
