"""The modules that pickles of release 0.1 name, and that have moved. Later pickles name the public path."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# The class that each held, and its module now.
MOVED = {
    "_region": ("Region", "fastinpaint._solver.region"),
    "_result": ("FileResult", "fastinpaint"),
    "_solution": ("Solution ConvergenceWarning", "fastinpaint"),
}


class _Moved(ModuleType):
    """Imports nothing until a pickle asks for a class."""

    def __getattr__(self, name: str) -> Any:
        names, home = MOVED[self.__name__.rpartition(".")[2]]
        if name not in names.split():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(home), name)


sys.modules.update({f"fastinpaint.{old}": _Moved(f"fastinpaint.{old}") for old in MOVED})
