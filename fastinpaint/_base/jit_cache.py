"""The disk cache of compiled kernels.

Numba's own `cache=True` fails with no writable folder, raises on a damaged file, and misses a change to a
routine in another file. This one treats every such case as a miss. It keeps Numba's choice of folder.
"""

import hashlib
import os
import pickle
import re
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .jit_ahead import await_helper


def checks_bounds() -> bool:
    """Whether NUMBA_BOUNDSCHECK is set."""
    return bool(vars(config)["BOUNDSCHECK"])


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the modules that it imports by a relative name."""
    text, imported = source.read_bytes(), []
    for dots, name in re.findall(r"^from (\.+)([\w.]+) import", text.decode(), re.MULTILINE):
        path = source.parents[len(dots) - 1].joinpath(*name.split("."))
        imported.append(path / "__init__.py" if path.is_dir() else path.with_suffix(".py"))
    return hashlib.sha256(text).digest(), imported


@cache
def _source_digest(source: Path) -> bytes:
    """Of a module and all that it reaches."""
    reached = [source]
    for path in reached:
        reached += [each for each in dict.fromkeys(_read(path)[1]) if each not in reached]
    return hashlib.sha256(b"".join(_read(path)[0] for path in reached)).digest()


def watch(function: Any) -> bytes | None:
    """The digest of a function's sources, or None if there are none, as in a frozen application.

    It is taken at import. By the time of compiling, an upgrade may have put other code in those files.
    """
    with suppress(OSError):
        return _source_digest(Path(function.__code__.co_filename))
    return None


class KernelCache(FunctionCache):
    """One file for each kernel, signature and CPU: a seal, then the pickled machine code."""

    def __init__(self, function: Any, sources: bytes) -> None:
        super().__init__(function)
        self._sources = sources

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((str(signature), codegen.magic_tuple(), checks_bounds()))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{digest}.nbc")

    def _seal(self, payload: bytes) -> bytes:
        """Changes with the payload, the sources and the compiler, so stale and damaged files look alike."""
        return hashlib.sha256(self._sources + numba.__version__.encode() + payload).digest()

    def key(self, signature: Any, context: Any) -> str:
        """The same in two processes only if one would load what the other stores."""
        return self._seal(os.fsencode(self._path(signature, context.codegen()))).hex()

    def stored(self, signature: Any, context: Any) -> bytes | None:
        with suppress(OSError):
            stored = self._path(signature, context.codegen()).read_bytes()
            if stored[:32] == self._seal(stored[32:]):
                return stored[32:]
        return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all of its implementations, which finished machine code does not need.
        with suppress(Exception):
            await_helper(self.key(sig, target_context))
            if payload := self.stored(sig, target_context):
                return self._impl.rebuild(target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path = self._path(sig, data.codegen)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        payload = dumps(self._impl.reduce(data))
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(self._seal(payload) + payload)
                os.replace(partial, path)
            finally:
                partial.unlink(missing_ok=True)


def attach_cache(dispatcher: Any) -> Any:
    """Give a Numba function a disk cache, if there is anywhere to keep one."""
    with suppress(RuntimeError, OSError):
        if sources := watch(dispatcher.py_func):
            dispatcher._cache = KernelCache(dispatcher.py_func, sources)
    return dispatcher
