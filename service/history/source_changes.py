"""Readings that were polled under a source which the site file has corrected since.

A source is no setting, so no recalculation changes them. The note gives the edit that does.
"""

import shlex
from collections.abc import Mapping
from itertools import starmap
from typing import Any

from gasledger.config.errors import InputError, Message, Option
from gasledger.config.units import Dimension, find_unit
from gasledger.service.ledger import Ledger
from gasledger.storage.database import audit
from gasledger.storage.database.entries import parts_of
from gasledger.storage.samples.journal import chunk_extent
from gasledger.storage.samples.records import CALCULATION_INPUTS, STORED_UNITS

_WHY = Option("reason", "TEXT")
_KEYS_OF_THE_VALUE = ("unit", "scale", "offset", "order", "type", "point", "variable", "address")


def notes_on_sources(ledger: Ledger, meter: str, start: int, end: int) -> list[str]:
    store, notes = ledger.store, []
    since = dict.fromkeys(CALCULATION_INPUTS, start)
    for line in audit.with_action(store, "site-file-changed"):
        by_key = {change["key"]: change for change in line["detail"]["changes"]}
        for name in CALCULATION_INPUTS:
            prefix = f"meters.{meter}.inputs.{name}.source."
            changed = {k: by_key[prefix + k] for k in _KEYS_OF_THE_VALUE if prefix + k in by_key}
            if not changed or ("unit" in changed and None in changed["unit"].values()):
                continue
            span, since[name] = (since[name], min(end, line["time"])), max(start, line["time"])
            extent = chunk_extent(store, meter, *span) if span[0] < span[1] else None
            edits = parts_of(store, meter, "input-edit", start=span[0], end=span[1])
            is_repaired = any(edit.content["input"] == name for edit in edits)
            if extent and not is_repaired and _repairs(name, changed):
                span = max(span[0], extent[0]), min(span[1], extent[1] + 1)
                notes.append(_note(ledger, meter, name, changed, span))
    return notes


def _note(
    ledger: Ledger, meter: str, name: str, changed: Mapping[str, Any], span: tuple[int, int]
) -> str:
    site = ledger.site
    what = ", ".join(
        f"{key} {c['old'] or 'none'} to {c['new'] or 'none'}" for key, c in changed.items()
    )
    first, last = (site.iso_time(time, "milliseconds") for time in span)
    where = {"meter": shlex.quote(meter), "from": first, "to": last, "input": name}
    edits = [
        " ".join(Message(option) for option in (*starmap(Option, where.items()), repair, _WHY))
        for repair in _repairs(name, changed)
    ]
    commands = " and then ".join(
        f"'gasledger edit {shlex.quote(str(site.path))} {e}'" for e in edits
    )
    return (
        f"The source of the {name} of '{meter}' was changed ({what}), and readings stay as they "
        f"were read. If those polled before {site.local_time(span[1])} are wrong, run {commands}."
    )


def _repairs(name: str, changed: Mapping[str, Any]) -> list[Option]:
    """From what a number was taken for, to what it stood for."""
    dimension: Dimension = "temperature" if name == "temperature" else "pressure"
    scale, offset = 1.0, 0.0
    try:
        if changed.keys() - {"unit", "scale"} or name == "humidity":
            raise InputError("the number that was read is itself wrong")
        if "unit" in changed:
            old, new = (find_unit(changed["unit"][side], dimension) for side in ("old", "new"))
            scale, shown = new.factor / old.factor, STORED_UNITS[name]
            offset = shown.from_si(new.to_si(0.0)) - scale * shown.from_si(old.to_si(0.0))
        if "scale" in changed:
            scale *= float(changed["scale"]["new"] or 1) / float(changed["scale"]["old"] or 1)
    except (ValueError, ZeroDivisionError):
        return [Option("discard")]
    repairs = [Option("scale", f"{scale:.10g}")] * (scale != 1)
    return repairs + [Option("offset", f"{offset:.10g}K")] * (offset != 0)
