"""Reads a source in the form that its keys show: a protocol's own, or a device's point."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, SerializeAsAny

from gasledger.config.parsing.base import Mistake

from .device_points import DeviceSource
from .protocols.interface import FieldProtocol, SourceSettings
from .protocols.keys import refuse_foreign_keys, refuse_unknown_keys
from .protocols.table import PROTOCOLS
from .stand_in import StandIn


class _SourceForm(NamedTuple):
    model: type[SourceSettings]
    keys: frozenset[str]
    marks: frozenset[str]  # the keys that no earlier form has


@cache
def _forms(protocols: tuple[FieldProtocol, ...]) -> list[_SourceForm]:
    forms: list[_SourceForm] = []
    models = [protocol.source for protocol in protocols]
    models.append(DeviceSource)
    for model in dict.fromkeys(models):
        keys = frozenset(model.own_keys())
        forms.append(_SourceForm(model, keys, keys.difference(*(form.keys for form in forms))))
    return forms


def _read_source(written: Any) -> Any:
    """The last form with a mark is taken, so a new protocol never claims an older one's source."""
    if not isinstance(written, dict):
        return written
    forms = _forms(tuple(PROTOCOLS.values()))
    model, keys, _ = next((f for f in forms[::-1] if not f.marks.isdisjoint(written)), forms[0])
    if foreign := written.keys() - keys:
        others = [key for form in forms for key in form.model.own_keys()]
        refuse_unknown_keys(written, model.own_keys() + others)
        refuse_foreign_keys(foreign, model.called)
    for key in model.needs:
        if written.get(key) in (None, ""):
            raise Mistake((), f"'{key}' is missing; {model.called} needs {', '.join(model.needs)}")
    return model.model_validate(written)


AnySource = Annotated[SerializeAsAny[SourceSettings], BeforeValidator(_read_source)]


@dataclass(frozen=True, kw_only=True)
class Source(StandIn):
    """A source of any form, from its keys."""

    stands_for = AnySource

    table: str = "holding"
    address: int = 0
    type: str = "float32"
    order: str = "ABCD"
    enron: bool = False
    straddle: bool = False
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    sentinels: Any = None
    status: Any = None
    rollover: Any = None
    link: str = ""
    unit_id: int = 1
    device: str = ""
    point: str = ""
    hart_address: int | str | None = None
    variable: int | str = "pv"


Source.register(SourceSettings)
