"""Beside old libraries, each format works or says which version it needs. CI runs this on the oldest."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

import fastinpaint
from fastinpaint._files.formats import TABLE
from tests.pictures import assert_repaired, damaged, gdal_load, gdal_save, holes, load, run, save, smooth

NAMES_A_REMEDY = re.compile(r"(\d+\.\d+.* or (later|newer)|extra).*pip install")


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_picture_and_a_mask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(Path("in/a.png"), damaged(smooth()))
    save(Path("m.png"), holes())


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".webp", ".tif"])
def test_the_common_formats_are_filled(suffix):
    save(Path(f"a{suffix}"), damaged(smooth()), quality=98, lossless=True)
    run("fill", f"a{suffix}", "m.png", "--grow", "auto", "-o", f"b{suffix}", "--review", "review.html")
    assert np.abs(load(f"b{suffix}") - smooth().astype(int)).mean() < 1.5


@pytest.mark.parametrize("compress", ["none", "lzw", "deflate", "zstd", "packbits"])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_geotiff_is_filled(compress, dtype):
    truth = smooth(0, np.uint16, white=1000).astype(dtype)
    gdal_save("a.tif", damaged(truth, value=9999), compress=compress, nodata=9999, tiled=True)
    run("fill", "a.tif", "-o", "b.tif")
    assert_repaired(gdal_load("b.tif")[..., 0], truth)


@pytest.mark.parametrize("kind", [kind for kind in TABLE if kind.can_be_made], ids=lambda kind: kind.name)
def test_a_format_is_written_and_filled_again_or_names_what_it_needs(kind):
    if kind.name in ("FITS", "NetCDF", "PFM", "OpenEXR"):
        Path("in/a.png").unlink()
        tifffile.imwrite("in/a.tif", damaged(smooth(0, np.float32)))
    try:
        (first,) = fastinpaint.batch("in", "out", mask="m.png", format=kind.suffixes[0])
    except ValueError as refusal:
        assert NAMES_A_REMEDY.search(str(refusal))
        return
    if first.error is not None:  # a library may read a format long before it can write it
        assert NAMES_A_REMEDY.search(first.error)
        return
    (second,) = fastinpaint.batch("out", "again", mask="m.png")
    assert second.error is None and second.pixels == holes().sum()


def test_the_demo_and_the_help_work():
    assert "Finding dust:" in run("batch", "--help").stdout
    run("demo", "--method", "viscous")
    assert load("fastinpaint-demo.png").shape[0] == 512


def test_a_nodata_beyond_the_range_of_the_samples_marks_nothing():
    """NumPy before 2.2.2 could crash on comparing the two."""
    for value in (-9999, 70000, 2**64):
        assert "Filled 92 pixels" in run("fill", "in/a.png", "m.png", "--nodata", value, "-o", "b.png").stdout


@pytest.mark.skipif(np.__version__ >= "2", reason="only NumPy 1 can be made to refuse such a comparison")
@pytest.mark.parametrize(("colour", "level"), [("ffffff", 255), ("000000", 0)])
def test_no_sample_is_compared_with_an_integer_beyond_its_range(colour, level, request):
    """NumPy 2.0 to 2.2.1 can crash on that."""
    request.addfinalizer(lambda: np._set_promotion_state("legacy"))
    np._set_promotion_state("weak")
    save(Path("painted.png"), damaged(smooth(), value=level))
    run("fill", "painted.png", "--color", colour, "--tolerance", 5, "-o", "b.png")
    assert_repaired(load("b.png"), smooth())
