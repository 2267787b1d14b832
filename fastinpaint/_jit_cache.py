"""The disk cache of compiled kernels.

Numba's own `cache=True` fails with no writable folder, raises on a damaged file, and misses a change to a
routine in another file. This one treats every such case as a miss. It keeps Numba's choice of folder.
"""

import hashlib
import os
import pickle
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


def checks_bounds() -> bool:
    """Whether NUMBA_BOUNDSCHECK is set."""
    return bool(vars(config)["BOUNDSCHECK"])


@cache
def _source_digest(folder: Path) -> bytes:
    sources = [Path(__file__).with_name("_jit.py"), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


class _KernelCache(FunctionCache):
    """One file for each kernel, signature and CPU: a seal, then the pickled machine code."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((str(signature), codegen.magic_tuple(), checks_bounds()))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{digest}.nbc")

    def _seal(self, payload: bytes) -> bytes:
        """Changes with the payload, the sources and the compiler, so stale and damaged files look alike."""
        sources = _source_digest(Path(self._py_func.__code__.co_filename).parent)
        return hashlib.sha256(sources + numba.__version__.encode() + payload).digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all of its implementations, which finished machine code does not need.
        with suppress(Exception):
            stored = self._path(sig, target_context.codegen()).read_bytes()
            seal, payload = stored[:32], stored[32:]
            if seal == self._seal(payload):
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
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    return dispatcher
