"""Warnings that point at the caller's own line."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "fastinpaint":
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)
