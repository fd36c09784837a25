"""The settings of HART-IP links and sources."""

import re
from typing import Any, Literal

from pydantic import model_validator

from gasledger.config.parsing.base import Mistake
from gasledger.config.units import Unit

from .interface import SourceSettings
from .network import NetworkLink, Port
from .released import Link, Source, keys_except

_LONG_ADDRESS = re.compile(r"[0-9A-Fa-f]{10}")
_VARIABLES = ("pv", "sv", "tv", "qv")


class HartLink(NetworkLink, Link):
    withheld = keys_except(Link, "protocol", "timeout", "host", "port", "transport")

    port: Port = 5094
    transport: Literal["tcp", "udp"] = "tcp"


class HartSource(SourceSettings, Source):
    called = "a HART variable"
    needs = ("link", "hart_address")
    address_key = "hart_address"
    withheld = keys_except(Source, "link", "hart_address", "variable", "unit", "rollover")

    hart_address: int | str
    variable: int | Literal["pv", "sv", "tv", "qv"] = "pv"

    def place_on_link(self, unit_id: int) -> str:
        return f"HART {self.hart_address} {self.variable}"

    def conversion(self, unit: Unit) -> Unit:
        return Unit(1.0)  # the driver converts by the unit that comes with the value

    @model_validator(mode="before")
    @classmethod
    def _check_variable(cls, written: Any) -> Any:
        return _checked(written) if isinstance(written, dict) else written


def _checked(written: dict[str, Any]) -> dict[str, Any]:
    address, variable = written.get("hart_address", ""), str(written.get("variable", "pv")).lower()
    text = re.sub(r"[ :-]", "", address) if isinstance(address, str) else ""
    if _LONG_ADDRESS.fullmatch(text):
        address = text.upper()
    elif re.fullmatch(r"[0-9]{1,2}", str(address)) and int(address) <= 63:
        address = int(address)
    else:
        raise Mistake(
            ("hart_address",),
            "expected a polling address from 0 to 63, "
            'or the five bytes of a unique address in quotes, such as "26 4E 00 00 D2"',
        )
    if variable in _VARIABLES:
        return written | {"hart_address": address, "variable": variable}
    if re.fullmatch(r"[0-9]{1,3}", variable) and int(variable) <= 249:
        return written | {"hart_address": address, "variable": int(variable)}
    raise Mistake(("variable",), "expected pv, sv, tv, qv, or a device variable code up to 249")
