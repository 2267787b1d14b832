"""Errors that a program written for a peer already catches."""

from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _blend(builtin: Any, module: str, name: str) -> type[Exception]:
    """A new class of error that extends both `builtin` and the class `name` of a peer's module."""

    def reduce(error: Exception) -> tuple[Any, ...]:
        """Pickle it by its recipe, so that it can come back from a worker process."""
        return peer_error, (f"{module}.{name}", builtin, str(error), vars(error))

    members = {"__module__": module, "__str__": Exception.__str__, "__reduce__": reduce}
    peer = getattr(import_module(module), name)
    return type(name, (peer, builtin), members)


def peer_error(peer: str, builtin: type[Exception], message: str, details: dict[str, Any]) -> Exception:
    """A `builtin` error that is also the class named `peer`, if its package is installed.

    `details` become attributes, as on the peer's own errors.
    """
    module, name = peer.rsplit(".", 1)
    kind: Any = builtin
    with suppress(ImportError):
        kind = _blend(kind, module, name)
    error = kind.__new__(kind, message)  # Its __init__ is skipped, as each peer's takes other arguments.
    for attribute, value in details.items():
        setattr(error, attribute, value)
    return error
