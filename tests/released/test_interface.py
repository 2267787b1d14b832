"""A program or a script written for the release still runs. Anything may be added, if it is optional."""

import builtins
import json
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from tests.released import record

RELEASE = Path(__file__).with_name("0.1.0")
NAMES, FLAGS = (json.loads((RELEASE / name).read_text()) for name in ("names.json", "flags.json"))


def by_position(arguments):
    return [name for name, (kind, *_) in arguments.items() if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_takes_the_same_arguments_with_the_same_defaults(name):
    home, _, path = name.partition(":")
    module, was = import_module(home), NAMES[name]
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


def test_each_released_flag_takes_the_same_values_and_no_other_is_required():
    flags = record.flags()
    for name, was in FLAGS.items():
        flag = flags[name]
        wider = [was["takes"].removesuffix(" range"), "text"] if was["takes"] != "nothing" else []
        wider += ["number"] * (was["takes"] == "float")  # any float, but it keeps an integer exact
        assert flag["takes"] in (was["takes"], *wider), name
        default = None if flag["default"] == () else flag["default"]  # of a flag that may be repeated
        assert default == was["default"], name
        assert set(flag["choices"]) >= set(was["choices"]), name
    commands = {name.split()[0] for name in FLAGS}
    required = [name for name, flag in flags.items() if flag["required"] and name.split()[0] in commands]
    assert [name for name in required if not FLAGS.get(name, {}).get("required")] == []
