import subprocess
import sys

import numpy as np
import pytest
import rasterio

import fastinpaint
from fastinpaint._cli import main
from tests.pictures import holes, load, noise, run, save


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_picture_and_a_mask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "a.png", noise())
    save(tmp_path / "m.png", holes())


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("", fastinpaint.Viscous()),
        ("--rounds 1 --viscosity 2", fastinpaint.Viscous(rounds=1, viscosity=2)),
        ("--method Sobolev --order 2 --tol 0.01", fastinpaint.Sobolev(order=2, tol=0.01)),
    ],
)
def test_the_command_gives_what_the_library_gives(flags, method):
    result = run("fill", "a.png", "m.png", "-o", "new [1]/żółw.PNG", *flags.split())
    assert "Filled 92 pixels" in result.stdout
    np.testing.assert_array_equal(
        load("new [1]/żółw.PNG"), fastinpaint.inpaint(noise(), holes(), method=method)
    )


def test_running_out_of_steps_is_a_warning_about_the_file():
    result = run("fill", "a.png", "m.png", "-o", "b.png", "--method", "sobolev", "--max-steps", 1)
    assert "Warning: a.png: " in result.stderr and "max_steps" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.png m.png -o b.pdf", "does not end as"),
        ("a.png m.png -o .", "is a folder"),
        (". m.png -o b.png", "fastinpaint batch"),
        ("a.png m.png -o ./a.png", "--overwrite"),
        ("a.png m.png -o m.png", "--overwrite"),
        ("a.png m.png -o b.png --order 2", "--order is a setting of --method sobolev"),
        ("a.png m.png -o b.png --method sobolev --order 9", "--order must be"),
        ("a.png m.png -o b.png --max-hole 0", "--max-hole must be"),
        ("a.png -o b.png --color red", "RRGGBB"),
        ("a.png -o b.png --tolerance 3", "--tolerance needs"),
        ("a.png -o b.png --invert", "--invert applies to a mask"),
    ],
)
def test_wrong_usage_has_status_2(arguments, words):
    assert words in run("fill", *arguments.split(), status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ("none.png m.png", "none.png: there is no such file"),
        ("a.png none.png", "none.png: there is no such file"),
        ("a.png m.png --max-pixels 100", "a.png: its header claims 70 x 45"),
    ],
)
def test_a_bad_input_has_one_line_and_status_1(tmp_path, arguments, start):
    (line,) = run("fill", *arguments.split(), "-o", "b.png", status=1).stderr.splitlines()
    assert line.startswith(f"Error: {start}")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "m.png"]


def test_an_input_is_replaced_on_request():
    run("fill", "a.png", "m.png", "-o", "a.png", "--overwrite")
    np.testing.assert_array_equal(load("a.png"), fastinpaint.inpaint(noise(), holes()))


def test_a_world_file_goes_with_its_picture(tmp_path):
    (tmp_path / "a.pgw").write_text("2\n0\n0\n-2\n101\n199\n")
    run("fill", "a.png", "m.png", "-o", "out/b.png")
    with rasterio.open("out/b.png") as file:
        assert file.transform == rasterio.Affine(2, 0, 100, 0, -2, 200)


def test_the_demo_repairs_its_photograph():
    result = run("demo")
    assert float(result.stdout.split("holes: ")[1].split()[0]) > 24
    both = load("fastinpaint-demo.png")
    differs = (both[:, :512] != both[:, -512:]).any(axis=2)
    assert 0.02 < differs.mean() < 0.1 and (both[:, :512][differs] == 255).all()
    smooth, textured = (np.diff(both[:, x : x + 512].astype(int), 2, axis=1) for x in (520, 1040))
    assert abs(textured[differs[:, 1:-1]]).mean() > 1.2 * abs(smooth[differs[:, 1:-1]]).mean()


def test_the_demo_shows_only_the_method_that_is_asked_for():
    run("demo", "--method", "nearest")
    assert load("fastinpaint-demo.png").shape == (512, 2 * 512 + 8, 3)


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_imports_nothing_heavy(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "fastinpaint", *command.split(), "--help"]
    done = subprocess.run(
        arguments, capture_output=True, text=True, cwd=fastinpaint.__path__[0] + "/..", check=True
    )
    assert "Usage: fastinpaint" in done.stdout
    assert not {"numpy", "numba", "PIL", "tqdm"} & {line.split()[-1] for line in done.stderr.splitlines()}


def test_a_misnamed_original_is_not_converted_in_place(tmp_path):
    (tmp_path / "a.png").rename("a.jpg")
    run("fill", "a.jpg", "m.png", "-o", "a.jpg", "--overwrite")
    np.testing.assert_array_equal(load("a.jpg"), fastinpaint.inpaint(noise(), holes()))
