import errno
import json
import os
import pkgutil
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile

import fastinpaint
from fastinpaint._batch import filler
from fastinpaint._solver import region
from tests.pictures import holes, load, noise, run, save

NAMES = ["a.png", "b.tif", "sub/c.bmp", "sub/deep/d.PNG"]
COMMAND = "batch", "in", "--mask", "m.png", "-o", "out"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and terminals")


@pytest.fixture(autouse=True)
def _in_a_folder_of_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(NAMES):
        save(Path("in", name), noise(seed=seed))
    save(Path("m.png"), holes())


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def start(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(Path(fastinpaint.__file__).parents[1])}
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | options
    return subprocess.Popen([sys.executable, "-m", "fastinpaint", *arguments], env=environment, **options)


@pytest.mark.parametrize("mask", ["m.png", holes()], ids=["file", "array"])
def test_a_folder_is_mirrored_with_one_plan(monkeypatch, mask):
    plans, plan_levels, seen = [], region.plan_levels, []
    monkeypatch.setattr(region, "plan_levels", lambda *given: plans.append(1) or plan_levels(*given))
    results = fastinpaint.batch("in", "out", mask=mask, workers=3, callback=seen.append)
    assert len(plans) == 1
    assert [(r.output, r.status, r.pixels) for r in results] == [
        (Path("out", n), "filled", 92) for n in NAMES
    ]
    assert set(seen) == set(results)
    for seed, name in enumerate(NAMES):
        np.testing.assert_array_equal(load(Path("out", name)), fastinpaint.inpaint(noise(seed=seed), holes()))


def test_each_picture_can_have_its_own_mask_and_a_new_format():
    for name in NAMES:
        save(Path("masks", name).with_suffix(".png"), holes()[::-1] if "sub" in name else holes())
    run("batch", "in", "--masks", "masks", "--format", "TIF", "-o", "out")
    assert sorted(contents("out")) == ["a.tif", "b.tif", "sub/c.tif", "sub/deep/d.tif"]
    np.testing.assert_array_equal(load("out/sub/c.tif"), fastinpaint.inpaint(noise(seed=2), holes()[::-1]))


def test_bad_files_are_named_and_the_rest_go_on():
    Path("in/empty.jpg").touch()
    Path("in/cut.png").write_bytes(Path("in/a.png").read_bytes()[:999])
    Path("in/text.tif").write_text("hello")
    save(Path("in/small.png"), noise(shape=(9, 9)))
    save(Path("in/really png.jpg"), noise(), format="PNG")
    result = run(*COMMAND, "--report", "report.jsonl", status=1)
    assert "5 filled, 4 failed" in result.stdout and "\r" not in result.output
    assert "png.jpg: despite its name, it is a PNG file" in result.stderr
    assert contents("out")["really png.jpg"] == contents("out")["a.png"]
    records = {
        Path(r["input"]).name: r for r in map(json.loads, Path("report.jsonl").read_text().splitlines())
    }
    assert [record["version"] for record in records.values()] == [1] * 9
    for name, cause in {
        "empty.jpg": "empty",
        "cut.png": "truncated",
        "text.tif": "not an image",
        "small.png": "9 x 9",
    }.items():
        assert records[name]["status"] == "failed" and cause in records[name]["error"]
        assert result.stderr.count(f"{name}: {records[name]['error']}\n") == 1
    assert len(contents("out")) == 5


def test_what_is_done_is_skipped_unless_it_is_to_be_redone():
    run(*COMMAND)
    whole = contents("out")
    Path("out/a.png").unlink()
    Path("out/b.tif").write_bytes(b"retouched since")
    assert "1 filled, 3 skipped" in run(*COMMAND).stdout
    assert contents("out") == whole | {"b.tif": b"retouched since"}
    assert "4 filled" in run(*COMMAND, "--overwrite").stdout
    assert contents("out") == whole


def rows(report="report.jsonl"):
    return [json.loads(line) for line in Path(report).read_text().splitlines()]


def test_a_resumed_report_keeps_what_it_said_from_any_folder(tmp_path, monkeypatch):
    Path("in/a.png").rename("in/a.jpg")
    run(*COMMAND, "--report", "report.jsonl", "--workers", 1)
    first = rows()
    assert first[0]["notes"] and first[0]["pixels"] == 92
    with Path("report.jsonl").open("a") as file:
        file.write('{"version": 1, "inp')  # as a kill leaves it
    run(*COMMAND, "--report", "report.jsonl")
    assert rows() == [row | {"status": "skipped"} for row in first]
    monkeypatch.chdir("in")
    for top in (Path(".."), tmp_path):
        run("batch", top / "in", "--mask", top / "m.png", "-o", top / "out", "--report", top / "report.jsonl")
        assert [row["notes"] for row in rows("../report.jsonl")] == [row["notes"] for row in first]


@pytest.mark.parametrize("memory", ["1GB", "30MB"], ids=["in memory", "streamed"])
@pytest.mark.parametrize(
    ("part", "words", "function"),
    [
        ("read", "reading", "fastinpaint._files.tiff.file.TiffFile.__init__"),
        ("find", "finding holes", "fastinpaint._masks.marking.Marking.__init__"),
        ("fill", "filling", "fastinpaint._methods.Viscous._fill"),
        ("write", "writing", "os.fsync"),
    ],
)
def test_a_batch_says_where_its_time_went(monkeypatch, memory, part, words, function):
    """One step is made to take an hour, on a clock that otherwise stands still."""
    mask = np.pad(holes(), ((0, 1300), (0, 1300)))
    shutil.rmtree("in")
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", noise(shape=mask.shape), tile=(128, 128))
    save(Path("m.png"), mask)
    now, original = [0.0], pkgutil.resolve_name(function)

    def slow(*arguments, **keywords):
        now[0] = 3600.0
        return original(*arguments, **keywords)

    monkeypatch.setattr(function, slow)
    for module in ("_base.stopwatch", "_filling.file", "_filling.route"):
        monkeypatch.setattr(f"fastinpaint.{module}.perf_counter", lambda: now[0])
    done = run(*COMMAND, "--report", "report.jsonl", "--memory", memory, "--workers", 1)
    assert f"{words} 100%" in done.stdout.splitlines()[-1]
    (row,) = rows()
    assert row["seconds"] == row[f"{part}_seconds"] == 3600


