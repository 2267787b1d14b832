"""The compiled filters, against SciPy's."""

import numpy as np
import pytest
from scipy import ndimage

from fastinpaint._masks.finders.scans import scales


@pytest.mark.parametrize("shape", [(48, 64), (19, 203), (7, 8)])
def test_a_scale_is_a_blur_its_median_and_the_light_side_of_both(shape):
    picture = np.random.default_rng(0).integers(-2000, 30_000, shape, np.int16)
    scale = scales.split(picture.copy(), workers=2)

    taps = np.array([3, 10, 3]) / 16
    blurred = ndimage.convolve(picture.astype(float), np.outer(taps, taps), mode="mirror")
    assert np.abs(scale.soft - blurred).max() <= 0.5

    every_other = np.arange(13) % 2 == 0
    across = ndimage.median_filter(scale.soft, footprint=every_other[None], mode="mirror")
    assert np.array_equal(
        scale.background, ndimage.median_filter(across, footprint=every_other[:, None], mode="mirror")
    )

    if shape == (48, 64):
        soft = scale.soft.astype(float)
        neighbours = (9 * ndimage.uniform_filter(soft, 3, mode="mirror") - soft) / 8
        around_cell = np.s_[8:48, 16:56]
        for grain, level in [(scale.grain, scale.background), (scale.fine_grain, neighbours)]:
            rises = (soft - level).clip(0)[around_cell]
            assert grain[3, 4] == pytest.approx(np.sqrt(2 * np.mean(rises**2)), rel=1e-4)


def test_the_next_scale_is_made_of_the_means_of_the_background():
    scale = scales.split(np.random.default_rng(0).integers(0, 16_000, (61, 92), np.int16), workers=1)
    means = scale.background[:60, :90].reshape(20, 3, 30, 3).mean(axis=(1, 3)).astype(np.int16)
    assert np.array_equal(scales.coarser(scale, workers=1).soft, scales.split(means, workers=1).soft)
