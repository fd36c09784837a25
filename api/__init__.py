"""A pipeline and historian for gas metering. docs/reference/python.md describes these names.

Each is loaded when it is first used, so that `import gasledger` itself is quick.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._old_paths import OldPathFinder

if TYPE_CHECKING:
    from ._calculations import drift, flow, gas_properties
    from .compute.errors import InputError
    from .config.site import load_site
    from .storage.reading.historian import Historian

    __version__: str

__all__ = [
    "Historian",
    "InputError",
    "__version__",
    "drift",
    "flow",
    "gas_properties",
    "load_site",
]
_HOMES = {
    "Historian": ".storage.reading.historian",
    "InputError": ".compute.errors",
    "drift": "._calculations",
    "flow": "._calculations",
    "gas_properties": "._calculations",
    "load_site": ".config.site",
}

sys.meta_path.insert(0, OldPathFinder())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
