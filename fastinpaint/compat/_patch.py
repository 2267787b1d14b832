"""Route the peers' own functions to the drop-ins."""

import threading
from contextlib import ExitStack
from importlib import import_module
from types import ModuleType

# The module that offers a function, the function's name, and the drop-in module that stands in for it.
_ROUTES = [
    ("cv2", "inpaint", "opencv"),
    ("skimage.restoration", "inpaint_biharmonic", "skimage"),
    ("skimage.restoration.inpaint", "inpaint_biharmonic", "skimage"),
    ("rasterio.fill", "fillnodata", "rasterio"),
]

_lock = threading.RLock()
_open_patches: set[object] = set()
_originals: dict[tuple[ModuleType, str], object] = {}


def _replacements() -> dict[tuple[ModuleType, str], object]:
    found = {}
    for home, name, drop_in in _ROUTES:
        try:
            module = import_module(home)
            getattr(module, name)  # scikit-image loads it now, and so never copies a patched one
        except (ImportError, AttributeError):
            continue
        found[module, name] = getattr(import_module(f".{drop_in}", __package__), name)
    return found


def _release(token: object) -> None:
    with _lock:
        _open_patches.remove(token)
        while _originals and not _open_patches:
            (module, name), original = _originals.popitem()
            setattr(module, name, original)


def patch() -> ExitStack:
    """Send OpenCV's `inpaint`, scikit-image's `inpaint_biharmonic` and rasterio's `fillnodata` here.

    It takes effect at once, in every thread, and skips a peer that is not installed. A name that was
    imported earlier (`from cv2 import inpaint`) is not changed.

    Returns:
        A context manager, whose `close()` does the same as leaving the `with` block. The peers' own
        functions come back when every patch has been closed, in whatever order.

    Examples:
        >>> import skimage.restoration
        >>> import fastinpaint
        >>> with fastinpaint.patch():
        ...     skimage.restoration.inpaint_biharmonic.__module__
        'fastinpaint.compat.skimage'
    """
    replacements, token, undo = _replacements(), object(), ExitStack()
    with _lock:
        for (module, name), replacement in replacements.items():
            _originals.setdefault((module, name), getattr(module, name))
            setattr(module, name, replacement)
        _open_patches.add(token)
    undo.callback(_release, token)
    return undo
