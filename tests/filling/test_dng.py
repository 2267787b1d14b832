"""Scanners' linear DNGs, laid out as DNG 1.4 says: a preview first, and the picture within it."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import fastinpaint
from fastinpaint._files.page import as_shown
from tests.pictures import assert_repaired, damaged, gdal_load, holes, load, noise, run, save, smooth

LINEAR_RAW, MOSAIC = 34892, 32803
SHAPE = 96, 128
TRUTH = smooth(3, np.uint16, SHAPE)
INFRARED = noise(0, np.uint16, SHAPE, white=300) + np.uint16(50_000)


def write_dng(name, page, infrared=None, photometric=LINEAR_RAW, tags=(), infrared_type=0, **options):
    preview = np.uint8(255 * (np.atleast_3d(page)[::2, ::2, [0, 0, 0]] / 65535) ** 0.45)
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "A scanner"), (271, "s", 0, "A maker"), *tags]
    with tifffile.TiffWriter(name) as file:
        file.write(preview, subfiletype=1, subifds=1 + (infrared is not None), extratags=tags, metadata=None)
        planar = {"planarconfig": "contig"} if page.ndim == 3 else {}
        file.write(page, photometric=photometric, metadata=None, **planar, **options)
        if infrared is not None:
            file.write(infrared, photometric="minisblack", subfiletype=infrared_type, metadata=None)
    return name


def mask(orientation=1):
    return save(Path("mask.png"), as_shown(holes(SHAPE), orientation).copy())


def inner_pictures(name):
    with tifffile.TiffFile(name) as file:
        assert file.is_dng
        return [page.asarray() for page in file.pages.first.pages]


LOSSLESS_JPEG = {"compression": "jpeg", "compressionargs": {"lossless": True, "bitspersample": 16}}


@pytest.mark.parametrize("options", [{}, {"tile": (80, 80), "bitspersample": 16, **LOSSLESS_JPEG}])
def test_it_stays_a_dng_and_its_preview_loses_the_holes(fill_by_route, options):
    assert not fill_by_route(write_dng("a.dng", damaged(TRUTH), **options), mask(), output="b.dng")
    assert_repaired(inner_pictures("b.dng")[0], TRUTH, within=100)
    with Image.open("b.dng") as preview:
        assert np.array(preview).min() > 120
        assert preview.tag_v2[50708] == "A scanner"


def test_a_preview_with_the_same_depth_keeps_its_own_tones():
    with tifffile.TiffWriter("a.dng") as file:
        version = [(50706, "B", 4, (1, 4, 0, 0))]
        file.write(damaged(TRUTH + 15_000)[::2, ::2], subfiletype=1, subifds=1, extratags=version)
        file.write(damaged(TRUTH), photometric=LINEAR_RAW, planarconfig="contig")
    run("fill", "a.dng", mask(), "-o", "b.dng")
    assert np.abs(tifffile.imread("b.dng", key=0) - (TRUTH[::2, ::2] + 15_000.0)).max() < 500


@pytest.mark.parametrize("layout", ["sample", "picture", "reduced picture"])
def test_its_infrared_finds_the_dust_and_is_kept(fill_by_route, layout):
    speck = np.zeros(SHAPE, bool)
    speck[40:45, 60:65] = True
    page, infrared = damaged(TRUTH, speck, 3000), damaged(INFRARED, speck, 5000)
    if layout == "sample":
        write_dng("a.dng", np.dstack([page, infrared]))
    else:
        write_dng("a.dng", page, infrared, infrared_type=int(layout == "reduced picture"))
    fill_by_route("a.dng", "--infrared", output="b.dng")
    result = np.dstack(inner_pictures("b.dng"))
    assert np.abs(result[..., :3] - TRUTH.astype(float)).max() < 300
    np.testing.assert_array_equal(result[..., 3], infrared)


def test_what_vouches_for_the_old_pixels_is_dropped():
    stale = [(code, "B", 16, bytes(range(16))) for code in (50781, 50828, 50972, 51111)]
    said = run("fill", write_dng("a.dng", damaged(TRUTH), tags=stale), mask(), "-o", "b.dng").stderr
    with tifffile.TiffFile("b.dng") as file:
        assert not [code for code, *_ in stale if code in file.pages.first.tags]
    assert "embedded original" in said


def test_a_tiff_made_from_it_is_upright_and_no_dng(fill_by_route):
    write_dng("a.dng", damaged(TRUTH), tags=[(274, "H", 1, 6)])
    assert "DNG colour calibration" in fill_by_route("a.dng", mask(6))
    assert_repaired(np.rot90(gdal_load("out.tif")), TRUTH, within=100)
    with tifffile.TiffFile("out.tif") as file:
        assert not file.is_dng and file.pages.first.tags[271].value == "A maker"


def test_a_grey_scan_becomes_a_picture_on_the_curve_of_srgb():
    write_dng("a.dng", damaged(TRUTH[..., 0]), photometric="minisblack")
    with tifffile.TiffFile("a.dng", mode="r+b") as file:  # tifffile writes it only with three samples
        file.pages.first.pages[0].tags[262].overwrite(LINEAR_RAW)
    run("fill", "a.dng", mask(), "-o", "b.png")
    expected = 1.055 * (TRUTH[..., 0] / 65535) ** (1 / 2.4) - 0.055
    assert np.abs(load("b.png") / 65535 - expected).max() < 0.002


def test_a_mosaic_is_refused_and_a_batch_passes_over_it():
    Path("roll").mkdir()
    write_dng("roll/camera.dng", TRUTH[..., 0], photometric=MOSAIC)
    write_dng("roll/scan.dng", damaged(TRUTH))
    assert "camera's raw file" in run("fill", "roll/camera.dng", mask(), "-o", "b.tif", status=1).stderr
    (result,) = fastinpaint.batch("roll", "clean", mask=mask())
    assert (result.status, result.output.name) == ("filled", "scan.dng")


def test_no_other_format_becomes_a_dng():
    tifffile.imwrite("a.tif", TRUTH)
    assert "cannot be converted to DNG" in run("fill", "a.tif", mask(), "-o", "b.dng", status=1).stderr
