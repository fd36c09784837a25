"""A dry run of the drift check over a file of analyses."""

from pathlib import Path
from typing import Any

from gasledger.collector.files.analyses.reader import read_analyses
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.refit.drift import Drift, check_drift
from gasledger.config.errors import InputError
from gasledger.config.site import Site

from .gases import Note, sum_notes, usable_analyses, with_site_facts
from .measured_values import MeasuredValues


def dry_run(
    site: Site, meter: str, file: Path, reading: ReadOptions, note: Note
) -> list[dict[str, Any]]:
    """It starts from the site file's gas, and takes each refit as loaded at once."""
    spec, loaded = site.spec(meter), site.meter(meter).gas.fractions()
    analyses = read_analyses(file, with_site_facts(site, reading))
    limits, measured, rows = site.meter(meter).gas, MeasuredValues(), []
    usable, notes = usable_analyses(limits, analyses.analyses, lambda row: row.where)
    notes[:0] = analyses.notes + sum_notes([row for row, _ in usable])
    faults = []
    for row, gas in usable:
        assert row.time is not None
        measured.calorific_value(row, gas, spec)
        try:
            found = check_drift(spec, loaded, gas, row.time / 1000)
        except InputError as error:
            faults.append(InputError(f"{row.where}: ", error))
            continue
        loaded = gas if found.refit else loaded
        rows.append(drift_row(site, row.time, found))
    if len(faults) >= len(rows):
        raise faults[0]
    notes += [f"Left out {fault}." for fault in faults]
    for text in dict.fromkeys(notes + measured.notes()):
        note(text)
    return rows


def drift_row(site: Site, time: int, found: Drift) -> dict[str, Any]:
    return {
        "time": site.iso_time(time),
        "standard_flow_m3_h": found.standard_flow * 3600,
        "drift_pct": found.drift_pct,
        "limit_pct": found.limit_pct,
        "refit": found.refit,
    }
