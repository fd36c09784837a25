"""The store: everything that gasledger keeps, and the queries that read it.

All SQL and all record layouts live here. `Historian` is its public face.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .reading.historian import Historian

__all__ = ["Historian"]


def __getattr__(name: str) -> Any:
    # On demand, since it brings pandas with it.
    if name == "Historian":
        from .reading.historian import Historian

        return Historian
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
