"""What the release wrote still opens: pickles, a batch that was killed, its report and a profile."""

import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastinpaint as fi
from tests.pictures import assert_repaired, load, run
from tests.released.record import BATCH, IMAGE, MASK, SETTINGS, plain

RELEASE = Path(__file__).with_name("0.1.0")
FIELDS = json.loads((RELEASE / "fields.json").read_text())
PICKLED = [*FIELDS, "Plan", "ConvergenceWarning"]


def pickle_of(name):
    if name == "FileResult" and sys.platform == "win32":
        pytest.skip("it holds a PosixPath")
    return (RELEASE / "pickles" / f"{name}.pickle").read_bytes()


def released(name):
    return pickle.loads(pickle_of(name))


@pytest.mark.parametrize("name", PICKLED)
def test_a_pickle_loads_in_a_process_that_has_imported_nothing(name):
    program = "import pickle, sys; print(ascii(pickle.load(sys.stdin.buffer)))"
    done = subprocess.run([sys.executable, "-c", program], input=pickle_of(name), capture_output=True)
    assert done.stdout.decode().strip() == ascii(released(name)), done.stderr.decode()
    assert type(released(name)) is getattr(fi, name)


@pytest.mark.parametrize("name", FIELDS)
def test_a_pickle_keeps_its_fields(name):
    assert plain(replace(released(name))).items() >= FIELDS[name].items()


@pytest.mark.parametrize("name", SETTINGS)
def test_a_pickled_method_is_its_settings_and_fills(name):
    method, fresh = released(name), getattr(fi, name)(**SETTINGS[name])
    assert (method, hash(method)) == (fresh, hash(fresh))
    assert_repaired(fi.inpaint(IMAGE * ~MASK, MASK, method=method), IMAGE, MASK, within=8)


def test_a_pickled_plan_fills_its_mask():
    np.testing.assert_array_equal(released("Plan").inpaint(IMAGE * ~MASK), fi.inpaint(IMAGE, MASK))


def test_a_pickled_profile_prints_and_gives_its_json():
    profile = released("Profile")
    assert f"{MASK.sum()} hole pixels" in str(profile)
    assert profile.to_dict().items() >= {"version": 1, **FIELDS["Profile"]}.items()


class Spy(pickle.Unpickler):
    modules = frozenset()

    def find_class(self, module, name):
        self.modules |= {module}
        return super().find_class(module, name)


def ours_in(value, folder):
    (folder / "new").write_bytes(pickle.dumps(value))
    with (folder / "new").open("rb") as file:
        spy = Spy(file)
        assert repr(spy.load()) == repr(value)
    return {module for module in spy.modules if module.startswith("fastinpaint")}


@pytest.mark.parametrize("name", PICKLED)
def test_a_new_pickle_names_the_public_path_alone(name, tmp_path):
    assert ours_in(released(name), tmp_path) == {"fastinpaint"}


def test_every_public_class_has_the_public_path():
    kinds = [value for name in fi.__all__ if isinstance(value := getattr(fi, name), type)]
    assert fi.Plan in kinds
    assert [kind for kind in kinds if kind.__module__ != "fastinpaint"] == []


def test_a_plan_that_has_been_used_pickles_none_of_its_workings(tmp_path):
    plan = fi.Plan(MASK)
    plan.inpaint(IMAGE)
    assert ours_in(plan, tmp_path) == {"fastinpaint"}


@pytest.fixture
def in_batch(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE / "batch", tmp_path / "batch"))


def kinds_of(fields):
    return {name: type(value) for name, value in fields.items()}


def report():
    return list(map(json.loads, Path("report.jsonl").read_text().splitlines()))


def test_a_batch_that_was_killed_resumes(in_batch):
    (partial,), done = Path("clean").glob(".*"), Path("clean/a.png")
    before = done.read_bytes(), done.stat().st_mtime_ns
    run(*BATCH)
    assert [line["status"] for line in report()] == ["skipped", "filled", "filled"]
    assert (done.read_bytes(), done.stat().st_mtime_ns) == before
    assert not partial.exists()
    for name in ("b.tif", "more/c.png"):
        assert_repaired(load(f"clean/{name}"), IMAGE, MASK)


def test_the_report_keeps_its_fields(in_batch):
    (was,) = report()
    run(*BATCH, "--overwrite")
    line = report()[0]
    assert kinds_of(line).items() >= kinds_of(was).items()
    assert [Path(line[name]) for name in ("input", "output")] == [Path(was["input"]), Path(was["output"])]
    for name in ("version", "status", "pixels", "notes", "error"):
        assert line[name] == was[name]


def test_the_json_of_a_profile_keeps_its_fields(in_batch):
    run("profile", "scans/a.png", "mask.png", "--json", "profile.json")
    was, found = (json.loads((folder / "profile.json").read_text()) for folder in (RELEASE, Path()))
    assert kinds_of(found).items() >= kinds_of(was).items()
    assert (found["version"], found["hole_pixels"]) == (was["version"], was["hole_pixels"])
    for name in ("stages", "levels"):
        assert kinds_of(found[name]).items() >= kinds_of(was[name]).items()
