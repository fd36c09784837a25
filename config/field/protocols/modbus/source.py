"""A Modbus source: a register of one unit on a link."""

from typing import Self

from pydantic import model_validator

from gasledger.config.field.protocols.interface import SourceSettings
from gasledger.config.field.protocols.released import Source
from gasledger.config.field.registers import Register, UnitId
from gasledger.config.parsing.base import Mistake
from gasledger.config.units import Unit

from .link import ModbusLink


class RegisterSource(SourceSettings, Source):
    called = "a register"
    needs = ("link", "address", "type", "unit")
    address_key = "address"
    withheld = frozenset({"device", "point", "hart_address", "variable"})

    unit_id: UnitId = 1
    address: int

    place_on_link = Register.place_on_link
    counter_span = Register.counter_span

    @property
    def unit_number(self) -> int:
        return self.unit_id

    def conversion(self, unit: Unit) -> Unit:
        return Unit(self.scale * unit.factor, unit.to_si(self.offset))

    def check_on(self, link: ModbusLink) -> None:
        link.check_unit_id(self.unit_id, ("unit_id",))

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.address < 0:
            raise Mistake(("address",), "addresses are those on the wire, from 0 to 65535")
        return self