def test_a_report_of_another_batch_is_not_carried_over():
    run(*COMMAND, "--report", "report.jsonl")
    for report in ("other.jsonl", "report.jsonl"):
        run("batch", "in", "--mask", "m.png", "-o", "other/out", "--report", report)
    assert [(row["status"], row["pixels"]) for row in rows()] == [("skipped", 0)] * 4


def test_files_are_filled_together_only_while_they_fit_in_memory(monkeypatch):
    inside, most, fill_file = [], [], filler.fill_file

    def watched(*arguments, **keywords):
        inside.append(1)
        time.sleep(0.05)
        most.append(len(inside))
        inside.pop()
        return fill_file(*arguments, **keywords)

    monkeypatch.setattr(filler, "fill_file", watched)
    for name in NAMES[1:]:
        Path("in", name).unlink()
    for seed in range(3):
        save(Path(f"in/{seed}.png"), noise(seed=seed))
    fastinpaint.batch("in", "out", mask=holes(), workers=4, memory="100kB")  # one needs about 57 kB
    assert most == [1] * 4
    fastinpaint.batch("in", "out", mask=holes(), workers=4, overwrite=True)
    assert max(most) > 1


@pytest.mark.parametrize(
    "url", ["s3://bucket/clean", "memory://clean", "simplecache::gs://b/c", "/vsis3/b/c"]
)
def test_a_url_is_refused_wherever_something_is_written(url):
    before = sorted(Path().iterdir())
    for words in (
        (*COMMAND[:-1], url),
        (*COMMAND, "--save-mask", url),
        (*COMMAND, "--report", f"{url}.jsonl"),
        ("fill", "in/a.png", "m.png", "-o", f"{url}.png"),
        ("fill", "in/a.png", "m.png", "-o", f"{url}.zarr"),
        ("fill", "in/a.png", "m.png", "-o", "b.png", "--save-mask", f"{url}.png"),
        ("upscale", "in/a.png", "--factor", 2, "-o", f"{url}.png"),
        ("profile", "in/a.png", "m.png", "--json", f"{url}.json"),
        ("demo", "-o", f"{url}.png"),
    ):
        assert "is a URL" in run(*words, status=1).stderr, words
    assert sorted(Path().iterdir()) == before


def test_a_full_disk_stops_the_batch_and_leaves_no_partial_file(monkeypatch):
    def fsync(descriptor):
        if Path("out/a.png").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    result = run(*COMMAND, "--workers", 1, status=1)
    assert "the disk is full" in result.stderr and "1 filled, 1 failed, 2 not tried" in result.stdout
    assert list(contents("out")) == ["a.png"]
    with pytest.raises(OSError, match="the disk is full"):
        fastinpaint.batch("in", "out", mask="m.png")


@pytest.mark.parametrize(
    "options",
    [
        {"masks": "in"},
        {"method": "magic"},
        {"format": "pdf"},
        {"grow": -1},
        {"workers": 0},
        {"mask": [1]},
        {"mask": "no.png"},
    ],
)
def test_bad_options_raise_before_anything_is_written(options):
    with pytest.raises(ValueError):
        fastinpaint.batch("in", "out", **{"mask": "m.png", **options})
    assert not Path("out").exists()


@posix
def test_after_kills_the_same_command_finishes_the_rest():
    for seed in range(40):
        save(Path(f"in/many/{seed}.{('jpg', 'png')[seed % 2]}"), noise(shape=(400, 400), seed=seed))
    for name in NAMES:
        Path("in", name).unlink()
    save(Path("m.png"), holes((400, 400)))
    fastinpaint.batch("in", "whole", mask="m.png")
    whole = contents("whole")
    for number in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT):
        before = len(list(Path("out").rglob("*g")))
        with start(*COMMAND, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
            while len(list(Path("out").rglob("*g"))) < before + 2 and process.poll() is None:
                time.sleep(0.001)
            process.send_signal(number)
            assert b"Traceback" not in process.stderr.read()
        assert process.returncode in (-signal.SIGKILL, 130)
        assert all(
            whole[name] == data for name, data in contents("out").items() if not name.endswith(".partial")
        )
    run(*COMMAND)
    assert contents("out") == whole


@posix
def test_a_terminal_gets_a_bar_with_rate_and_time_left():
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    shown = b""
    with start(*COMMAND, stderr=theirs), suppress(OSError):
        os.close(theirs)
        while more := os.read(ours, 4096):
            shown += more
    os.close(ours)
    assert b"4/4 [" in shown and b"<00:00" in shown and (b"file/s" in shown or b"s/file" in shown)


def test_the_files_left_for_want_of_a_library_are_counted(monkeypatch):
    for name in ("e", "f"):
        run("fill", "in/a.png", "m.png", "-o", f"in/{name}.zarr")
    monkeypatch.setitem(sys.modules, "zarr", None)
    result = run(*COMMAND, status=1)
    assert "4 filled, 2 failed" in result.stdout
    assert "2 files were left, since Zarr needs" in result.stderr.splitlines()[-1]
    with pytest.warns(UserWarning, match="2 files were left.*pip install"):
        fastinpaint.batch("in", "out", mask="m.png")
