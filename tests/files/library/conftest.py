import re

import numpy as np
import pytest

from tests.pictures import holes, run, save


@pytest.fixture
def fill(tmp_path, monkeypatch):
    """Runs `fill` in an empty folder that has mask.png, and returns its warnings or its error."""
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "mask.png", holes() * np.uint8(255))
    return lambda *arguments, status=0: re.sub(
        "Compiling .*\n", "", run("fill", *arguments, status=status).stderr
    )
