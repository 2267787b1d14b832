"""The modules that pickles of release 0.1 name, and that have moved. Later pickles name the public path."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# For each such module, the classes that it held, and the module that has them.
MOVED = {
    "_region": (["Region"], "fastinpaint._solver.region"),
    "_result": (["FileResult"], "fastinpaint"),
    "_solution": (["Solution", "ConvergenceWarning"], "fastinpaint"),
}


class _Moved(ModuleType):
    """Stands in for one of those modules. It imports nothing until a pickle asks it for a class."""

    def __getattr__(self, name: str) -> Any:
        names, home = MOVED[self.__name__.removeprefix("fastinpaint.")]
        if name not in names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(home), name)


sys.modules.update({f"fastinpaint.{old}": _Moved(f"fastinpaint.{old}") for old in MOVED})
