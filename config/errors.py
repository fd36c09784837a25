"""Errors for users, and the hints that go with them."""

from collections.abc import Iterable
from difflib import get_close_matches

from gasledger.compute.errors import InputError, Message, Option

__all__ = ["InputError", "Message", "Option", "suggestion"]

_MOST_CHOICES_LISTED = 16


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The likely fix for a name that is not among the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word.casefold()[:100], by_folded, n=1):
        return f"did you mean '{by_folded[close[0]]}'?"
    if not by_folded:
        return "none is defined"
    listed = list(by_folded.values())
    more = ", ..." if len(listed) > _MOST_CHOICES_LISTED else ""
    return f"choose from {', '.join(listed[:_MOST_CHOICES_LISTED])}{more}"
