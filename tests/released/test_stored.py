"""What each release wrote still opens: pickles, a batch that was killed, its report and a profile."""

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
from tests.released.record import BATCH, IMAGE, MASK, RELEASES, SETTINGS, plain


def fields_in(release):
    return json.loads((release / "fields.json").read_text())


def each_pickle(wanted=lambda release, name: True):
    paths = [path for release in RELEASES for path in sorted(release.glob("pickles/*.pickle"))]
    chosen = [path for path in paths if wanted(path.parents[1], path.stem)]
    return pytest.mark.parametrize("path", chosen, ids=lambda path: f"{path.parents[1].name}-{path.stem}")


def released(path):
    if path.stem == "FileResult" and sys.platform == "win32":
        pytest.skip("it holds a PosixPath")
    return pickle.loads(path.read_bytes())


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


def test_both_releases_are_recorded():
    assert {release.name for release in RELEASES} >= {"3bbff11", "30fb44d"}


@each_pickle()
def test_a_pickle_loads_in_a_process_that_has_imported_nothing(path):
    value = released(path)
    program = "import pickle, sys; print(ascii(pickle.load(sys.stdin.buffer)))"
    done = subprocess.run([sys.executable, "-c", program], input=path.read_bytes(), capture_output=True)
    assert done.stdout.decode().strip() == ascii(value), done.stderr.decode()
    assert type(value) is getattr(fi, path.stem)


@each_pickle(lambda release, name: name in fields_in(release))
def test_a_pickle_keeps_its_fields(path):
    assert plain(replace(released(path))).items() >= fields_in(path.parents[1])[path.stem].items()


@each_pickle(lambda release, name: name in SETTINGS)
def test_a_pickled_method_is_its_settings_and_fills(path):
    method, fresh = released(path), getattr(fi, path.stem)(**fields_in(path.parents[1])[path.stem])
    assert (method, hash(method)) == (fresh, hash(fresh))
    assert_repaired(fi.inpaint(IMAGE * ~MASK, MASK, method=method), IMAGE, MASK, within=12)


def test_a_pickled_plan_fills_its_mask(release):
    plan = released(release / "pickles/Plan.pickle")
    np.testing.assert_array_equal(plan.inpaint(IMAGE * ~MASK), fi.inpaint(IMAGE, MASK))


def test_a_pickled_profile_prints_and_gives_its_json(release):
    profile = released(release / "pickles/Profile.pickle")
    assert f"{MASK.sum()} hole pixels" in str(profile)
    assert profile.to_dict().items() >= {"version": 1, **fields_in(release)["Profile"]}.items()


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


@each_pickle()
def test_a_new_pickle_names_the_public_path_alone(path, tmp_path):
    assert ours_in(released(path), tmp_path) == {"fastinpaint"}


def test_every_public_class_has_the_public_path():
    kinds = [value for name in fi.__all__ if isinstance(value := getattr(fi, name), type)]
    assert fi.Plan in kinds
    assert [kind for kind in kinds if kind.__module__ != "fastinpaint"] == []


def test_a_plan_that_has_been_used_pickles_none_of_its_workings(tmp_path):
    plan = fi.Plan(MASK)
    plan.inpaint(IMAGE)
    assert ours_in(plan, tmp_path) == {"fastinpaint"}


@pytest.fixture
def in_batch(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "batch", tmp_path / "batch"))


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
    assert report()[0]["pixels"] == MASK.sum()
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


def test_the_json_of_a_profile_keeps_its_fields(release, in_batch):
    run("profile", "scans/a.png", "mask.png", "--json", "profile.json")
    was, found = (json.loads((folder / "profile.json").read_text()) for folder in (release, Path()))
    assert kinds_of(found).items() >= kinds_of(was).items()
    assert (found["version"], found["hole_pixels"]) == (was["version"], was["hole_pixels"])
    for name in ("stages", "levels"):
        assert kinds_of(found[name]).items() >= kinds_of(was[name]).items()
