"""Every method in the package's table, with settings that end soon. A new method joins by its row."""

from dataclasses import fields, replace

import pytest

from fastinpaint._methods import METHODS

LOOSE = 1e-2  # a tolerance that the slow descents meet in a few steps


def _quick(method):
    return replace(method, tol=LOOSE) if getattr(method, "tol", 0) >= 1e-4 else method


QUICK = [_quick(kind()) for kind in METHODS.values()]
every_method = pytest.mark.parametrize("method", QUICK, ids=list(METHODS))


def flags_of(method):
    """The command's way to ask for these settings."""
    flags = ["--method", type(method).__name__.lower()]
    for field in fields(method):
        if (value := getattr(method, field.name)) != field.default:
            flags += [f"--{field.name.replace('_', '-')}", value]
    return flags
