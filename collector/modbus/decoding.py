"""From the bytes of replies to numbers with a quality, by plans compiled before the first poll."""

import struct
from collections.abc import Sequence
from functools import cache
from math import isfinite, nan

from gasledger.collector.driver import UntimedValue
from gasledger.config.field.protocols.modbus.requests import (
    Limits,
    RegisterSpan,
    plan_requests,
    spans_of,
)
from gasledger.config.field.quality import Quality
from gasledger.config.field.registers import STRUCT_CODES, NumberType, Register
from gasledger.config.units import Unit

from .frames import ModbusError, read_span

_GOOD = Quality.GOOD
_FORMATS = {name: struct.Struct(">" + code) for name, code in STRUCT_CODES.items()}
# NaN and infinity need no listing. A device that fills each register with 0x8000 would otherwise
# give a float next to zero.
_USUAL_SENTINELS = {
    "int16": ["8000"],
    "uint16": ["ffff"],
    "int32": ["80000000", "80008000"],
    "uint32": ["ffffffff"],
    "float32": ["80008000", "00800080"],
    "float64": ["8000" * 4, "0080" * 4],
}


def number_bytes(register: Register, raw: bytes) -> bytes:
    """The big-endian bytes of the number in a register's raw bytes."""
    return bytes([raw[position] for position in register.byte_positions])


def raw_bytes(register: Register, number: float) -> bytes:
    """The reverse of `decode_number`. Each of the four orders is its own inverse."""
    return number_bytes(register, _FORMATS[register.type].pack(number))


def decode_number(register: Register, raw: bytes) -> float:
    return float(_FORMATS[register.type].unpack(number_bytes(register, raw))[0])


@cache
def _sentinel_bytes(kind: NumberType, codes: tuple[float, ...] | None) -> frozenset[bytes]:
    form = _FORMATS[kind]
    if codes is None:
        return frozenset(map(bytes.fromhex, _USUAL_SENTINELS[kind]))
    if kind.startswith("float"):
        return frozenset(map(form.pack, codes))
    return frozenset((int(code) % 256**form.size).to_bytes(form.size) for code in codes)


class _Field:
    """One number's place among a plan's replies."""

    def __init__(self, register: Register, conversion: Unit, spans: Sequence[RegisterSpan]) -> None:
        places = [_place(span, spans) for span in spans_of(register)]
        positions = register.byte_positions
        self._span = spans_of(register)[0]
        self._reply, self._bytes = places[0]
        self._status = register.status
        self._status_place = places[-1]
        self._positions = None if positions == tuple(range(register.size)) else positions
        self._unpack = _FORMATS[register.type].unpack
        self._sentinels = _sentinel_bytes(register.type, register.sentinels)
        self._factor, self._offset = conversion.factor, conversion.offset

    def decode(self, replies: Sequence[bytes | ModbusError]) -> UntimedValue:
        reply = replies[self._reply]
        if not isinstance(reply, bytes):
            return nan, reply.quality, str(reply), b""
        raw = ordered = reply[self._bytes]
        if status := self._status:
            reply = replies[self._status_place[0]]
            if not isinstance(reply, bytes):
                return nan, reply.quality, str(reply), raw
            word = int.from_bytes(reply[self._status_place[1]])
            if word & status.mask not in status.good:
                said = f"the status word at {status.address} is 0x{word:04X}"
                if word & status.mask in status.stale:
                    return nan, Quality.STALE, f"{said}: the transmitter is silent", raw
                return nan, Quality.DEVICE_FAULT, said, raw
        if self._positions:
            ordered = bytes([raw[position] for position in self._positions])
        value = self._unpack(ordered)[0] * self._factor + self._offset
        if ordered in self._sentinels or not isfinite(value):
            return nan, Quality.SENTINEL, f"no value in {self._span} (0x{raw.hex().upper()})", raw
        return value, _GOOD, "", raw


def _place(wanted: RegisterSpan, spans: Sequence[RegisterSpan]) -> tuple[int, slice]:
    index = next(index for index, span in enumerate(spans) if span.holds(wanted))
    start = (wanted.address - spans[index].address) * wanted.width
    return index, slice(start, start + wanted.size)


class ReadPlan:
    """The requests that fetch some registers of one unit, and how to decode their replies."""

    def __init__(self, wanted: Sequence[tuple[Register, Unit]], limits: Limits | None) -> None:
        """Without limits, every number and status word has a request of its own."""
        registers = [register for register, _ in wanted]
        if limits:
            spans = plan_requests(registers, limits)
        else:
            spans = sorted({span for register in registers for span in spans_of(register)})
        self.requests = [read_span(span) for span in spans]
        self._fields = [_Field(register, conversion, spans) for register, conversion in wanted]

    def decode(self, replies: Sequence[bytes | ModbusError]) -> list[UntimedValue]:
        return [field.decode(replies) for field in self._fields]
