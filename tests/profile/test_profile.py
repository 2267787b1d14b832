import builtins
import gc
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import fastinpaint as fi
from fastinpaint._base import stopwatch
from fastinpaint._profile.report import STAGES
from fastinpaint._solver.run import Run
from tests.pictures import holes, load, noise, run, save
from tests.processes import TOP

DESCENT = {"gradient", "preconditioner", "line search"}
WIDE = np.pad(np.ones((48, 48), bool), 16)


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_picture_and_a_mask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "a.png", noise())
    save(tmp_path / "m.png", holes())


@pytest.mark.parametrize(
    ("method", "stages", "hierarchy"),
    [
        ("viscous", {*DESCENT, "steering", "Laplace start", "pyramid"}, "pyramid"),
        (fi.Sobolev(tol=0.01), {*DESCENT, "multigrid set-up", "Laplace start"}, "multigrid"),
        (fi.Bertalmio(tol=0.01), {"transport", "diffusion", "Laplace start"}, "multigrid"),
    ],
)
def test_each_method_reports_its_own_stages_and_levels(method, stages, hierarchy):
    found = fi.profile(noise(shape=WIDE.shape), WIDE, method=method, workers=2)
    used = {name for name, seconds in found.stages.items() if seconds > 0}
    assert used >= {"plan", *stages} and not used & {"read", "write"}
    assert sum(found.stages.values()) <= found.seconds
    assert found.hole_pixels == 48 * 48 and found.pixels_per_second == 48 * 48 / found.fill_seconds
    assert len(found.busy) == 2 and 0 < found.busy[0] <= 1
    assert len(sizes := found.levels[hierarchy]) > 1 and min(sizes) > 0
    assert all(name in str(found) for name in found.stages)


def test_the_holes_may_be_nan_or_masked():
    image = np.where(holes(), np.nan, noise(0, float))
    assert (
        fi.profile(image).hole_pixels == fi.profile(np.ma.masked_invalid(image)).hole_pixels == holes().sum()
    )


@pytest.mark.parametrize("mask", ["m.png", holes()])
def test_a_file_is_read_and_written_but_leaves_nothing_behind(mask):
    found = fi.profile("a.png", mask)
    assert found.stages["read"] > 0 and found.stages["write"] > 0 and found.hole_pixels == holes().sum()
    assert sorted(path.name for path in Path().iterdir()) == ["a.png", "m.png"]


def test_the_stopwatch_is_off_again_even_after_an_error():
    importer = builtins.__import__
    with pytest.raises(ValueError, match="the mask has shape"):
        fi.profile(noise(), WIDE)
    assert Run(1).stopwatch is stopwatch.OFF and builtins.__import__ is importer and gc.isenabled()


def test_time_is_shared_between_workers_and_taken_from_outer_stages(monkeypatch):
    now, thread = [0.0], [1]
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: now[0])
    monkeypatch.setattr(stopwatch, "get_ident", lambda: thread[0])
    watch = stopwatch.Stopwatch()
    with watch.stage("write"):
        now[0] += 1
        with watch.filling():
            now[0] += 2  # belongs to no stage
            with watch.scheduling(), watch.stage("plan"):
                now[0] += 4
                watch.pause("import")
                now[0] += 8
                watch.resume("import")
                thread[0] = 2
                with watch.kernel() as clock:
                    now[0] += 16
                    clock[1:3] = 1, 3
                thread[0] = 1
            with watch.scheduling():
                now[0] += 32
    spent = {name: seconds for name, seconds in watch.stages.items() if seconds}
    assert spent == {"write": 1, "plan": 12, "import": 8, "gather": 2, "Laplace start": 6, "scheduling": 32}
    assert (watch.fill_seconds, watch.busy) == (54, {0: 20, 1: 16})


