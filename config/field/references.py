"""Follows a name from one section of the site file to another."""

from collections.abc import Mapping
from typing import TypeVar

from gasledger.config.errors import suggestion
from gasledger.config.parsing.base import Mistake, Place

T = TypeVar("T")


def look_up(known: Mapping[str, T], name: str, kind: str, place: Place) -> T:
    if name not in known:
        raise Mistake(place, f"there is no {kind} '{name}'; {suggestion(name, known)}")
    return known[name]
