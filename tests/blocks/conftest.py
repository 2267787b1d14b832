import pytest

from fastinpaint._blocks import boxes


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that a small picture has many blocks, and holes that are wider than several."""
    monkeypatch.setattr(boxes, "LONGEST_SIDE", 64)
