"""A simulated Modbus unit. It shares no protocol code with the collector."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field

from gasledger.config.field.registers import STRUCT_CODES, Register

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
_HEAD = struct.Struct(">BHH")
_MOST_DATA = 250


class Refusal(Exception):
    """Its argument is the Modbus exception code."""


@dataclass
class ModbusUnit:
    """Set the attributes from `silent` to `lost_writes`, at any time, to inject a fault."""

    silent: bool = False
    delay: float = 0.0  # seconds by which every reply is late
    next_delays: list[float] = field(default_factory=list)  # one for each coming reply instead
    refused: set[int] = field(default_factory=set)  # addresses that are illegal
    max_registers: int = 125
    # One for each coming write: None carries it out, a number is the exception that refuses it.
    next_writes: list[int | None] = field(default_factory=list)
    read_only: bool = False  # every write beyond `next_writes` is refused
    lost_writes: int = 0  # so many coming writes are confirmed but not carried out
    tap: Callable[[bytes], None] | None = None  # sees each request's PDU before it is answered

    tables: dict[str, dict[int, bytes]] = field(
        default_factory=lambda: {"holding": {}, "input": {}}
    )
    # Addresses with a meaning of their own: function 3 by the count asked for, and function 5.
    records: dict[int, Callable[[int], bytes]] = field(default_factory=dict)
    coils: dict[int, Callable[[], None]] = field(default_factory=dict)
    before_read: list[Callable[[int, int], None]] = field(default_factory=list)

    def put(self, register: Register, number: float) -> None:
        """Store a number as it is, without scale or offset."""
        form = ">" + STRUCT_CODES[register.type]
        if not register.is_float:
            # As a counter does, an integer wraps.
            form, number = form.upper(), round(number) % 256**register.size
        data = bytearray(self._cells(register))
        for position, byte in zip(register.byte_positions, struct.pack(form, number), strict=True):
            data[position] = byte
        self.put_bytes(register.table, register.address, bytes(data), register.width)

    def get(self, register: Register) -> float:
        data = self._cells(register)
        ordered = bytes(data[position] for position in register.byte_positions)
        return float(struct.unpack(">" + STRUCT_CODES[register.type], ordered)[0])

    def put_bytes(self, table: str, address: int, data: bytes, width: int = 2) -> None:
        cells = self.tables[table]
        for start in range(0, len(data), width):
            cells[address + start // width] = data[start : start + width]

    def answer(self, pdu: bytes) -> bytes:
        if self.tap:
            self.tap(pdu)
        try:
            if pdu[0] not in (3, 4, 5, 16):
                raise Refusal(ILLEGAL_FUNCTION)
            if len(pdu) < _HEAD.size:
                raise Refusal(ILLEGAL_VALUE)
            function, address, count = _HEAD.unpack_from(pdu)
            if function in (5, 16):
                self._write(function, address, count, pdu[6:])
                return pdu[:5]
            data = self._read(function, address, count)
            return bytes((function, len(data))) + data
        except Refusal as refusal:
            return bytes((pdu[0] | 0x80, refusal.args[0]))

    def _cells(self, register: Register) -> bytes:
        cells, width = self.tables[register.table], register.width
        addresses = range(register.address, register.address + register.count)
        return b"".join([cells.get(address, b"").ljust(width, b"\0") for address in addresses])

    def _read(self, function: int, address: int, count: int) -> bytes:
        if function == 3 and address in self.records and address not in self.refused:
            return self.records[address](count)
        if not 1 <= count <= self.max_registers:
            raise Refusal(ILLEGAL_VALUE)
        addresses = range(address, address + count)
        cells = self.tables["holding" if function == 3 else "input"]
        if self.refused and not self.refused.isdisjoint(addresses):
            raise Refusal(ILLEGAL_ADDRESS)
        for refresh in self.before_read:
            refresh(address, count)
        blank = bytes(len(cells.get(address, b"\0\0")))
        data = b"".join([cells.get(each, blank) for each in addresses])
        if len(data) > min(_MOST_DATA, 2 * self.max_registers):
            raise Refusal(ILLEGAL_VALUE)
        return data

    def _write(self, function: int, address: int, count: int, data: bytes) -> None:
        refusal = self.next_writes.pop(0) if self.next_writes else self.read_only * DEVICE_FAILURE
        if refusal:
            raise Refusal(refusal)
        if self.lost_writes:
            self.lost_writes -= 1
        elif function == 5:
            if address not in self.coils:
                raise Refusal(ILLEGAL_ADDRESS)
            if count == 0xFF00:
                self.coils[address]()
        else:
            cells, addresses = self.tables["holding"], range(address, address + count)
            if not count or any(each not in cells or each in self.refused for each in addresses):
                raise Refusal(ILLEGAL_ADDRESS)
            if len(data) != count * len(cells[address]):
                raise Refusal(ILLEGAL_VALUE)
            self.put_bytes("holding", address, data, len(cells[address]))
