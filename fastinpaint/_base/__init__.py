"""What every layer uses: threads, compiling, memory, checks of settings, and the outcome of a solve."""

from . import forks  # noqa: F401 (it must be in place before any slow import begins)
