import itertools
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from fastinpaint._cli import progress
from tests.pictures import run, save
from tests.scenes import mixed, smooth


@pytest.fixture
def fill(tmp_path, monkeypatch):
    """fill(seconds, *flags): what the command says if that long passes at each look at the clock."""
    image = save(tmp_path / "a.png", np.uint8(255 * smooth(mixed().shape, scale=1)))
    mask = save(tmp_path / "mask.png", mixed())

    def said(seconds, *flags):
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count(0, seconds).__next__))
        return run("fill", image, mask, "-o", tmp_path / "b.png", "--max-steps", 100, *flags).stderr

    return said


def test_a_slow_descent_shows_its_steps_and_names_apart_at_the_start(fill):
    said = fill(1, "--method", "sobolev")
    assert said.count("--apart") == 1 and said.index("--apart") < said.index("Step 3 of at most 100")
    assert 5 < said.count("Step ") < 50


def test_a_quick_descent_says_nothing(fill):
    said = fill(0.001, "--method", "sobolev")
    assert "--apart" not in said and "Step" not in said


@pytest.mark.parametrize("flags", [("sobolev", "--apart"), ("bertalmio",)])
def test_other_slow_descents_show_steps_and_no_advice(fill, flags):
    said = fill(1, "--method", *flags)
    assert "--apart" not in said and "of at most 100" in said


def test_many_quick_descents_add_up_to_one_word_on_apart(monkeypatch, capsys):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    watcher = progress.SlowDescents()
    for _ in range(2 * progress.LONG_SECONDS):
        with watcher(100, 1e-4, True) as callback:
            callback(1, 0.0, 1e-5)
    (line,) = capsys.readouterr().err.splitlines()
    assert "--apart" in line


def test_a_terminal_has_one_line_that_is_redrawn(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.SlowDescents()(100, 1e-4, False) as callback:
        callback(7, 0.0, 0.25)
    said = capsys.readouterr().err
    assert "\rStep 7 of at most 100" in said and "\n" not in said
