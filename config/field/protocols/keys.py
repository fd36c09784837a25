"""Refuses keys by name: those that no protocol has, and those of another protocol."""

from collections.abc import Collection, Iterable

from gasledger.config.errors import suggestion
from gasledger.config.parsing.base import Mistake


def refuse_unknown_keys(written: Iterable[str], known: Collection[str]) -> None:
    for key in written:
        if key not in known:
            raise Mistake((key,), f"unknown key '{key}'; {suggestion(str(key), known)}")


def refuse_foreign_keys(foreign: Iterable[str], owner: str) -> None:
    for key in sorted(foreign):
        raise Mistake((key,), f"'{key}' does not apply to {owner}; remove it")
