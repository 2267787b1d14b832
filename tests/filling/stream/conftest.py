import pytest

from fastinpaint._blocks import sizes
from fastinpaint._filling import sizing


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sizes, "LONGEST_SIDE", 64)
    monkeypatch.setattr(sizing, "COPIES", 1)  # their halos would take more than the whole picture
    monkeypatch.setattr(sizing, "OTHER_BYTES", 1)
