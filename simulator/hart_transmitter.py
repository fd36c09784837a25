"""A simulated HART transmitter. It shares no code with the collector, so neither hides a fault."""

import struct
import time
from contextlib import suppress
from dataclasses import dataclass, field

from gasledger.config.errors import InputError
from gasledger.config.units import UNITS, Dimension, find_unit

_DYNAMIC = ("pv", "sv", "tv", "qv")
_FIRST_DYNAMIC_CODE = 246
_CLASSES: dict[Dimension, int] = {"temperature": 64, "pressure": 65, "flow": 66, "volume": 68}
_UNIT_CODES: dict[Dimension, dict[str, int]] = {
    "pressure": {
        "inH2O@68F": 1, "mmHg": 5, "psi": 6, "bar": 7, "mbar": 8, "kgf/cm2": 10, "Pa": 11,
        "kPa": 12, "atm": 14, "inH2O@60F": 145, "hPa": 174, "kgf/m2": 176, "MPa": 237,
        "inH2O@4C": 238,
    },
    "temperature": {"degC": 32, "degF": 33, "K": 35},
    "percentage": {"%": 57},
    "flow": {"m3/h": 19, "m3/s": 28, "m3/d": 29, "ft3/h": 130, "ft3/d": 27},
    "volume": {"l": 41, "m3": 43, "ft3": 112},
}  # fmt: skip
_NAN = bytes.fromhex("7fa00000")  # the NaN that HART prescribes
_INVALID_SELECTION, _TOO_FEW_BYTES, _TRUNCATED, _BUSY, _NOT_IMPLEMENTED = 2, 5, 30, 32, 64


@dataclass(frozen=True)
class _Variable:
    value: bytes = _NAN
    unit_code: int = 250  # not used
    classification: int = 0
    status: int = 0x30  # bad and constant


@dataclass
class HartTransmitter:
    """Answers commands 0, 1, 3, 9 and 48. Device variables 0 to 3 are pv, sv, tv and qv.

    Set the attributes from `silent` on, at any time, to inject a fault.
    """

    unique_address: bytes
    revision: int = 7  # HART 5 has no command 9; HART 6 has it for device variables only
    silent: bool = False
    delay: float = 0.0  # seconds by which replies are late
    busy: bool = False
    malfunction: bool = False
    device_status: int = 0  # further status bits
    more_status: bytes = b""  # announced, and given to command 48
    response_codes: list[int] = field(default_factory=list)  # one for each coming request
    update_failure: bool = False
    missing_commands: set[int] = field(default_factory=set)
    refuses_unknown_variables: bool = False  # instead of marking their slots as not used
    slots: int = 8  # a longer reply to command 9 is truncated
    unit_code: int | None = None  # sent in place of the true unit, the numbers unchanged
    _variables: dict[int, _Variable] = field(default_factory=dict, init=False)

    def set(self, variable: str | int, value: float, unit: str, status: int = 0xC0) -> None:
        """Serve the SI `value` in `unit`; `status` is the variable's status byte in command 9."""
        code = _DYNAMIC.index(variable) if isinstance(variable, str) else _device_code(variable)
        dimension, name = _hart_unit(unit)
        shown = UNITS[dimension][name].from_si(value)
        self._variables[code] = _Variable(
            struct.pack(">f", shown),
            _UNIT_CODES[dimension][name],
            _CLASSES.get(dimension, 0),
            status,
        )

    def answer(self, command: int, data: bytes) -> bytes:
        """The response code, the device status and the data."""
        code, payload = self._execute(command, data)
        status = self.device_status | 0x80 * self.malfunction | 0x10 * bool(self.more_status)
        return bytes([code, status]) + payload

    def _execute(self, command: int, data: bytes) -> tuple[int, bytes]:
        if self.busy:
            return _BUSY, b""
        if self.response_codes and (code := self.response_codes.pop(0)):
            return code, b""
        warning = 8 if self.update_failure else 0
        match None if command in self.missing_commands else command:
            case 0:
                return 0, self._identity()
            case 1:
                return warning, self._unit_and_value(0)
            case 3:
                count = 1 + max((code for code in self._variables if code < 4), default=0)
                return warning, _NAN + b"".join(map(self._unit_and_value, range(count)))
            case 9 if self.revision >= 6:
                code, payload = self._slots(data)
                return code or warning, payload
            case 48:
                return 0, self.more_status.ljust(9, b"\0")
        return _NOT_IMPLEMENTED, b""

    def _identity(self) -> bytes:
        device_type, device_id = self.unique_address[:2], self.unique_address[2:]
        data = bytes([254, *device_type, 5, self.revision, 1, 1, 0x08, 0, *device_id])
        data += struct.pack(">BBHBHHB", 5, max(self._variables, default=0), 0, 0, 0, 0, 1)
        return data[: {5: 12, 6: 17}.get(self.revision)]

    def _unit_and_value(self, code: int) -> bytes:
        variable = self._variables.get(code, _Variable())
        unit_code = variable.unit_code if self.unit_code is None else self.unit_code
        return bytes([unit_code, *variable.value])

    def _slots(self, asked: bytes) -> tuple[int, bytes]:
        if not asked:
            return _TOO_FEW_BYTES, b""
        most = min(self.slots, 8 if self.revision >= 7 else 4)
        data = self.more_status[6:7] or b"\0"
        for code in asked[:most]:
            own = _device_code(code) if self.revision >= 7 else code
            if own not in self._variables and self.refuses_unknown_variables:
                return _INVALID_SELECTION, b""
            variable = self._variables.get(own, _Variable())
            data += bytes([code, variable.classification, *self._unit_and_value(own)])
            data += bytes([variable.status])
        if self.revision >= 7:
            data += int(time.time() % 86400 * 32_000).to_bytes(4)
        return _TRUNCATED if len(asked) > most else 0, data


def _device_code(code: int) -> int:
    return code - _FIRST_DYNAMIC_CODE if code >= _FIRST_DYNAMIC_CODE else code


def _hart_unit(written: str) -> tuple[Dimension, str]:
    for dimension, codes in _UNIT_CODES.items():
        with suppress(InputError):
            unit = find_unit(written, dimension)
            for name in codes:
                if UNITS[dimension][name] == unit:
                    return dimension, name
    known = ", ".join(name for codes in _UNIT_CODES.values() for name in codes)
    raise InputError(f"a simulated HART transmitter cannot send '{written}'; it has {known}")
