"""Lets a program import what has moved by its old path and name, as listed in `_moved.py`."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from ._moved import MOVED

_PREFIX = "gasledger."
_OLD_PATHS = {_PREFIX + key.partition(":")[0] for key in MOVED}
_unpatched: dict[tuple[ModuleType, str], list[Any]] = {}


class _WithOldNames(ModuleType):
    """A module or package that still has its path, and has lost some of its names."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [known for known in dir(self) if not known.startswith("_")]
        if (place := _place_of(self, name)) and hasattr(*place):
            return getattr(*place)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        path = self.__name__.removeprefix(_PREFIX)
        names = {key.partition(":")[2] for key in MOVED if key.startswith(f"{path}:")}
        if path in MOVED:
            names.update(dir(import_module(_PREFIX + MOVED[path])))
        return sorted(names.union(vars(self)))


class _Gone(_WithOldNames):
    """Stands at a path that has no file. A program that patches it reaches the real module.

    Patching tools take its names for inherited ones, and so undo a patch by deleting the name.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        if place := _place_of(self, name):
            if hasattr(*place):
                _unpatched.setdefault((self, name), []).append(getattr(*place))
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if place := _place_of(self, name):
            if earlier := _unpatched.get((self, name)):
                setattr(*place, earlier.pop())
            else:
                delattr(*place)
        else:
            super().__delattr__(name)


def _place_of(module: ModuleType, name: str) -> tuple[ModuleType, str] | None:
    """The module and the name that an old name stands for."""
    path = module.__name__.removeprefix(_PREFIX)
    if name.startswith("__"):
        return None
    if place := MOVED.get(f"{path}:{name}"):
        home, _, name = place.partition(":")
        return import_module(_PREFIX + home), name
    # `from package import submodule` asks here first, and must be told to import it.
    is_submodule = "__path__" in vars(module) and find_spec(f"{module.__name__}.{name}")
    if path in MOVED and not is_submodule:
        return import_module(_PREFIX + MOVED[path]), name
    return None


class OldPathFinder:
    """For `sys.meta_path`. It is also the loader of the paths that have no file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _OLD_PATHS:
            return None
        for finder in sys.meta_path:
            if not isinstance(finder, OldPathFinder) and (spec := finder.find_spec(name, path)):
                loader: Any = spec.loader
                loader.create_module = lambda spec: _WithOldNames(spec.name)
                return spec
        return ModuleSpec(name, self)  # type: ignore[arg-type]  # importlib.abc is slow to load

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Gone(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        import_module(_PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)])
