"""Reads a link as the settings of the protocol that it names."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, SerializeAsAny

from gasledger.config.errors import suggestion
from gasledger.config.parsing.base import Mistake

from .protocols.interface import LinkSettings
from .protocols.keys import refuse_foreign_keys, refuse_unknown_keys
from .protocols.modbus.link import ModbusLink
from .protocols.table import PROTOCOLS
from .stand_in import StandIn


def _read_link(written: Any) -> Any:
    if not isinstance(written, dict):
        return written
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
    return protocol.link.model_validate(written)


AnyLink = Annotated[SerializeAsAny[LinkSettings], BeforeValidator(_read_link)]


@dataclass(frozen=True, kw_only=True)
class Link(StandIn):
    """A link of any protocol, from its keys."""

    stands_for = AnyLink

    protocol: str
    timeout: float = 1.0
    host: str = ""
    port: int = 502
    transport: str = "tcp"
    serial_port: str = ""
    baud: int = 9600
    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1
    echo: bool = False
    pause: float = 0.0
    max_registers: int = 125
    max_gap: int = 0
    retry_interval: float = 30.0

    is_serial: ClassVar[Any] = ModbusLink.is_serial
    endpoint: ClassVar[Any] = ModbusLink.endpoint
    character_time: ClassVar[Any] = ModbusLink.character_time
    frame_gap: ClassVar[Any] = ModbusLink.frame_gap


Link.register(LinkSettings)
