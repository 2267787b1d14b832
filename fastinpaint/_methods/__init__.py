"""The methods: one module each, and one row in the table below.

The command builds its help from here, so a method's module loads the solver only when it is asked to work.
"""

from .bertalmio import Bertalmio
from .biharmonic import Biharmonic
from .harmonic import Harmonic
from .interface import Method
from .nearest import Nearest
from .sobolev import Sobolev
from .texture import Texture
from .viscous import Viscous

METHODS: dict[str, type[Method]] = {
    "viscous": Viscous,
    "texture": Texture,
    "sobolev": Sobolev,
    "harmonic": Harmonic,
    "biharmonic": Biharmonic,
    "bertalmio": Bertalmio,
    "nearest": Nearest,
}
DEFAULT = Viscous()


def as_method(method: object) -> Method:
    """The settings that a name stands for; settings themselves pass through."""
    if isinstance(method, Method):
        return method
    choices = f"use one of {', '.join(map(repr, METHODS))}, or settings such as fastinpaint.Sobolev(order=2)"
    if not isinstance(method, str):
        raise TypeError(f"method cannot be {method!r}: {choices}")
    if method.lower() not in METHODS:
        raise ValueError(f"there is no method {method!r}: {choices}")
    return METHODS[method.lower()]()
