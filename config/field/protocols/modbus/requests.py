"""Which Modbus requests fetch a set of registers."""

from collections.abc import Iterable
from typing import NamedTuple

from gasledger.config.field.devices import WiredDevice
from gasledger.config.field.registers import Register, Table

from .link import ModbusLink


class RegisterSpan(NamedTuple):
    """Consecutive registers of `width` bytes each."""

    table: Table
    width: int
    address: int
    length: int

    @property
    def size(self) -> int:
        return self.length * self.width

    def holds(self, other: "RegisterSpan") -> bool:
        inside = self.address <= other.address <= self.address + self.length - other.length
        return inside and self[:2] == other[:2]

    def __str__(self) -> str:
        if self.length == 1:
            return f"{self.table} register {self.address}"
        return f"{self.table} registers {self.address}-{self.address + self.length - 1}"


class Limits(NamedTuple):
    max_registers: int  # of 16 bits
    max_gap: int
    pause: float


class LinkLimits:
    """The request limits of each unit on a link; the strictest hold where devices share one."""

    def __init__(self, link: ModbusLink, devices: Iterable[WiredDevice]) -> None:
        self._default = Limits(link.max_registers, link.max_gap, link.pause)
        self._units: dict[int, Limits] = {}
        for device in (wired.settings for wired in devices):
            own = Limits(
                device.max_registers or link.max_registers,
                link.max_gap if device.max_gap is None else device.max_gap,
                link.pause if device.pause is None else device.pause,
            )
            other = self._units.get(device.unit_id, own)
            self._units[device.unit_id] = Limits(
                min(own.max_registers, other.max_registers),
                min(own.max_gap, other.max_gap),
                max(own.pause, other.pause),
            )

    def __getitem__(self, unit_id: int) -> Limits:
        return self._units.get(unit_id, self._default)


def spans_of(register: Register) -> list[RegisterSpan]:
    """The span of the number, then that of its status word if it has one."""
    spans = [RegisterSpan(register.table, register.width, register.address, register.count)]
    if register.status:
        spans.append(RegisterSpan(register.table, 2, register.status.address, 1))
    return spans


def plan_requests(registers: Iterable[Register], limits: Limits) -> list[RegisterSpan]:
    """Neighbours share a request, and no number is ever split between two.

    A status word within the request size travels with its value, whatever lies between them,
    so that both describe the same moment.
    """
    wanted = set()
    for register in registers:
        spans = spans_of(register)
        if len(spans) == 2 and spans[0].width == 2:
            both = _joined(*sorted(spans))
            if both.length <= min(limits.max_registers, _STATUS_REACH):
                spans = [both]
        wanted.update(spans)
    return merge_spans(wanted, limits.max_registers, limits.max_gap)


def merge_spans(
    spans: Iterable[RegisterSpan], max_registers: int, max_gap: int
) -> list[RegisterSpan]:
    merged: list[RegisterSpan] = []
    for span in sorted(spans):
        if merged and merged[-1][:2] == span[:2]:
            last = merged[-1]
            both = _joined(last, span)
            gap = span.address - last.address - last.length
            if both == last or (gap <= max_gap and both.size <= 2 * max_registers):
                merged[-1] = both
                continue
        merged.append(span)
    return merged


# One HART channel of a gateway: four variables and their status.
_STATUS_REACH = 9


def _joined(first: RegisterSpan, second: RegisterSpan) -> RegisterSpan:
    end = max(first.address + first.length, second.address + second.length)
    return first._replace(length=end - first.address)
