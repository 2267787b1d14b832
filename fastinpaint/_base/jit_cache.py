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
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .jit_ahead import await_helper

# The dots, the module and the names of `from ..package.module import a, b`. Brackets may span lines.
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Every kernel imports these through `jit.py`, but they have no say in its machine code.
_NOT_WATCHED = ("forks", "jit_ahead", "jit_cache")
SEAL_BYTES = hashlib.sha256().digest_size


def checks_bounds() -> bool:
    """Whether NUMBA_BOUNDSCHECK is set."""
    return bool(vars(config)["BOUNDSCHECK"])


def _source_of(module: str) -> str | None:
    """The file of the module or package at this path, which has no suffix. None if there is neither."""
    for source in (os.path.join(module, "__init__.py"), f"{module}.py"):
        if os.path.isfile(source):
            return source
    return None


def _imported_sources(source: str, text: str) -> list[str]:
    """The files that a module imports by relative names at its top level, given its file and its text."""
    modules = []
    for dots, dotted_name, names in _RELATIVE_IMPORT.findall(text):
        parent = source
        for _ in dots:
            parent = os.path.dirname(parent)
        module = os.path.join(parent, *dotted_name.split("."))
        modules.append(module)
        if os.path.isdir(module):  # each name that is taken from a package may be a module of it
            modules += [os.path.join(module, name) for name in re.findall(r"\w+", names)]
    modules = [module for module in modules if os.path.basename(module) not in _NOT_WATCHED]
    return [found for found in map(_source_of, modules) if found is not None]


@cache
def _read(source: str) -> tuple[bytes, list[str]]:
    """The digest of a module's file, and the files that it imports."""
    with open(source, "rb") as file:
        text = file.read()
    return hashlib.sha256(text).digest(), _imported_sources(source, text.decode())


@cache
def _source_digest(source: str) -> bytes:
    """One digest of a module's file and of all the files that it imports, directly or through others."""
    digest = hashlib.sha256()
    reached = [source]
    for path in reached:  # the list grows as it is walked
        own_digest, imported = _read(path)
        digest.update(own_digest)
        for each in imported:
            if each not in reached:
                reached.append(each)
    return digest.digest()


def watch(function: Any) -> bytes | None:
    """The digest of a function's sources, or None if there are none, as in a frozen application.

    It is taken at import. By the time of compiling, an upgrade may have put other code in those files.
    """
    with suppress(OSError):
        return _source_digest(function.__code__.co_filename)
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
        """A digest of the payload, the sources and the compiler. A stale or damaged file has another."""
        return hashlib.sha256(self._sources + numba.__version__.encode() + payload).digest()

    def key(self, signature: Any, context: Any) -> str:
        """A kernel's name, which two processes share only if one can load what the other stores."""
        return self._seal(os.fsencode(self._path(signature, context.codegen()))).hex()

    def stored(self, signature: Any, context: Any) -> bytes | None:
        """The pickled machine code for this signature, or None if it is missing, stale or damaged."""
        with suppress(OSError):
            stored = self._path(signature, context.codegen()).read_bytes()
            seal, payload = stored[:SEAL_BYTES], stored[SEAL_BYTES:]
            if seal == self._seal(payload):
                return payload
        return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all of its implementations, which finished machine code does not need.
        with suppress(Exception):
            await_helper(self.key(sig, target_context))
            payload = self.stored(sig, target_context)
            if payload is not None:
                return self._rebuild(target_context, pickle.loads(payload))
        return None

    def _rebuild(self, context: Any, stored: tuple[Any, ...]) -> Any:
        """A compiled kernel from what `save_overload` has stored, at half of Numba's cost.

        Numba stores LLVM's bitcode beside the machine code, and would parse it all to learn the names of the
        entry points. The kernel's description has those, so the bitcode waits until something links to it.
        """
        (name, kind, (machine_code, bitcode)), description, *rest = stored
        entry_points = {description.llvm_func_name, description.llvm_cpython_wrapper_name}
        context.codegen()._engine._defined_symbols |= entry_points
        library = name, kind, (machine_code, binding.parse_assembly("").as_bitcode())
        result = self._impl.rebuild(context, (library, description, *rest))
        result.library._get_module_for_linking = partial(binding.parse_bitcode, bitcode)
        return result

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path = self._path(sig, data.codegen)
        temporary = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        payload = dumps(self._impl.reduce(data))
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                temporary.write_bytes(self._seal(payload) + payload)
                os.replace(temporary, path)
            finally:
                temporary.unlink(missing_ok=True)


def attach_cache(dispatcher: Any) -> Any:
    """Give a Numba function a disk cache, if there is anywhere to keep one."""
    # Numba would search every installed package for its extensions, which no kernel uses.
    dispatcher._compilation_chain_init_hook = lambda: None
    with suppress(RuntimeError, OSError):
        sources = watch(dispatcher.py_func)
        if sources is not None:
            dispatcher._cache = KernelCache(dispatcher.py_func, sources)
    return dispatcher
