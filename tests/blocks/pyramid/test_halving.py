import numpy as np
import pytest

from fastinpaint._blocks.pyramid.halving import _plain_half


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("channels", [1, 2, 3, 5])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (7, 70), (40, 131)])
def test_a_plain_half_is_the_mean_of_four(shape, channels, order):
    pixels = np.random.default_rng(0).integers(0, 256, (*shape, channels)).astype(np.uint8, order=order)
    rows, columns = shape[0] // 2, shape[1] // 2
    expected = pixels[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2, channels).mean((1, 3))
    np.testing.assert_array_equal(_plain_half(pixels, np.dtype("f4"))[:rows, :columns], expected)
