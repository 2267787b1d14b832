"""The infrared that each scan of a batch reads, and the mask that it saves."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage import data

import fastinpaint
from bench import film
from tests.pictures import damaged, holes, load, run, save, smooth


@pytest.fixture(autouse=True)
def in_tmp_path(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*.*")}


@pytest.mark.parametrize(
    "names",
    ["in/a_ir.tif in/roll/b-IR.png", "in/ir/a.tif in/ir/roll/b.png", "ir/a.png ir/roll/b_infrared.tif"],
)
def test_each_scan_finds_its_own_infrared(names):
    scans = [film.scan(data.astronaut()[:200, :240], dtype="uint8", seed=seed) for seed in (0, 1)]
    for scan, name, infrared in zip(scans, ["a.png", "roll/b.png"], names.split(), strict=True):
        save(Path("in", name), scan.image)
        save(Path(infrared), scan.infrared)
    save(Path("in/c.png"), smooth())
    a, c, b = fastinpaint.batch("in", "out", infrared_file=Path(names.split()[0]).parent)
    assert "it has no infrared: there is no c_ir.*" in c.error
    for scan, result in zip(scans, (a, b), strict=True):
        dust = fastinpaint.find_dust(scan.image, scan.infrared)
        np.testing.assert_array_equal(load(result.output), fastinpaint.inpaint(scan.image, dust))


def test_one_infrared_serves_every_exposure_of_a_frame():
    scan = film.scan(data.astronaut()[:200, :240], dtype="uint8")
    exposures = {"a.png": scan.image, "b.png": scan.image // 2}
    for name, pixels in {**exposures, "dust.png": scan.infrared}.items():
        save(Path("in", name), pixels)
    run("batch", "in", "-o", "out", "--infrared-file", "in/dust.png")
    assert files_in("out").keys() == exposures.keys()
    for name, pixels in exposures.items():
        expected = fastinpaint.inpaint(pixels, fastinpaint.find_dust(pixels, scan.infrared))
        np.testing.assert_array_equal(load(Path("out", name)), expected)


@pytest.mark.parametrize("folder", ["saved", "in/saved"])
def test_the_saved_masks_repeat_the_batch(folder):
    masks = [np.roll(holes(), 5 * k, 0) for k in range(5)]
    pictures = [damaged(smooth(), mask, (255, 0, 0)) for mask in masks]
    for name, pixels in zip(["a.bmp", "a.png", "roll/b.v2.png"], pictures, strict=False):
        save(Path("in", name), pixels)
    tifffile.imwrite("in/stack.tif", np.stack(pictures[3:]), photometric="rgb")
    results = fastinpaint.batch("in", "out", color="ff0000", save_mask=folder)
    for name, mask in zip(["a.bmp.png", "a.png.png", "roll/b.v2.png", "stack.tif"], masks, strict=False):
        np.testing.assert_array_equal(load(Path(folder, name)), mask * 255)
    assert "4 skipped" in run("batch", "in", "-o", "out", "--color", "ff0000", "--save-mask", folder).stdout
    run("batch", "in", "-o", "again", "--masks", folder)
    assert len(results) == len(files_in("again")) == 4
    assert files_in("again") == files_in("out")


@pytest.mark.parametrize("folder", ["in", "masks", "out"])
def test_masks_are_never_saved_among_the_inputs_or_outputs(folder):
    save(Path("in/a.png"), smooth())
    save(Path("masks/a.png"), holes())
    before = files_in(".")
    with pytest.raises(ValueError, match="choose another"):
        fastinpaint.batch("in", "out", masks="masks", save_mask=folder, overwrite=True)
    assert files_in(".") == before


def test_one_mask_serves_pictures_at_several_scales():
    for scale in range(1, 7):
        save(Path(f"in/{scale}.png"), np.kron(damaged(smooth(0)), np.ones((scale, scale), np.uint8)))
    for scale, result in enumerate(fastinpaint.batch("in", "out", mask=holes()), 1):
        assert (result.pixels, len(result.notes)) == (holes().sum() * scale**2, scale > 1)
        assert load(result.output).min() > 50


def test_the_limits_and_several_nodata_values_are_keywords():
    given = damaged(smooth(0), value=255)
    given[:3, :3], given[30:40, 40:50] = 0, 0
    save(Path("in/a.png"), given)
    (result,) = fastinpaint.batch("in", "out", nodata=[0, 255], enclosed=True, max_distance=4)
    assert result.pixels == holes().sum() + 100 - 4
