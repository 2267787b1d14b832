"""What every method owes, by every way in. A method joins by its row in the package's table."""

import json
import pickle
from dataclasses import fields

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr

import fastinpaint as fi
from fastinpaint._blocks import sizes
from fastinpaint._methods import METHODS
from tests.methods import every_method, flags_of
from tests.pictures import assert_repaired, damaged, load, run, save, smooth

SHAPE = 101, 150
HOLES = np.zeros(SHAPE, bool)
HOLES[58:69, 55:72] = HOLES[20:23, 100:140] = HOLES[-3:, :4] = True  # two lie across the edges of blocks
TRUTH = smooth(shape=SHAPE)
DAMAGED = damaged(TRUTH, HOLES)
NEAR = 40  # leaves room for a method that copies or invents; a hole that is left is off by 100 or more


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sizes, "LONGEST_SIDE", 64)
    save(tmp_path / "scans/a.png", DAMAGED)
    save(tmp_path / "mask.png", HOLES)


def assert_as_in_memory(result, method):
    np.testing.assert_array_equal(result, fi.inpaint(DAMAGED, HOLES, method=method), strict=True)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_public_and_found_by_its_name(name):
    kind = METHODS[name]
    assert kind.__name__.lower() == name
    assert getattr(fi, kind.__name__) is kind
    assert pickle.loads(pickle.dumps(kind())) == kind()
    assert_as_in_memory(fi.inpaint(DAMAGED, HOLES, method=name), kind())


@pytest.mark.parametrize("name", METHODS)
def test_the_help_explains_each_setting(name):
    text = "".join(run("fill", "--help").stdout.split())
    assert name in text
    for field in fields(METHODS[name]):
        meanings = [kind._meaning_of(field.name) for kind in METHODS.values()]
        assert "".join(next(filter(None, meanings)).split()) in text
        assert f"--{field.name.replace('_', '-')}" in text
        assert f"{field.name} : {field.type.__name__}, default {field.default}\n" in METHODS[name].__doc__
        assert METHODS[name]._meaning_of(field.name).endswith(".")


@every_method
def test_an_array_is_repaired_and_not_written_to(method):
    given = DAMAGED.copy()
    assert_repaired(fi.inpaint(given, HOLES, method=method), TRUTH, HOLES, within=NEAR)
    np.testing.assert_array_equal(given, DAMAGED)


@every_method
def test_a_plan_fills_one_image_after_another(method):
    plan = fi.Plan(HOLES)
    plan.inpaint(255 - DAMAGED[..., 0], method=method)
    assert_as_in_memory(plan.inpaint(DAMAGED, method=method), method)


@every_method
def test_the_command_fills_as_the_library_does(method):
    run("fill", "scans/a.png", "mask.png", "-o", "a.png", *flags_of(method))
    assert_as_in_memory(load("a.png"), method)


@every_method
def test_a_batch_fills_as_the_library_does(method):
    (result,) = fi.batch("scans", "library", mask=HOLES, method=method)
    assert (result.status, result.pixels, result.notes) == ("filled", HOLES.sum(), ())
    run("batch", "scans", "--mask", "mask.png", "-o", "command", *flags_of(method))
    for folder in ("library", "command"):
        assert_as_in_memory(load(f"{folder}/a.png"), method)


def assert_blocks_use(method, monkeypatch, fill):
    """Blocks need not give the very bits of the whole picture, so the method is watched at work."""
    if method._scheme.stored_samples:  # it has its own work on blocks, which does give them
        assert_as_in_memory(fill(), method)
        return
    used, real = [], type(method)._fill
    monkeypatch.setattr(type(method), "_fill", lambda self, *given: used.append(self) or real(self, *given))
    assert_repaired(fill(), TRUTH, HOLES, within=NEAR)
    assert used.count(method) > 1


@every_method
def test_a_lazy_array_is_filled_block_by_block(method, monkeypatch):
    def fill():
        return fi.inpaint(da.from_array(DAMAGED, 50), HOLES, method=method).compute()

    assert_blocks_use(method, monkeypatch, fill)


@every_method
def test_a_stream_is_filled_block_by_block(method, monkeypatch):
    def fill():
        run("fill", "a.tif", "mask.png", "-o", "a.zarr", *flags_of(method))  # Zarr is always streamed
        return zarr.open_array("a.zarr", mode="r")[...]

    tifffile.imwrite("a.tif", DAMAGED, tile=(32, 32))
    assert_blocks_use(method, monkeypatch, fill)


@every_method
def test_the_profiler_times_the_same_fill(method, tmp_path):
    run("profile", "scans/a.png", "mask.png", "-o", "a.png", "--json", "a.json", *flags_of(method))
    assert_as_in_memory(load("a.png"), method)
    of_array = fi.profile(DAMAGED, HOLES, method=method).to_dict()
    for found in (of_array, json.loads((tmp_path / "a.json").read_text())):
        assert (found["method"], found["hole_pixels"]) == (repr(method), HOLES.sum())
        assert 0 < sum(found["stages"].values()) <= 1.01 * found["seconds"]
