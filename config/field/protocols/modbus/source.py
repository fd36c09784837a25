"""A Modbus source: a register of one unit on a link."""

from typing import Self

from pydantic import model_validator

from gasledger.config.field.protocols.interface import SourceSettings
from gasledger.config.field.registers import Register, UnitId
from gasledger.config.parsing.base import Mistake
from gasledger.config.units import Unit

from .link import ModbusLink


class RegisterSource(Register, SourceSettings):
    called = "a register"
    needs = ("link", "address", "type", "unit")
    address_key = "address"

    unit_id: UnitId = 1
    address: int

    @property
    def label(self) -> str:
        return f"unit {self.unit_id} {super().label}"

    @property
    def unit_number(self) -> int:
        return self.unit_id

    @property
    def counter_span(self) -> int | None:
        return None if self.is_float else 1 << 8 * self.size

    def conversion(self, unit: Unit) -> Unit:
        return Unit(self.scale * unit.factor, unit.to_si(self.offset))

    def check_on(self, link: ModbusLink) -> None:
        link.check_unit_id(self.unit_id, ("unit_id",))

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.address < 0:
            raise Mistake(("address",), "addresses are those on the wire, from 0 to 65535")
        return self
