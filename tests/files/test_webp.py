import numpy as np
import pytest
from PIL import Image

from tests.pictures import load, noise, read, repaint, save, smooth


@pytest.mark.parametrize("channels", [3, 4])
def test_a_lossless_file_stays_lossless_with_its_metadata(tmp_path, channels):
    exif = Image.Exif()
    exif[271] = "Maker"
    extras = {"exif": exif, "xmp": b"<x/>", "icc_profile": b"profile"}
    path = save(tmp_path / "a.webp", noise(channels), lossless=True, exact=True, **extras)
    np.testing.assert_array_equal(read(path).pixels, noise(channels))
    output, expected = repaint(path)
    np.testing.assert_array_equal(load(output), expected)
    with Image.open(path) as old, Image.open(output) as new:
        assert all(new.info[key] == old.info[key] for key in extras)


def test_a_lossy_file_stays_lossy_and_keeps_its_alpha(tmp_path):
    output, expected = repaint(save(tmp_path / "a.webp", smooth(4)))
    assert read(output).lossy
    np.testing.assert_array_equal(load(output)[..., 3], expected[..., 3])
    assert np.abs(load(output) - expected.astype(int)).mean() < 1.5
