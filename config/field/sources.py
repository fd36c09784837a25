"""Where one input of a meter comes from."""

import re
from typing import Any, Literal, Self

from pydantic import model_validator

from gasledger.config.parsing.base import Mistake

from .registers import Register, UnitId

# What a source may say for itself when its profile gives the rest.
OWN_CONVERSION = frozenset({"unit", "scale", "offset", "sentinels", "rollover"})
_PROFILE_KEYS = OWN_CONVERSION | {"device", "point"}
_HART_KEYS = frozenset({"link", "hart_address", "variable", "unit", "rollover"})
_MODBUS_KEYS = frozenset(Register.model_fields) | {"link", "unit_id"}
_LONG_ADDRESS = re.compile(r"[0-9A-Fa-f]{10}")
_VARIABLES = ("pv", "sv", "tv", "qv")


class Source(Register):
    """A register on a Modbus link, a point of a device's profile, or a HART variable."""

    link: str = ""
    unit_id: UnitId = 1
    address: int = 0

    device: str = ""
    point: str = ""

    hart_address: int | str | None = None
    variable: int | Literal["pv", "sv", "tv", "qv"] = "pv"

    @model_validator(mode="before")
    @classmethod
    def _check_form(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        if "device" in written or "point" in written:
            form, allowed, needed = "a device's point", _PROFILE_KEYS, ["device", "point"]
        elif "hart_address" in written or "variable" in written:
            form, allowed, needed = "a HART variable", _HART_KEYS, ["link", "hart_address"]
        else:
            form, allowed, needed = "a register", _MODBUS_KEYS, ["link", "address", "type", "unit"]
        known = cls.model_fields.keys()
        if written.keys() - known:
            return written  # the check for unknown keys has the better message
        for key in sorted(written.keys() - allowed):
            raise Mistake((key,), f"'{key}' does not apply to {form}; remove it")
        for key in needed:
            if written.get(key) in (None, ""):
                raise Mistake((), f"'{key}' is missing; {form} needs {', '.join(needed)}")
        return _checked_hart(written) if "hart_address" in written else written

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.address < 0:
            raise Mistake(("address",), "addresses are those on the wire, from 0 to 65535")
        return self


def _checked_hart(written: dict[str, Any]) -> dict[str, Any]:
    address, variable = written["hart_address"], str(written.get("variable", "pv")).lower()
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
