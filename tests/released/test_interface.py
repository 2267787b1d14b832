"""A program or a script written for a release still runs. Anything may be added, if it is optional."""

import builtins
import json
from functools import reduce
from importlib import import_module

import pytest

from tests.released import record

NAMES = [
    pytest.param(name, was, id=f"{release.name}-{name}")
    for release in record.RELEASES
    for name, was in json.loads((release / "names.json").read_text()).items()
]


def by_position(arguments):
    return [name for name, (kind, *_) in arguments.items() if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize(("name", "was"), NAMES)
def test_a_released_name_takes_the_same_arguments_with_the_same_defaults(name, was):
    home, _, path = name.partition(":")
    module = import_module(home)
    value = reduce(getattr, path.split("."), module)
    assert path.partition(".")[0] in module.__all__
    if "value" in was:
        assert value == was["value"]
    elif "base" in was:
        assert issubclass(value, getattr(builtins, was["base"]))
    elif "arguments" in was:
        old, new = was["arguments"], record.arguments(value)
        assert by_position(new)[: len(by_position(old))] == by_position(old)
        for argument, (kind, *default) in old.items():
            assert new[argument][0] in (kind, "POSITIONAL_OR_KEYWORD"), argument
            assert not default or new[argument][1:] == default, argument
        for added in new.keys() - old.keys():
            assert new[added][1:] or new[added][0].startswith("VAR"), f"{added} needs a default"
    else:
        assert isinstance(value, property)


def default_of(flag):
    return None if flag["default"] in ((), []) else flag["default"]  # of a flag that may be repeated


@pytest.mark.parametrize("release", record.RELEASES, ids=lambda release: release.name)
def test_each_released_flag_takes_the_same_values_and_no_other_is_required(release):
    released = json.loads((release / "flags.json").read_text())
    flags = record.flags()
    for name, was in released.items():
        flag = flags[name]
        wider = [was["takes"].removesuffix(" range"), "text"] if was["takes"] != "nothing" else []
        wider += ["number"] * (was["takes"] == "float")  # any float, but it keeps an integer exact
        wider += ["width"] * (was["takes"] == "integer")  # any integer, or "auto"
        assert flag["takes"] in (was["takes"], *wider), name
        assert default_of(flag) == default_of(was), name
        assert set(flag["choices"]) >= set(was["choices"]), name
    commands = {name.split()[0] for name in released}
    required = [name for name, flag in flags.items() if flag["required"] and name.split()[0] in commands]
    assert [name for name in required if not released.get(name, {}).get("required")] == []
