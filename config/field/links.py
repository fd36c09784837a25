"""A link: one socket or serial line, and the protocol spoken on it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gasledger.config.parsing.base import Duration, Mistake, Pause, Section

MOST_REGISTERS = 125  # in one Modbus reply
RegisterLimit = Annotated[int, Field(ge=4, le=MOST_REGISTERS)]
RegisterGap = Annotated[int, Field(ge=0, le=MOST_REGISTERS)]

_NETWORK_KEYS = {"host", "port"}
_MODBUS_KEYS = {"pause", "max_registers", "max_gap", "retry_interval"}
_LINE_KEYS = {"baud", "data_bits", "parity", "stop_bits"}
_SERIAL_KEYS = _MODBUS_KEYS | _LINE_KEYS | {"serial_port", "echo"}
_KEYS = {
    "modbus-tcp": _NETWORK_KEYS | _MODBUS_KEYS | _LINE_KEYS,
    "modbus-rtu-over-tcp": _NETWORK_KEYS | _MODBUS_KEYS | _LINE_KEYS,
    "modbus-rtu": _SERIAL_KEYS,
    "modbus-ascii": _SERIAL_KEYS,
    "hart-ip": _NETWORK_KEYS | {"transport"},
}


class Link(Section):
    protocol: Literal["modbus-tcp", "modbus-rtu-over-tcp", "modbus-rtu", "modbus-ascii", "hart-ip"]
    timeout: Annotated[Duration, Field(le=120)] = 1.0

    host: str = ""
    port: int = Field(502, ge=1, le=65535)
    transport: Literal["tcp", "udp"] = "tcp"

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
    retry_interval: Duration = 30.0

    @property
    def is_serial(self) -> bool:
        return self.protocol in ("modbus-rtu", "modbus-ascii")

    @property
    def endpoint(self) -> str:
        return self.serial_port or f"{self.host}:{self.port}"

    @property
    def character_time(self) -> float:
        """Seconds that one character takes on the serial line."""
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud

    @property
    def frame_gap(self) -> float:
        """The silence that ends an RTU frame; the standard fixes it above 19,200 baud."""
        return max(3.5 * self.character_time, 0.00175)

    @model_validator(mode="before")
    @classmethod
    def _choose_port(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        if str(written.get("port")).upper().startswith(("/", "COM")):
            raise Mistake(("port",), "'port' is a TCP port; name a serial one with 'serial_port'")
        return {"port": 5094} | written if written.get("protocol") == "hart-ip" else written

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key in sorted(self.model_fields_set - _KEYS[self.protocol] - {"protocol", "timeout"}):
            raise Mistake((key,), f"'{key}' does not apply to {self.protocol}; remove it")
        if self.is_serial and not self.serial_port:
            raise Mistake((), f"{self.protocol} needs a 'serial_port', such as /dev/ttyUSB0")
        if not self.is_serial and not self.host:
            raise Mistake((), f"{self.protocol} needs a 'host'")
        if self.host.count(":") == 1 or any(c.isspace() or c == "/" for c in self.host):
            raise Mistake(("host",), "write only the name or address here; the port goes in 'port'")
        if self.protocol == "modbus-rtu" and self.data_bits != 8:
            raise Mistake(("data_bits",), "RTU needs 8 data bits; 7 are for modbus-ascii")
        return self
