import pytest

from fastinpaint._blocks import sizes


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that a small picture has many blocks, and holes that are wider than several."""
    monkeypatch.setattr(sizes, "LONGEST_SIDE", 64)
