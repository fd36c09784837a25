"""`Link` and `Source` as they were released, each with the keys of both Modbus and HART.

Programs read any of these keys from any link or source, so the classes of those two protocols
inherit them, with the released properties. Checks and new keys go in the protocol's class.
"""

from functools import cache
from pkgutil import resolve_name
from typing import Any, ClassVar

from pydantic import ValidatorFunctionWrapHandler, model_validator

from gasledger.config.field.registers import Register
from gasledger.config.parsing.base import Section

from .interface import ProtocolSection


class _OfAnyProtocol(Section):
    """Making one gives the settings of whichever protocol the keys belong to."""

    form_finder: ClassVar[str]  # "module:function"; it needs the table, which needs this file

    def __new__(cls, **keys: Any) -> Any:
        is_chosen = issubclass(cls, ProtocolSection) or not keys
        return super().__new__(cls if is_chosen else type(cls.model_validate(keys)))

    @model_validator(mode="wrap")
    @classmethod
    def _as_its_protocol(cls, written: Any, as_it_is: ValidatorFunctionWrapHandler) -> Any:
        if issubclass(cls, ProtocolSection) or not isinstance(written, dict):
            return as_it_is(written)
        form = resolve_name(cls.form_finder)(written)
        return (form if issubclass(form, cls) else _joined(form, cls)).model_validate(written)


@cache
def _joined(form: type, asked: type) -> Any:
    """For a later protocol, and for a program's own subclass."""
    return type(asked.__name__, (form, asked), {"__module__": asked.__module__})


def keys_except(released: type[Section], *own: str) -> frozenset[str]:
    return frozenset(released.model_fields).difference(own)


class Link(_OfAnyProtocol):
    form_finder = "gasledger.config.field.links:link_form"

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

    @property
    def is_serial(self) -> bool:
        return bool(self.serial_port)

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


class Source(_OfAnyProtocol, Register):
    form_finder = "gasledger.config.field.sources:source_form"

    address: int = 0
    link: str = ""
    unit_id: int = 1
    device: str = ""
    point: str = ""
    hart_address: int | str | None = None
    variable: int | str = "pv"
