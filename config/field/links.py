"""Reads a link as the settings of the protocol that it names."""

from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from gasledger.config.errors import suggestion
from gasledger.config.parsing.base import Mistake

from .protocols.interface import LinkSettings
from .protocols.keys import refuse_foreign_keys, refuse_unknown_keys
from .protocols.released import Link
from .protocols.table import PROTOCOLS

__all__ = ["AnyLink", "Link", "link_form"]


def link_form(written: dict[str, Any]) -> type[LinkSettings]:
    name = written.get("protocol")
    protocol = PROTOCOLS.get(name) if isinstance(name, str) else None
    own = protocol.link.own_keys() if protocol else []
    if foreign := written.keys() - own:
        others = [key for other in PROTOCOLS.values() for key in other.link.own_keys()]
        refuse_unknown_keys(written, own + others)
    if "protocol" not in written:
        raise Mistake((), "'protocol' is missing; add it")
    if protocol is None:
        shown = "nothing" if name is None else f"'{str(name)[:60]}'"
        hint = suggestion(str(name), PROTOCOLS)
        raise Mistake(("protocol",), f"{shown} is not possible here; {hint}")
    refuse_foreign_keys(foreign, str(name))
    return protocol.link


def _read_link(written: Any) -> Any:
    return link_form(written).model_validate(written) if isinstance(written, dict) else written


AnyLink = Annotated[SerializeAsAny[LinkSettings], BeforeValidator(_read_link)]
