"""An operator's hand on an input: in calibration, or on a constant."""

from gasledger.config.errors import InputError, suggestion
from gasledger.config.units import Dimension, parse_quantity
from gasledger.service.ledger import Ledger, required_text
from gasledger.storage.database import audit
from gasledger.storage.database.store import now
from gasledger.storage.events import held_inputs
from gasledger.storage.samples.records import CALCULATION_INPUTS

_HUMIDITY_RANGE = (0.0, 1.0)  # a share, or kg/m³


def start_calibration(ledger: Ledger, meter: str, name: str, actor: str, reason: str) -> None:
    """The input holds its last good value until it is released."""
    _put(ledger, held_inputs.Override(meter, name, "calibration", None, now(), actor, reason), None)


def set_constant(
    ledger: Ledger, meter: str, name: str, quantity: str, actor: str, reason: str
) -> None:
    """A pressure is given as the meter's transmitter would read it, gauge or absolute."""
    dimension = _dimension(ledger, meter, name)
    value = parse_quantity(quantity, dimension) / (100 if dimension == "percentage" else 1)
    low, high = (
        _HUMIDITY_RANGE
        if name == "humidity"
        else getattr(ledger.site.meter(meter).inputs, name).range
    )
    if not low <= value <= high:
        raise InputError(f"{quantity} lies outside the range of the {name} input of '{meter}'")
    _put(
        ledger, held_inputs.Override(meter, name, "constant", value, now(), actor, reason), quantity
    )


def release(ledger: Ledger, meter: str, name: str, actor: str) -> None:
    with ledger.store.writing():
        if not held_inputs.remove_override(ledger.store, meter, name):
            _dimension(ledger, meter, name)
            raise InputError(f"the {name} input of '{meter}' is live already")
        audit.record(ledger.store, actor, "input-released", meter, input=name)


def _put(ledger: Ledger, override: held_inputs.Override, quantity: str | None) -> None:
    meter, name, mode, *_ = override
    _dimension(ledger, meter, name)
    reason = required_text(override.reason, "a reason")
    with ledger.store.writing():
        held_inputs.put_override(ledger.store, override._replace(reason=reason))
        detail = {"input": name, "value": quantity, "reason": reason}
        audit.record(ledger.store, override.actor, f"input-{mode}", meter, **detail)


def _dimension(ledger: Ledger, meter: str, name: str) -> Dimension:
    settings = ledger.site.meter(meter)
    present = [known for known in CALCULATION_INPUTS if getattr(settings.inputs, known)]
    if name not in present:
        raise InputError(f"meter '{meter}' has no input '{name}'; {suggestion(name, present)}")
    if name == "humidity" and settings.gas.humidity:
        return "percentage" if settings.gas.humidity.kind == "relative" else "density"
    return "temperature" if name == "temperature" else "pressure"
