import pytest

import fastinpaint._filling.stream.streamed  # noqa: F401 (it must import `can_hold` before that is patched)
from fastinpaint._blocks import sizes
from fastinpaint._filling import route
from tests.pictures import run


@pytest.fixture(autouse=True)
def in_tmp_path(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["held", "streamed"])
def fill_by_route(request, monkeypatch):
    """Runs the command on each route, however small the file, and returns its warnings."""
    monkeypatch.setattr(sizes, "LONGEST_SIDE", 64)
    monkeypatch.setattr(route, "can_hold", lambda *_: request.param == "held")

    def fill(*arguments, output="out.tif"):
        lines = run("fill", *arguments, "-o", output).stderr.splitlines()
        assert any(line.startswith("Finding the holes") for line in lines) == (request.param == "streamed")
        return "\n".join(line for line in lines if line.startswith("Warning"))

    return fill
