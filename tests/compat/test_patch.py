import pickle
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
import rasterio
import rasterio.fill
import skimage.data
import skimage.restoration
import skimage.restoration.inpaint

import fastinpaint
from fastinpaint.compat import opencv


def homes():
    """The package of each function that a patch routes."""
    restoration = skimage.restoration
    functions = cv2.inpaint, restoration.inpaint_biharmonic, restoration.inpaint.inpaint_biharmonic
    return [str(function.__module__).split(".")[0] for function in (*functions, rasterio.fill.fillnodata)]


ORIGINAL, PATCHED = homes(), ["fastinpaint"] * 4


def run(code):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_nests_and_restores_after_an_error():
    original = cv2.inpaint
    with pytest.raises(KeyError), fastinpaint.patch():
        with fastinpaint.patch():
            assert homes() == PATCHED
        assert homes() == PATCHED
        raise KeyError
    assert homes() == ORIGINAL
    assert cv2.inpaint is original


def test_plain_calls_hold_until_all_are_closed_in_any_order():
    first, second = fastinpaint.patch(), fastinpaint.patch()
    first.close()
    first.close()
    assert homes() == PATCHED
    second.close()
    assert homes() == ORIGINAL


def test_restores_peers_that_were_not_yet_imported():
    run("""
import fastinpaint
with fastinpaint.patch():
    from skimage.restoration import inpaint_biharmonic as during
from skimage.restoration import inpaint_biharmonic as after
assert during.__module__.startswith("fastinpaint") and after.__module__.startswith("skimage")
""")


@pytest.mark.parametrize("first", ["skimage.restoration", "skimage.restoration.inpaint"])
def test_imports_no_peer_and_covers_those_that_come_later(first):
    run(f"""
import sys, fastinpaint
finders = list(sys.meta_path)
patch = fastinpaint.patch(workers=1)
assert not {{"cv2", "rasterio", "skimage", "numba"}} & set(sys.modules)
import {first}
import cv2, rasterio.fill, skimage.restoration as outer, skimage.restoration.inpaint as inner
def ours():
    functions = cv2.inpaint, rasterio.fill.fillnodata, outer.inpaint_biharmonic, inner.inpaint_biharmonic
    return [str(function.__module__).startswith("fastinpaint") for function in functions]
assert ours() == [True] * 4, ours()
assert type(rasterio.fill.__loader__).__name__ == "SourceFileLoader"
patch.close()
assert ours() == [False] * 4, ours()
assert not any("fastinpaint" in repr(finder) for finder in sys.meta_path)
""")


def test_the_settings_of_the_latest_open_patch_apply():
    classes = (
        np.repeat(np.uint8([[10, 30]]), 20, axis=1).repeat(30, axis=0) + np.uint8(np.arange(30))[:, None]
    )
    hole = np.pad(np.ones((10, 10), np.uint8), ((10, 10), (15, 15)))

    def filled(function=None, **settings):
        return (function or cv2.inpaint)(classes, hole, 3, cv2.INPAINT_NS, **settings).tolist()

    nearest, default = filled(opencv.inpaint, method="nearest"), filled(opencv.inpaint)
    assert nearest != default
    with fastinpaint.patch(method="nearest", workers=1):
        assert filled() == filled(pickle.loads(pickle.dumps(cv2.inpaint))) == nearest
        with fastinpaint.patch():
            assert filled() == default
        assert filled() == nearest
        assert filled(method="viscous") == default


@pytest.mark.parametrize("settings", [{"method": "magic"}, {"workers": 0}])
def test_bad_settings_raise_at_once_and_patch_nothing(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        fastinpaint.patch(**settings)
    assert homes() == ORIGINAL


def test_everything_works_without_the_peers():
    run("""
import sys
sys.modules.update(cv2=None, skimage=None, rasterio=None)
import numpy as np, pytest, fastinpaint
from fastinpaint.compat import opencv, rasterio, skimage
mask = np.eye(9, dtype=bool)
image = np.where(mask, 0, 255).astype(np.uint8)
with fastinpaint.patch():
    assert opencv.inpaint(image, mask, 3, opencv.INPAINT_NS).min() == 255
    assert skimage.inpaint_biharmonic(image, mask).min() == 1
    assert rasterio.fillnodata(image, ~mask).min() == 255
pytest.raises(ValueError, opencv.inpaint, image, mask[1:], 3, 0)
pytest.raises(ValueError, rasterio.fillnodata, image, mask[1:])
""")


def opencv_program(folder):
    cv2.imwrite(str(folder / "photo.png"), skimage.data.astronaut()[:90, :120])
    photo = cv2.imread(str(folder / "photo.png"))
    mask = cv2.line(np.zeros(photo.shape[:2], np.uint8), (0, 0), (119, 60), 255, 3)
    yield lambda: cv2.circle(cv2.inpaint(photo, mask, 3, cv2.INPAINT_TELEA), (9, 9), 4, (0, 0, 255))
    yield lambda: cv2.inpaint(cv2.cvtColor(photo, cv2.COLOR_BGR2GRAY), mask, 5, flags=cv2.INPAINT_NS)
    yield lambda: cv2.blur(cv2.inpaint(cv2.UMat(photo), cv2.UMat(mask), 3, cv2.INPAINT_NS), (3, 3)).get()
    yield lambda: cv2.inpaint(photo, photo, 3, cv2.INPAINT_NS)


def skimage_program(folder):
    photo = skimage.data.astronaut()[:90, :120]
    mask = np.eye(90, 120)
    yield lambda: skimage.restoration.inpaint_biharmonic(photo, mask, channel_axis=-1)
    yield lambda: skimage.restoration.inpaint.inpaint_biharmonic(np.float32(photo[..., 0]), mask)
    yield lambda: skimage.restoration.inpaint_biharmonic(photo, mask)


def rasterio_program(folder):
    heights = np.where(np.eye(30, 40), -32768, np.arange(40)).astype(np.int16)
    profile = {"width": 40, "height": 30, "count": 1, "dtype": "int16", "nodata": -32768}
    with rasterio.open(
        folder / "dem.tif", "w", transform=rasterio.Affine.scale(30, -30), **profile
    ) as raster:
        raster.write(heights, 1)
    with rasterio.open(folder / "dem.tif") as raster:
        yield lambda: rasterio.fill.fillnodata(raster.read(1), raster.read_masks(1), max_search_distance=10)
        yield lambda: rasterio.fill.fillnodata(raster.read(masked=True), smoothing_iterations=2)
        yield lambda: rasterio.fill.fillnodata(raster.read(1), raster.read_masks(1)[:9])


def outcome(step):
    try:
        result = step()
    except Exception as error:
        return type(error).__module__, type(error).__name__
    return type(result), result.shape, result.dtype


@pytest.mark.parametrize("program", [opencv_program, skimage_program, rasterio_program])
def test_a_peers_program_runs_unchanged(program, tmp_path):
    expected = [outcome(step) for step in program(tmp_path)]
    assert [len(entry) for entry in expected] == [3] * (len(expected) - 1) + [2]  # only the last step fails
    with fastinpaint.patch():
        assert [outcome(step) for step in program(tmp_path)] == expected
