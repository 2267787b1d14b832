"""The one lasting name of each public class."""

from typing import TypeVar

T = TypeVar("T", bound=type)


def public(kind: T) -> T:
    """Make pickles and tracebacks say `fastinpaint.Name`, so that the class's own module is free to move."""
    kind.__module__ = "fastinpaint"
    return kind
