import re

import pytest

from fastinpaint._cli import main
from tests.pictures import run


@pytest.mark.parametrize("name", main.commands)
def test_each_flag_is_listed_once_and_the_papers_settings_come_last(name):
    text = run(name, "--help").stdout
    flags = [each.opts[-1] for each in main.commands[name].params if each.opts[-1].startswith("--")]
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text.partition("\nOutput:")[2], re.MULTILINE)
    assert sorted(listed) == sorted([*flags, "--help"])
    _, title, rest = text.partition("Settings of the paper's methods:")
    assert title and "--time-step" in rest and "--seed" not in rest
    assert not re.search(r"^\S", rest, re.MULTILINE)
