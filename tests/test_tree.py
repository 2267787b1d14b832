"""The limits that keep the package easy to find one's way in. `lint-imports` checks its layers."""

from collections import Counter
from pathlib import Path

import fastinpaint

PACKAGE = Path(fastinpaint.__file__).parent
MODULES = Counter(path.parent for path in PACKAGE.rglob("*.py"))


def test_at_most_8_modules_lie_loose_at_the_top():
    assert 0 < MODULES[PACKAGE] <= 8


def test_no_folder_holds_over_18_modules():
    assert {folder: count for folder, count in MODULES.items() if count > 18} == {}


def test_every_folder_is_a_package():
    """`lint-imports` would pass over one that is not."""
    assert [folder for folder in MODULES if not (folder / "__init__.py").exists()] == []
