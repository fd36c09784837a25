"""A meter's month as a printable page. It says what the totals on record were made from."""

import math
from string import ascii_lowercase
from typing import Any

import numpy as np

from gasledger.compute.volumes.calendar import HOUR, Calendar
from gasledger.compute.volumes.comparison import both_cover_the_period
from gasledger.compute.volumes.totals import TOTAL, Totals, merge, period_total
from gasledger.config.site import Site
from gasledger.dashboards.charts import Bar, bar_chart
from gasledger.dashboards.printed import render
from gasledger.service.history.closing import month_span
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import Store, now
from gasledger.storage.reading.columns import total_columns
from gasledger.storage.reading.entry_lists import entry_rows
from gasledger.storage.reading.frames import Frames
from gasledger.storage.reading.volume_notes import held_times
from gasledger.storage.timeline import timeline
from gasledger.storage.timeline.calculation_basis import bases_by_id
from gasledger.storage.timeline.gas_in_force import gas_by_ids
from gasledger.storage.timeline.settings import settings_by_id
from gasledger.storage.totals import revisions
from gasledger.storage.totals.closed_months import closed_months
from gasledger.storage.totals.queries import meter_totals

from .calculation_sheet import edge_date

Figures = dict[str, Any]
_SHOWN_COMPONENTS = ("methane", "ethane", "propane", "nitrogen", "carbon_dioxide")
# A chromatograph gives thousands a month; past this many, one a day is listed.
_MOST_ANALYSES = 62


def report_page(site: Site, store: Store, meter: str, month: str) -> str:
    Frames(site, store).require(meter)
    with store.reading():
        start, end = month_span(Ledger(site, store), month)
        calendar = timeline.load_calendar(store)
        totals = _every_day(store, calendar, meter, start, end)
        days = _rows(site, store, totals)
        whole = period_total(totals, start, end)
        (total,) = _rows(site, store, whole)
        bases = _bases_used(store, calendar, meter, start, end)
        gases = list({_gas_key(basis): basis for basis in reversed(bases)}.values())
        gases.sort(key=lambda basis: basis["since"])
        used = _settings_used(site, store, bases)
        bars = [
            Bar(day["number"], day["volume_m3"], day["estimated_volume_m3"], day["coverage"] == 1)
            for day in days
        ]
        return render(
            "monthly_report.html",
            site=site.name,
            meter=meter,
            meter_name=site.meter(meter).name if meter in site.file.meters else None,
            month=month,
            start=site.local_time(start),
            end=site.local_time(end),
            time=site.local_time(now()),
            running=now() < end,
            days=days,
            total=total,
            flag_letters=dict(zip(total["flags"], ascii_lowercase, strict=False)),
            chart=bar_chart(bars, f"gas day of {month}", "Standard volume, m³"),
            gas_count=len(gases),
            gases=[_gas(site, store, basis) for basis in _listed(gases, totals)],
            settings_used=used,
            edits=_edits(site, store, meter, start, end),
            warnings=_warnings(site, store, meter, total, used),
            **_corrections(site, store, meter, month, days, total),
        )


def _every_day(store: Store, calendar: Calendar, meter: str, start: int, end: int) -> Totals:
    """With an empty total for each day of which nothing is known."""
    starts, ends = calendar.days(np.arange(start, end, HOUR))
    blank = np.zeros(len(np.unique(starts)), TOTAL)
    blank["start"], blank["end"] = np.unique(starts), np.unique(ends)
    return merge(meter_totals(store, calendar, meter, "gas-day", start, end), blank)


def _rows(site: Site, store: Store, totals: Totals) -> list[Figures]:
    columns = {name: values.tolist() for name, values in total_columns(store, totals).items()}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    calendar = timeline.load_calendar(store)
    for row, whole in zip(rows, both_cover_the_period(totals), strict=True):
        row["device_difference_pct"] = row["device_difference_pct"] if whole else math.nan
        row["estimate_m3"] = row["estimated_volume_m3"] if "estimated" in row["flags"] else None
        row["number"] = f"{calendar.date_of(row['start']):%d}"
        row["hours"] = (row["end"] - row["start"]) // HOUR
        row["revision"] = row["revision"] or None
    return rows


