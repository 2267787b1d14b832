"""A smaller second directory that no tag explains is an overview only if it is a copy of the page."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

from fastinpaint._files.formats import open_image

PAGE = data.astronaut()[:256, 100:356]


def count_pages(path, page, second):
    with tifffile.TiffWriter(path) as file:
        file.write(page, metadata=None)
        file.write(second, metadata=None)
    with open_image(path) as image:
        return len(image.sizes)


def reduced(picture, resampling=Image.BOX):
    return np.array(Image.fromarray(picture).resize((64, 64), resampling))


@pytest.mark.parametrize("resampling", [Image.NEAREST, Image.BOX, Image.BILINEAR, Image.LANCZOS])
def test_a_copy_by_any_filter_is_an_overview(tmp_path, resampling):
    assert count_pages(tmp_path / "a.tif", PAGE, reduced(PAGE, resampling)) == 1


def test_another_band_of_the_same_scene_is_a_page_of_its_own(tmp_path):
    """Taken for an overview, it would get the red band's values in its holes."""
    assert count_pages(tmp_path / "a.tif", PAGE[..., 0], reduced(PAGE[..., 2])) == 2


def test_the_next_frame_of_a_pan_is_a_page_of_its_own(tmp_path):
    assert count_pages(tmp_path / "a.tif", PAGE, reduced(data.astronaut()[:256, 110:366])) == 2


def test_an_unrelated_picture_is_a_page_of_its_own(tmp_path):
    assert count_pages(tmp_path / "a.tif", PAGE, reduced(data.coffee()[:256, :256])) == 2
