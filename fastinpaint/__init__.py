"""Fill the holes in images, quickly. Start with `inpaint`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _released  # noqa: F401 (old pickles need it)

if TYPE_CHECKING:
    from ._api import Plan as Plan
    from ._api import inpaint as inpaint
    from ._api import solve as solve
    from ._base.solution import ConvergenceWarning as ConvergenceWarning
    from ._base.solution import Solution as Solution
    from ._batch.api import batch as batch
    from ._filling.result import FileResult as FileResult
    from ._masks.finders.find_dust import find_dust as find_dust
    from ._methods import Bertalmio as Bertalmio
    from ._methods import Biharmonic as Biharmonic
    from ._methods import Harmonic as Harmonic
    from ._methods import Nearest as Nearest
    from ._methods import Sobolev as Sobolev
    from ._methods import Texture as Texture
    from ._methods import Viscous as Viscous
    from ._profile.api import profile as profile
    from ._profile.report import Profile as Profile
    from ._upscale import upscale as upscale
    from .compat._patch import patch as patch

__version__ = "0.1.0"

# Each name loads on first use, so that `fastinpaint --help` pays for neither NumPy nor Numba.
_HOMES = {
    "Bertalmio": "_methods",
    "Biharmonic": "_methods",
    "ConvergenceWarning": "_base.solution",
    "FileResult": "_filling.result",
    "Harmonic": "_methods",
    "Nearest": "_methods",
    "Plan": "_api",
    "Profile": "_profile.report",
    "Sobolev": "_methods",
    "Solution": "_base.solution",
    "Texture": "_methods",
    "Viscous": "_methods",
    "batch": "_batch.api",
    "find_dust": "_masks.finders.find_dust",
    "inpaint": "_api",
    "patch": "compat._patch",
    "profile": "_profile.api",
    "solve": "_api",
    "upscale": "_upscale",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:  # or a type checker would let any misspelt name pass

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
