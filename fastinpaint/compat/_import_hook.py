"""Hearing of a module's import as soon as it has run, without causing that import."""

import sys
from collections.abc import Callable, Collection, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _ReportingLoader:
    """Stands in for a module's loader until the module runs, and then calls `on_import`."""

    def __init__(self, spec: ModuleSpec, on_import: Callable[[ModuleType], object]) -> None:
        self._spec = spec
        self._loader: Any = spec.loader
        self._on_import = on_import

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = self._loader
        module.__loader__ = self._loader
        self._loader.exec_module(module)
        self._on_import(module)


class ImportHook:
    """An entry for `sys.meta_path`. It calls `on_import` with each of the named modules, once it has run."""

    def __init__(self, names: Collection[str], on_import: Callable[[ModuleType], object]) -> None:
        self._names = names
        self._on_import = on_import
        self._searching: set[str] = set()  # another hook of this kind would ask this one in its turn

    def install(self) -> None:
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def remove(self) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """What the other finders find, with a loader that reports back."""
        if name not in self._names or name in self._searching:
            return None
        self._searching.add(name)
        try:
            finders = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
            specs = (finder.find_spec(name, path, target) for finder in finders)
            spec = next(filter(None, specs), None)
        finally:
            self._searching.discard(name)
        if spec is not None and hasattr(spec.loader, "exec_module"):
            spec.loader = _ReportingLoader(spec, self._on_import)  # type: ignore[assignment]
        return spec
