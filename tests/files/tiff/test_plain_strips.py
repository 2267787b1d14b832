"""Strips with no compression are read in pieces of our own size, and written back as they were."""

import os

import numpy as np
import pytest
import tifffile

from fastinpaint._files.problems import FileProblem
from fastinpaint._files.tiff import plain_strips
from fastinpaint._files.tiff.writing import container
from tests.pictures import gdal_load, noise, read, repaint


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(plain_strips, "STRIP_BYTES", 900)


def strips_of(path):
    with tifffile.TiffFile(path) as file:
        return file.pages.first.rowsperstrip, file.pages.first.databytecounts


def set_tag(path, code, value):
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages.first.tags[code].overwrite(value)


def store_strips_backwards(path):
    with tifffile.TiffFile(path) as file:
        extents = list(zip(file.pages.first.dataoffsets, file.pages.first.databytecounts, strict=True))
    data, offsets = path.read_bytes(), []
    with path.open("ab") as file:
        for offset, length in reversed(extents):
            offsets.insert(0, file.tell())
            file.write(data[offset : offset + length] + b"gap")
    set_tag(path, 273, offsets)


@pytest.mark.parametrize("is_scattered", [False, True])
@pytest.mark.parametrize("rows", [1, 7, 12, 45])
@pytest.mark.parametrize("options", [{}, {"planarconfig": "separate", "byteorder": ">"}])
def test_the_output_has_the_strips_of_the_input(tmp_path, rows, options, is_scattered):
    path, picture = tmp_path / "a.tif", noise(3, np.uint16 if options else np.uint8)
    stored = np.moveaxis(picture, 2, 0) if options else picture
    tifffile.imwrite(path, stored, photometric="rgb", rowsperstrip=rows, **options)
    if is_scattered:
        store_strips_backwards(path)
    np.testing.assert_array_equal(read(path).pixels, picture)
    output, expected = repaint(path)
    np.testing.assert_array_equal(gdal_load(output), expected)
    assert strips_of(output) == strips_of(path)


def test_a_lone_strip_may_state_a_wrong_length_but_one_of_several_may_not(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise())
    set_tag(path, 279, 10)
    np.testing.assert_array_equal(read(path).pixels, noise())
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(FileProblem, match="truncated"):
        read(path)
    tifffile.imwrite(path, noise(), rowsperstrip=40)
    set_tag(path, 279, (10, 1050))
    with pytest.raises(FileProblem, match="too few pixels"):
        read(path)


@pytest.mark.parametrize("system", ["copies", "copies a little", "refuses", "has neither call"])
def test_the_copy_is_the_same_whatever_the_system_offers(tmp_path, monkeypatch, system):
    def limited(source, target, count, offset, start):
        if system == "refuses":
            raise OSError(18, "Invalid cross-device link")
        return os.pwrite(target, os.pread(source, min(count, 5000), offset), start)

    if system == "has neither call":
        for name in ("copy_file_range", "preadv", "posix_fadvise"):
            monkeypatch.delattr(os, name, raising=False)
    elif system != "copies":
        monkeypatch.setattr(os, "copy_file_range", limited, raising=False)
    monkeypatch.setattr(container, "STRETCH_BYTES", 20_000)
    tifffile.imwrite(tmp_path / "a.tif", noise(shape=(200, 150)), rowsperstrip=5)
    output, expected = repaint(tmp_path / "a.tif")
    np.testing.assert_array_equal(gdal_load(output), expected)