def test_an_import_is_not_charged_to_the_stage_that_meets_it(monkeypatch, tmp_path):
    (tmp_path / "slow_to_load.py").write_text("import time; time.sleep(0.05)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("fastinpaint._profile.jobs.inpaint", lambda *_, **__: __import__("slow_to_load"))
    assert fi.profile(noise(), holes()).stages["import"] >= 0.05


def test_the_command_writes_json_a_plot_and_the_same_fill(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)  # it then starts no processes
    result = run(
        "profile", "a.png", "m.png", "--json", "p.json", "--plot", "p.png", "-o", "b.png", "--compare"
    )
    saved = json.loads(Path("p.json").read_text())
    assert saved["version"] == 1 and saved["hole_pixels"] == holes().sum() and saved["peak_memory"] > 10**7
    assert all(name in result.stdout for name in [*saved["stages"], *saved["peers"]])
    assert len(saved["peers"]) == 5 and all(seconds > 0 for seconds in saved["peers"].values())
    with Image.open("p.png") as plot:
        assert len(plot.getcolors(10**6)) > 20
    np.testing.assert_array_equal(load("b.png"), fi.inpaint(noise(), holes()))


def test_a_files_comparison_gives_the_whole_job_beside_the_fill():
    found = fi.profile("a.png", "m.png", compare=True)
    assert found.whole_jobs.keys() == found.start_ups.keys() == found.peers.keys()
    assert all(found.whole_jobs[name] > found.peers[name] for name in found.peers)
    (row,) = (line.split() for line in str(found).splitlines() if line.startswith("OpenCV Telea"))
    ours, theirs = (
        found.whole_jobs[name] + found.start_ups[name] for name in ("fastinpaint", "OpenCV Telea")
    )
    assert len(row) == 8 and float(row[-1]) == round(theirs / ours, 1)


def test_a_streamed_fill_has_the_stages_of_its_method_and_of_its_files():
    mask = np.tile(holes(), (30, 20))
    tifffile.imwrite("a.tif", noise(shape=mask.shape), tile=(128, 128))
    found = fi.profile("a.tif", mask, memory="30MB", workers=2)
    used = {name for name, seconds in found.stages.items() if seconds > 0}
    assert used >= {"read", "find holes", "blocks", *DESCENT, "write"}
    assert 0.8 * found.seconds < sum(found.stages.values()) <= found.seconds
    assert found.hole_pixels == mask.sum() and max(found.busy) <= 1.001


def test_the_manual_lists_every_stage_that_the_code_marks():
    source = "".join(path.read_text("utf-8") for path in (TOP / "fastinpaint").rglob("*.py"))
    marked = {*re.findall(r'\.(?:stage|kernel)\("([^"]+)"', source), *stopwatch.LAPS}
    table = (TOP / "docs/profile.md").read_text("utf-8").partition("## Stages")[2]
    listed = {name for cell in re.findall(r"^\| (.+?) \|", table, re.MULTILINE) for name in cell.split(", ")}
    assert marked <= set(STAGES) <= listed


@pytest.mark.parametrize(
    "image", ["a.png", noise(), noise(1).transpose(2, 0, 1)], ids=["file", "array", "band"]
)
def test_the_holes_are_counted_as_they_are_grown(image):
    assert fi.profile(image, holes(), grow=1).hole_pixels == run_grown(1)


def run_grown(pixels):
    (result,) = fi.batch(save(Path("in/a.png"), noise()).parent, "out", mask="m.png", grow=pixels)
    assert result.pixels > holes().sum()
    return result.pixels


def test_a_peer_that_is_absent_or_patched_is_not_timed(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio.fill", None)
    assert fi.profile(noise(5, float), holes(), compare=True).peers["rasterio"] == "not installed"
    monkeypatch.undo()
    with fi.patch():
        peers = fi.profile(noise(), holes(), compare=True).peers
    assert peers["OpenCV Telea"] == peers["scikit-image"] == "replaced by fastinpaint.patch()"


def test_a_picture_with_no_holes_still_has_a_profile_and_a_plot():
    assert fi.profile(noise(), holes() & False, plot="p.svg").pixels_per_second == 0
    assert "nothing to show" in Path("p.svg").read_text()


def test_without_matplotlib_the_install_command_comes_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    result = run("profile", "absent.png", "m.png", "--plot", "p.png", status=2)
    assert "pip install matplotlib" in result.stderr
    with pytest.raises(ImportError, match="pip install"):
        fi.profile("absent.png", "m.png", plot="p.png")


@pytest.mark.parametrize(
    ("flags", "words"),
    [("--plot a.png", "named twice"), ("--json . ", "is a folder"), ("--plot p.txt", "--plot must end in")],
)
def test_an_output_that_cannot_be_right_is_wrong_usage(flags, words):
    assert words in run("profile", "a.png", "m.png", *flags.split(), status=2).stderr


def test_a_zarr_store_is_profiled_without_naming_an_output():
    zarr.create_array("a.zarr", data=noise())
    assert "line search" in run("profile", "a.zarr", "m.png").stdout
