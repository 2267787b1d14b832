"""What `coding/internals.py` assumes of tifffile and imagecodecs. If one fails, mend that module."""

import logging

import imagecodecs
import numpy as np
import pytest
import tifffile

from fastinpaint._files.tiff.coding import internals
from tests.pictures import noise, smooth


def test_tifffile_reads_a_page_from_where_its_file_stands(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(noise(), metadata=None)
        file.write(noise(0)[:7], metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        second, first = (internals.page_at(file, file.pages[index].offset) for index in (1, 0))
        assert (first.shape, second.shape) == ((45, 70, 3), (7, 70))


def test_tifffile_makes_another_decoder_for_a_page_with_other_attributes(tmp_path):
    picture = smooth()
    tifffile.imwrite(tmp_path / "a.tif", picture, rowsperstrip=8)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        page = file.pages.first
        own = page.decode  # from here on it is cached
        samples, place, shape = internals.decoder_with(page, rowsperstrip=2)(picture[6:8].tobytes(), 3)
        assert (place, shape) == ((0, 0, 6, 0, 0), (1, 2, 70, 3))
        np.testing.assert_array_equal(samples[0], picture[6:8])
        assert page.decode is own and page.rowsperstrip == 8


@pytest.mark.parametrize("codec", ["png", "webp", "jpegxl", "jpegxr", "lerc"])
def test_imagecodecs_says_in_known_words_that_a_picture_overflows_its_buffer(codec):
    encoded = getattr(imagecodecs, f"{codec}_encode")(noise())
    with pytest.raises(ValueError) as caught:
        getattr(imagecodecs, f"{codec}_decode")(encoded, out=np.zeros(100, np.uint8).data)
    assert internals.is_overflow(caught.value)


def test_tifffile_s_complaint_about_nodata_is_the_one_that_is_silenced(tmp_path, caplog):
    tifffile.imwrite(tmp_path / "a.tif", noise(0), extratags=[(42113, "s", 0, "-9999")])
    with caplog.at_level(logging.WARNING), tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.pages.first.shape == (45, 70)
    assert not caplog.records
