"""Warnings that point at the caller's own line."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "fastinpaint":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
