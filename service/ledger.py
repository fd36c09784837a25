"""A site and its store, which every operation works on."""

from dataclasses import dataclass

from gasledger.config.errors import InputError
from gasledger.config.site import Site
from gasledger.storage.database.store import Store

SERVICE = "gasledger"  # the actor of what happens by itself
_LONGEST_TEXT = 500


@dataclass(frozen=True)
class Ledger:
    site: Site
    store: Store


def required_text(text: str, what: str) -> str:
    """A name or a reason as it goes on record."""
    text = " ".join(text.split())
    if not text or len(text) > _LONGEST_TEXT or not text.isprintable():
        raise InputError(f"{what} must be given, as text of at most {_LONGEST_TEXT} characters")
    return text
