"""The surroundings in which a command does its work."""

import gc
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import click

from .progress import SlowDescents
from .terminal import plain_errors, say


@contextmanager
def session() -> Iterator[None]:
    """Within the block, errors and warnings are one line each, and compiling and slow descents are shown."""
    with plain_errors():
        try:
            from .._base.jit import on_compile
        except RuntimeError as error:  # Numba is told not to compile
            raise click.ClickException(str(error)) from None
        from .._base.solution import ConvergenceWarning
        from .._filling.file import current_notes
        from .._solver.run import on_descent

        if not gc.isenabled():  # `__main__.py` has held it off until the large imports were done
            gc.freeze()
            gc.enable()

        def show_warning(message: Warning | str, *rest: object, **more: object) -> None:
            notes = current_notes.get()
            if notes is None:
                say(f"Warning: {message}")
            else:
                notes.append(str(message))

        @cache
        def announce() -> None:
            say("Compiling for this processor. It takes some seconds, once for each kind of job.")

        with warnings.catch_warnings(), on_compile(announce), on_descent(SlowDescents()):
            warnings.showwarning = show_warning
            warnings.filterwarnings("always", category=ConvergenceWarning)
            yield
