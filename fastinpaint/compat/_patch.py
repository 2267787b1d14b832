"""Route the peers' own functions to the drop-ins."""

import sys
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial, update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any

from .._base.threads import count_workers
from .._methods import DEFAULT, Method, as_method
from ._import_hook import ImportHook

# For each module of a peer: the function that it offers, and our module with the drop-in of that name.
_ROUTES = {
    "cv2": ("inpaint", "opencv"),
    "skimage.restoration.inpaint": ("inpaint_biharmonic", "skimage"),
    "skimage.restoration": ("inpaint_biharmonic", "skimage"),
    "rasterio.fill": ("fillnodata", "rasterio"),
}


@dataclass(eq=False)
class _OpenPatch:
    keywords: dict[str, Any]  # for the OpenCV drop-in


@dataclass
class _Replacement:
    """A peer's function that has been replaced in one module."""

    original: Any
    drop_in: Any
    installed: Any = None  # the drop-in, or a partial call of it


_lock = threading.RLock()
_open_patches: list[_OpenPatch] = []  # the last one's keywords apply
_replacements: dict[ModuleType, _Replacement] = {}


def _original_of(function: Any) -> Any:
    """The peer's own function. A package may have copied ours from an inner module that was patched first."""
    for replacement in _replacements.values():
        if function is replacement.installed:
            return replacement.original
    return function


def _install(module: ModuleType, replacement: _Replacement) -> None:
    """Put the drop-in in the module, with the keywords of the latest patch that is open."""
    name, drop_in_module = _ROUTES[module.__name__]
    keywords = _open_patches[-1].keywords
    replacement.installed = replacement.drop_in
    if keywords and drop_in_module == "opencv":
        replacement.installed = update_wrapper(partial(replacement.drop_in, **keywords), replacement.drop_in)
    setattr(module, name, replacement.installed)


def _replace_in(module: ModuleType) -> None:
    """Replace the function in a module of a peer, if a patch is open and the module has that function."""
    name, drop_in_module = _ROUTES.get(module.__name__, ("", ""))
    function = getattr(module, name, None)  # this may import, and so comes before the lock
    if function is None:
        return
    drop_in = getattr(import_module(f".{drop_in_module}", __package__), name)
    with _lock:
        if _open_patches:
            _replacements.setdefault(module, _Replacement(_original_of(function), drop_in))
            _install(module, _replacements[module])


_hook = ImportHook(_ROUTES, _replace_in)


def _close(opened: _OpenPatch) -> None:
    with _lock:
        _open_patches.remove(opened)
        if _open_patches:
            for module, replacement in _replacements.items():
                _install(module, replacement)
            return
        _hook.remove()
        while _replacements:
            module, replacement = _replacements.popitem()
            setattr(module, _ROUTES[module.__name__][0], replacement.original)


def patch(*, method: str | Method = "viscous", workers: int | None = None) -> ExitStack:
    """Send OpenCV's `inpaint`, scikit-image's `inpaint_biharmonic` and rasterio's `fillnodata` here.

    It takes effect at once, in every thread. It imports none of those libraries, and covers one that the
    program imports later. A name that was imported earlier (`from cv2 import inpaint`) is not changed.

    Parameters
    ----------
    method : str or method object, default "viscous"
        How the calls of `cv2.inpaint` are filled, as for `inpaint`.
    workers : int, optional
        How many cores a call of `cv2.inpaint` may use. By default, all.

    Returns
    -------
    contextlib.ExitStack
        A context manager, whose `close()` does the same as leaving the `with` block. While several patches
        are open, the settings of the latest apply. The peers' own functions come back when every patch has
        been closed, in whatever order.

    Examples
    --------
    >>> import skimage.restoration
    >>> import fastinpaint
    >>> with fastinpaint.patch():
    ...     skimage.restoration.inpaint_biharmonic.__module__
    'fastinpaint.compat.skimage'
    """
    opened = _OpenPatch({})
    if as_method(method) != DEFAULT:
        opened.keywords["method"] = as_method(method)
    if workers is not None:
        opened.keywords["workers"] = count_workers(workers)
    with ExitStack() as undo:
        with _lock:
            _open_patches.append(opened)
            _hook.install()
        undo.callback(_close, opened)
        for name in _ROUTES:
            module = sys.modules.get(name)
            if module is not None:
                _replace_in(module)
        return undo.pop_all()
