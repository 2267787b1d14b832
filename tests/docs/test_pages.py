"""The README, the tutorial and the recipes run as printed, and do what they say."""

import re
import shlex
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import rasterio
import tifffile
from click.testing import CliRunner
from PIL import Image
from skimage import data

from fastinpaint._cli import main
from tests.pictures import run
from tests.processes import TOP

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

IMPORTS, *_SECTIONS = (TOP / "docs/recipes.md").read_text("utf-8").split("\n## ")
RECIPES = {section.partition("\n")[0]: section for section in _SECTIONS}
CHECKS = {}


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(text):
    """Run each block of Python and each `fastinpaint` command in turn. Returns the names that were set."""
    names = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block, names)
            continue
        for arguments in re.findall("^fastinpaint (.*)", block, re.MULTILINE):
            done = CliRunner().invoke(main, shlex.split(arguments, comments=True))
            assert done.exit_code == 0 and "warning" not in done.output.lower(), done.output
    return names


def error(image, truth):
    return np.abs(image - truth.astype(float)).mean()


def test_the_readme_repairs_its_scratch():
    names = follow((TOP / "README.md").read_text("utf-8").replace("\nfastinpaint ", "\n# "))  # no such files
    mask = names["mask"]
    assert error(names["smooth"][mask], data.coffee()[mask]) < 15
    assert error(names["unseen"][mask], data.coffee()[mask]) < 15


def test_the_tutorial_ends_with_repaired_files():
    names = follow((TOP / "docs/tutorial.md").read_text("utf-8"))
    photo, mask = names["photo"], names["mask"]
    assert error(names["smooth"][mask], photo[mask]) < error(names["textured"][mask], photo[mask])
    for name in "repaired.png", "clean/a.png", "clean/b.tif", "clean/c.jpg":
        with Image.open(name) as file:
            assert error(np.array(file)[mask], photo[mask]) < 20, name


def recipe(title):
    return lambda check: CHECKS.setdefault(title, check)


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_does_its_job(title):
    CHECKS[title](**follow(IMPORTS + RECIPES[title]))


@recipe("A roll of film scans")
def _(**names):
    clean = tifffile.imread("clean/2.tif")
    assert error(clean[240:244, 100:105], clean[240:244, 120:125]) < 8
    assert clean[201:203, 405:425].max() < 130, "the bird stays"
    assert 20 <= np.count_nonzero(tifffile.imread("dust/2.tif")) < 150
    run("batch", "roll", "--dust", "dark", "--dry-run", "--review", "first.html", "-o", "elsewhere")
    assert re.findall("<h[23].*?>(.*?)<", Path("first.html").read_text())[:2] == ["Unlike the rest", "2.tif"]


@recipe("A logo on every frame of a video")
def _(logo, **names):
    frames = iio.imread("clean.mp4", plugin="pyav")
    assert len(frames) == 12 and error(frames[0][logo], data.coffee()[:240, :320][logo]) < 15


@recipe("Voids in elevation tiles")
def _(x, y, **names):
    with rasterio.open("west.tif") as west, rasterio.open("east.tif") as east:
        assert np.abs(np.hstack([west.read(1), east.read(1)]) - (500 + y + 80 * np.sin(x / 30))).max() < 0.5


@recipe("Clouds in a series of dates")
def _(series, filled, truth, clouds, **names):
    in_time, in_space = series.interpolate_na("time").data, names["fastinpaint"].inpaint(series).data
    reached = clouds & np.isfinite(in_time)
    alone = min(error(each[reached], truth[reached]) for each in (in_time, in_space))
    assert error(filled.data[clouds], truth[clouds]) < alone / 5
    assert np.array_equal(filled.data[~clouds], truth[~clouds])


@recipe("A panorama or a globe that wraps around")
def _(clean, **names):
    assert error(clean[100:140, 0], clean[100:140, -1]) < 2


@recipe("Dead pixels in a Bayer mosaic")
def _(raw, dead, **names):
    assert dead.any() and (raw == np.tile([[900, 2000], [2000, 400]], (50, 50))).all()


@recipe("A missing slice of a volume")
def _(whole, x, y, z, **names):
    assert np.abs(whole - (np.sin(z / 4) * np.cos(y / 9) + x / 40)).max() < 0.01


@recipe("Colour under the transparent parts of a texture")
def _(sprite, **names):
    assert (sprite[..., :3] == (230, 120, 30)).all() and np.count_nonzero(sprite[..., 3]) == 24 * 24


@recipe("Shadows in a depth map")
def _(filled, depth, shadow, **names):
    assert (filled == np.where(shadow, 3000, depth)).all()


@recipe("A container, or a frozen application")
def _(method, **names):
    assert method == "texture" and not any(Path().iterdir())
