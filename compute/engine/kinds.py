"""The kinds of meter. A new one is a folder like compute/dp, and a line here."""

from gasledger.compute.dp.kind import DifferentialPressure
from gasledger.compute.errors import InputError
from gasledger.compute.metering.kind import MeterKind
from gasledger.compute.spec import MeterSpec

METER_KINDS: dict[str, MeterKind] = {
    "differential-pressure": DifferentialPressure(),
}


def kind_of(spec: MeterSpec) -> MeterKind:
    for kind in METER_KINDS.values():
        if spec.element.kind in kind.elements:
            return kind
    raise InputError(f"no kind of meter has the element '{spec.element.kind}'")
