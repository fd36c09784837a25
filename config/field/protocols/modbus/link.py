"""A Modbus link: a socket or a serial line, in one of four framings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gasledger.config.field.protocols.keys import refuse_foreign_keys
from gasledger.config.field.protocols.network import NetworkLink, Port
from gasledger.config.field.protocols.released import Link
from gasledger.config.field.registers import MOST_REGISTERS, RegisterGap, RegisterLimit
from gasledger.config.parsing.base import Mistake, Pause, Place


class ModbusLink(NetworkLink, Link):
    withheld = frozenset({"transport"})
    one_request_at_a_time = True

    port: Port = 502

    serial_port: str = ""
    # On a network link these describe the line behind the gateway, for the load check alone.
    baud: int = Field(9600, ge=50, le=4_000_000)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    echo: bool = False

    pause: Annotated[Pause, Field(le=60)] = 0.0
    max_registers: RegisterLimit = MOST_REGISTERS
    max_gap: RegisterGap = 0

    @property
    def is_serial(self) -> bool:
        return self.protocol in ("modbus-rtu", "modbus-ascii")

    @property
    def endpoint(self) -> str:
        return self.serial_port or super().endpoint

    def check_unit_id(self, unit_id: int, place: Place) -> None:
        if unit_id == 0 and self.protocol != "modbus-tcp":
            cause = "on a serial line 0 is the broadcast address, which no device answers"
            raise Mistake(place, cause)

    def check_endpoint(self) -> None:
        foreign = {"host", "port"} if self.is_serial else {"serial_port", "echo"}
        refuse_foreign_keys(self.model_fields_set & foreign, self.protocol)
        if not self.is_serial:
            super().check_endpoint()
        elif not self.serial_port:
            raise Mistake((), f"{self.protocol} needs a 'serial_port', such as /dev/ttyUSB0")

    @model_validator(mode="after")
    def _check_data_bits(self) -> Self:
        if self.protocol == "modbus-rtu" and self.data_bits != 8:
            raise Mistake(("data_bits",), "RTU needs 8 data bits; 7 are for modbus-ascii")
        return self
