"""Repairing an input over a span. The readings stay beneath the edit."""

import math

import numpy as np

from gasledger.compute.flags import Flag, flag_names
from gasledger.compute.spec import MeterSpec
from gasledger.config.errors import InputError, suggestion
from gasledger.config.units import Dimension, parse_quantity
from gasledger.service.known_meters import require_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.storage.database.changes import note_timeline_change
from gasledger.storage.database.entries import NewPart, add_entry
from gasledger.storage.database.store import now
from gasledger.storage.samples.input_edits import EditMode, input_edits
from gasledger.storage.samples.journal import kept_from
from gasledger.storage.timeline.settings import specs_within

SUSPECT = Flag.INPUT_OUT_OF_RANGE | Flag.DP_ABOVE_RANGE | Flag.NO_SOLUTION
_HUMIDITY_RANGE = (0.0, 1.0)  # a share, or kg/m³


def repair_input(
    ledger: Ledger,
    meter: str,
    start: int,
    end: int,
    name: str,
    mode: EditMode,
    written: str | None,
    terms: Terms,
) -> Correction:
    """A value or an offset comes with its unit, and a pressure as the transmitter reads it."""
    store = ledger.store
    require_correctable(ledger, meter, start)
    specs = specs_within(store, meter, start, end)
    dimension, value = dimension_of(meter, name, specs), None
    if mode == "value":
        value = value_in_range(meter, name, written or "", specs)
    elif mode == "offset":
        step: Dimension = "temperature difference" if name == "temperature" else dimension
        value = parse_quantity(written, step) / (100 if dimension == "percentage" else 1)
    elif mode == "scale":
        value = _factor(written or "")
    content = {"input": name, "mode": mode, "value": value, "written": written}
    detail = {"input": name, mode: written or True, "reason": terms.reason}
    detail |= span_in_words(ledger, start, end)

    def steps(change: Change) -> Correction:
        beneath = input_edits(store, meter, start, end).get(meter, [])
        part = NewPart(meter, "input-edit", start, end, content)
        entry = add_entry(store, [part], terms.actor, terms.reason, "input-edited", meter, detail)
        note_timeline_change(store, meter)
        difference = change.recalculate(meter, (start, end), other_inputs=True)
        notes = []
        if mode in ("scale", "offset") and any(edit.input == name for edit in beneath):
            notes.append(
                f"It applies on top of an earlier edit or hold of the {name} in this span."
            )
        if name == "dp" and any(spec.instruments.dp_low for spec in specs):
            notes.append(
                "Where dp lies within the range of dp_low, that is used, and is not edited."
            )
        minutes = change.minutes(meter, start, end)
        if flags := int(np.bitwise_or.reduce(minutes["flags"])) & SUSPECT:
            notes.append(f"The span is flagged {', '.join(flag_names(flags))}; check the edit.")
        if mode == "discard" and (bridged := minutes["covered"].sum()) > 120:
            notes.append(
                f"{bridged / 60:.0f} min of the span still count as measured: a gap of up to "
                "storage.bridge_gaps intervals is bridged, and a stopped line needs only its dp."
            )
        if end > now():
            notes.append("The span has not ended, so it also applies to the polls to come.")
        elif not difference.days:
            notes.append(
                "No total changes: the span has no sample that this makes a difference to."
            )
        return Correction(difference, entry=change.made(entry), notes=notes)

    return carry_out(ledger, [meter], terms, steps)


def require_correctable(ledger: Ledger, meter: str, start: int) -> None:
    require_meter(ledger, meter)
    if start < (kept := kept_from(ledger.store, meter)):
        raise InputError(
            f"totals of '{meter}' before {ledger.site.local_time(kept)} are past the retention of "
            "their samples, and can no longer change"
        )


def span_in_words(ledger: Ledger, start: int, end: int) -> dict[str, str]:
    return {"from": ledger.site.local_time(start), "to": ledger.site.local_time(end)}


def dimension_of(meter: str, name: str, specs: list[MeterSpec]) -> Dimension:
    known: dict[str, Dimension] = {"dp": "pressure", "pressure": "pressure"}
    known["temperature"] = "temperature"
    for spec in specs:
        if spec.instruments.dp_low:
            known["dp_low"] = "pressure"
        if spec.gas.humidity != "dry" and spec.gas.fixed_humidity is None:
            known["humidity"] = "percentage" if spec.gas.humidity == "relative" else "density"
    if name not in known:
        raise InputError(f"meter '{meter}' has no input '{name}'; {suggestion(name, known)}")
    return known[name]


def value_in_range(meter: str, name: str, written: str, specs: list[MeterSpec]) -> float:
    dimension = dimension_of(meter, name, specs)
    value = parse_quantity(written, dimension) / (100 if dimension == "percentage" else 1)
    if name == "pressure" and len({spec.instruments.atmosphere is None for spec in specs}) > 1:
        raise InputError(
            f"within this span '{meter}' reads both gauge and absolute pressure; edit each part"
        )
    for spec in specs:
        transmitter = getattr(spec.instruments, name, None)
        low, high = (transmitter.low, transmitter.high) if transmitter else _HUMIDITY_RANGE
        if (transmitter or name == "humidity") and not low <= value <= high:
            raise InputError(f"{written} lies outside the range of the {name} input of '{meter}'")
    return value


def _factor(written: str) -> float:
    try:
        factor = float(written)
    except ValueError:
        factor = math.nan
    if not 0 < factor < math.inf:
        raise InputError(f"'{written}' is no factor; write a number above zero, such as 0.98")
    return factor
