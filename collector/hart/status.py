"""What a transmitter's response codes and status bits mean for a reading."""

import math

from gasledger.config.field.quality import Quality

from .commands import PV, MoreStatus, Variable

INVALID_SELECTION = 2
UPDATE_FAILURE = 8
DYNAMIC_INSTEAD = 14
TRUNCATED = 30
TRY_AGAIN = frozenset({32, 33, 34, 36})
DELAYED_RESPONSE_DEAD = 35  # a gateway's word for a transmitter that does not answer it
NOT_IMPLEMENTED = 64
COMMUNICATION_ERROR = 0x80
_RESPONSES = {
    INVALID_SELECTION: "invalid selection",
    5: "too few data bytes",
    6: "device-specific error",
    DYNAMIC_INSTEAD: "no device variables",
    16: "access restricted",
    32: "busy",
    33: "delayed response started",
    34: "delayed response running",
    DELAYED_RESPONSE_DEAD: "the gateway gets no answer from the transmitter",
    36: "delayed response conflict",
    NOT_IMPLEMENTED: "not implemented",
}

MORE_STATUS = 0x10
_MALFUNCTION, _OTHER_OUT_OF_LIMITS, _PV_OUT_OF_LIMITS = 0x80, 0x02, 0x01
UNIT_NOT_USED = 250

_BAD = 0
_DOUBTS = {1: "poor accuracy", 2: "the value is set by hand"}
_LIMITS = {1: "at its low limit", 2: "at its high limit", 3: "held constant"}
_EXTENDED = (
    "maintenance required",
    "device variable alert",
    "critical power failure",
    "failure",
    "out of specification",
    "function check",
)
_STANDARDIZED = (
    "simulation active",
    "non-volatile memory defect",
    "volatile memory defect",
    "watchdog reset",
    "power supply out of range",
    "environment out of range",
    "electronic defect",
    "configuration locked",
)


def describe_response(code: int) -> str:
    if code & COMMUNICATION_ERROR:
        return f"communication error 0x{code:02x} on the HART line"
    return f"response code {code}" + (f", {_RESPONSES[code]}" if code in _RESPONSES else "")


def describe_more_status(more: MoreStatus) -> str:
    names = [
        name
        for bits, table in (
            (more.extended_status, _EXTENDED),
            (more.standardized_status, _STANDARDIZED),
        )
        for bit, name in enumerate(table)
        if bits >> bit & 1
    ]
    if any(more.data):
        names.append(f"additional status {more.data.hex(' ')}")
    return ", ".join(names)


def is_simulating(more: MoreStatus) -> bool:
    return bool(more.standardized_status & 1)


def judge(variable: Variable, response_code: int, device_status: int) -> tuple[Quality, str]:
    """The quality of a variable, and the reason unless it is good.

    A fixed or saturated loop current does not touch the digital value. Nor does a cold start or a
    changed configuration, since every reply carries its unit.
    """
    if device_status & _MALFUNCTION:
        return Quality.DEVICE_FAULT, "the transmitter reports a malfunction"
    if variable.unit_code == UNIT_NOT_USED:
        return Quality.REFUSED, "the transmitter has no such variable"
    if variable.status is not None and variable.status >> 6 == _BAD:
        return Quality.DEVICE_FAULT, "the transmitter marks the value as bad"
    if not math.isfinite(variable.value):
        return Quality.SENTINEL, "the transmitter has no value"
    if response_code == UPDATE_FAILURE:
        return Quality.STALE, "the value has not been updated"
    doubt = _doubt(variable, device_status)
    return (Quality.UNCERTAIN, doubt) if doubt else (Quality.GOOD, "")


def _doubt(variable: Variable, device_status: int) -> str | None:
    if variable.code == PV and device_status & _PV_OUT_OF_LIMITS:
        return "outside the sensor's limits"
    if variable.status is not None:
        return _DOUBTS.get(variable.status >> 6) or _LIMITS.get(variable.status >> 4 & 3)
    if variable.code != PV and device_status & _OTHER_OUT_OF_LIMITS:
        return "a variable other than pv is outside the sensor's limits"
    return None
