"""Errors that a program written for a peer already catches."""

from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _blend(builtin: Any, module: str, name: str) -> type[Exception]:
    def reduce(error: Exception) -> tuple[Any, ...]:  # so that it can travel back from a worker process
        return peer_error, (f"{module}.{name}", builtin, str(error), vars(error))

    members = {"__module__": module, "__str__": Exception.__str__, "__reduce__": reduce}
    return type(name, (getattr(import_module(module), name), builtin), members)


def peer_error(peer: str, builtin: type[Exception], message: str, details: dict[str, Any]) -> Exception:
    """A `builtin` error that is also the class named `peer`, if its package is installed.

    `details` become attributes, as on the peer's own errors.
    """
    kind: Any = builtin
    with suppress(ImportError):
        kind = _blend(kind, *peer.rsplit(".", 1))
    error = kind.__new__(kind, message)  # not __init__, whose arguments vary
    for attribute, value in details.items():
        setattr(error, attribute, value)
    return error