def _bases_used(
    store: Store, calendar: Calendar, meter: str, start: int, end: int
) -> list[Figures]:
    """In the order of first use. The timeline may say otherwise while a recalculation is due."""
    minutes = meter_totals(store, calendar, meter, "minute", start, end)
    in_order = np.column_stack([minutes["first_basis"], minutes["last_basis"]]).ravel()
    ids, firsts = np.unique(in_order, return_index=True)
    first_use = dict(zip(ids.tolist(), firsts.tolist(), strict=True))
    rows = sorted(bases_by_id(store, first_use), key=lambda row: first_use[row["id"]])
    return [dict(row, since=int(minutes["start"][first_use[row["id"]] // 2])) for row in rows]


def _gas_key(basis: Figures) -> tuple[float, ...]:
    return basis["analysis"], basis["standard_density"], basis["calorific_value"]


def _listed(gases: list[Figures], days: Totals) -> list[Figures]:
    if len(gases) <= _MOST_ANALYSES:
        return gases
    day = np.searchsorted(days["start"], [gas["since"] for gas in gases], side="right")
    return [gases[first] for first in np.unique(day, return_index=True)[1]]


def _gas(site: Site, store: Store, basis: Figures) -> Figures:
    settings = settings_by_id(store, basis["settings"])
    gas = gas_by_ids(store, settings.composition, basis["analysis"], basis["measured"])
    source = "the site file's gas"
    if gas.analysis_time is not None:
        source = f"{_minute(site, gas.analysis_time)}, {gas.source}"
    percents = [100 * gas.composition.get(name, 0.0) for name in _SHOWN_COMPONENTS]
    return basis | {
        "since": _minute(site, basis["since"]),
        "source": source,
        "percents": [*percents, 100 - sum(percents)],
        "measured": bool(gas.measured_value(settings.spec)),
    }


def _settings_used(site: Site, store: Store, bases: list[Figures]) -> list[Figures]:
    used: dict[int, Figures] = {}
    for basis in bases:
        if (number := basis["settings"]) not in used:
            spec = settings_by_id(store, number).spec
            used[number] = {"number": number, "since": _minute(site, basis["since"])}
            used[number] |= {"spec": spec, "edge_date": edge_date(site, spec)}
    return list(used.values())


def _edits(site: Site, store: Store, meter: str, start: int, end: int) -> list[Figures]:
    rows = entry_rows(store, meter, ("substitute", "input-edit", "hold"), start, end)
    for row in rows:
        if row["kind"] == "substitute" and not start <= row["start"] < row["end"] <= end:
            row["what"] += "; only a part falls in this month"
    return [
        row | {edge: row[edge] and _minute(site, row[edge]) for edge in ("start", "end")}
        for row in rows
        if not row["withdrawn"] and (row["end"] or end) > start
    ]


def _corrections(
    site: Site, store: Store, meter: str, month: str, days: list[Figures], total: Figures
) -> Figures:
    def dated(row: Any) -> Figures:
        return dict(row, time=_minute(site, row["time"]))

    adjustments = sorted(revisions.adjustments_of(store, meter, month), key=lambda r: r["revision"])
    numbers = {day["revision"] for day in days} - {row["revision"] for row in adjustments}
    closed = [dated(row) for row in closed_months(store) if row["month"] == month]
    return {
        "closed": closed[0] if closed else None,
        "adjustments": [dated(row) for row in adjustments],
        "as_closed": {
            "volume_m3": total["volume_m3"] - sum(row["volume_change"] for row in adjustments),
            "energy_mj": total["energy_mj"] - sum(r["energy_change"] for r in adjustments) / 1e6,
            "billable_volume_m3": total["billable_volume_m3"]
            - sum(row["billable_volume_change"] for row in adjustments),
            "billable_energy_mj": total["billable_energy_mj"]
            - sum(row["billable_energy_change"] for row in adjustments) / 1e6,
        },
        "revisions": [
            dated(row) for row in revisions.revisions_of(store, meter) if row["number"] in numbers
        ],
    }


def _warnings(
    site: Site, store: Store, meter: str, total: Figures, used: list[Figures]
) -> list[str]:
    start, end = total["start"], total["end"]
    warnings = [
        f"a recalculation is due from {_minute(site, max(start, row['start']))} "
        f"({row['cause']}), so these totals will change"
        for row in revisions.due(store, meter, start, end)
    ]
    if held := held_times(store, meter, start, end):
        warnings.append(f"the analysis of {_minute(site, held[0])} is held, and not used")
    if "substituted" in total["flags"]:
        if total["billable_coverage"] < 1 and now() >= end:
            hours = (1 - total["billable_coverage"]) * total["hours"]
            warnings.append(
                f"{hours:.1f} h of the month have neither a measured nor a substitute volume"
            )
    elif not total["coverage"]:
        warnings.append("nothing was measured in this month")
    elif total["coverage"] < 1 and now() >= end:
        hours = (1 - total["coverage"]) * total["hours"]
        missing = f"{hours:.1f} h" if hours >= 1 else f"{math.ceil(hours * 60)} min"
        warnings.append(f"{missing} of the month went unmeasured, and the volume leaves that out")
    if "straight-length-limit" in total["flags"]:
        warnings.append("the straight lengths are too short for the stated uncertainty to hold")
    if len({settings["spec"].reference for settings in used}) > 1:
        warnings.append("the standard conditions changed, so the month adds unlike cubic metres")
    return warnings


def _minute(site: Site, time: int) -> str:
    return site.local_time(time)[:16]
