"""Checking totals against their parts, and closings, adjustments and revisions against entries."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER, HOUR, Calendar
from gasledger.compute.volumes.totals import add_up, differing_starts, starting_within
from gasledger.storage.database import audit
from gasledger.storage.database.entries import WHOLE_SITE, parts_of
from gasledger.storage.database.store import Store
from gasledger.storage.totals import books, revisions
from gasledger.storage.totals.closed_months import closed_month_at, closed_months
from gasledger.storage.totals.closings import month_figures
from gasledger.storage.totals.queries import meter_totals

from .entry_checks import utc

_AT_ONCE = 32 * DAY
RevisionLines = Mapping[tuple[str, int], Mapping[str, Any]]


def sum_faults(store: Store, calendar: Calendar, meter: str) -> Iterator[str]:
    hours = books.stored_totals(store, "hour", meter, BEGINNING, FOREVER)
    starts = {*hours["start"].tolist(), *books.hours_with_minutes(store, meter, BEGINNING, FOREVER)}
    offset = calendar.hour_start(HOUR) % HOUR
    for first in sorted({start - (start - offset) % _AT_ONCE for start in starts}):
        span = first, first + _AT_ONCE
        booked = starting_within(hours, *span)
        plain = books.by_hour(calendar, books.stored_totals(store, "minute", meter, *span))
        archive = books.archived_hours(store, calendar, meter, *span)
        without_archive = set(differing_starts(booked, plain).tolist())
        for hour in differing_starts(booked, books.with_archive(plain, archive)).tolist():
            # A device's archive that came after the closing was not taken up.
            if hour in without_archive or not closed_month_at(store, hour):
                yield f"the hour from {utc(hour)} is not the sum of its minutes"
    days = books.stored_totals(store, "gas-day", meter, BEGINNING, FOREVER)
    summed = add_up(hours, *calendar.days(hours["start"])) if len(hours) else hours
    for start in differing_starts(days, summed).tolist():
        yield f"the gas day from {utc(start)} is not the sum of its hours"


def closing_faults(store: Store) -> Iterator[str]:
    entered = {
        (part.content["month"], part.start, part.end, part.time, part.actor, part.entry)
        for part in parts_of(store, WHOLE_SITE, "closing")
    }
    held = {tuple(row) for row in closed_months(store)}
    for month in sorted({row[0] for row in entered ^ held}):
        yield f"the closing of {month} is not as it was entered"


def closed_figure_faults(store: Store, calendar: Calendar, meter: str) -> Iterator[str]:
    own = {part.entry: part.content for part in parts_of(store, meter, "closing")}
    for entry, _, _, start, end, content, *_ in parts_of(store, WHOLE_SITE, "closing"):
        month, closed = content["month"], own.get(entry, {"figures": [0.0] * 4, "revision": None})
        expected = np.array(closed["figures"])
        for row in revisions.adjustments_of(store, meter, month):
            expected += [row[name] for name in revisions.CHANGE_COLUMNS]
        found = month_figures(books.stored_totals(store, "gas-day", meter, start, end))
        if not _agree(found, expected.tolist(), closed["figures"]):
            yield (
                f"{month} has {found[2]:,.3f} m3, but its closing and its adjustments come to "
                f"{expected[2]:,.3f} m3, or to another energy"
            )
        if number := closed["revision"]:
            then = month_figures(
                meter_totals(store, calendar, meter, "gas-day", start, end, number)
            )
            if not _agree(then, closed["figures"], closed["figures"]):
                yield f"revision {number} no longer shows {month} as it was closed"


def revision_lines(store: Store) -> RevisionLines:
    """The audit log's, by the meter's present name and the revision."""
    lines = [
        line
        for action in ("revision", "meter-renamed")
        for line in audit.with_action(store, action)
    ]
    found: dict[tuple[str, int], Mapping[str, Any]] = {}
    for line in sorted(lines, key=lambda line: line["id"]):
        detail = line["detail"]
        if line["action"] == "revision":
            found[line["subject"], detail["revision"]] = detail | {"actor": line["actor"]}
        else:
            found = {
                (detail["new"] if m == detail["old"] else m, n): d for (m, n), d in found.items()
            }
    return found


def revision_faults(store: Store, meter: str, lines: RevisionLines) -> Iterator[str]:
    rows = {row["number"]: row for row in revisions.revisions_of(store, meter)}
    sql = "SELECT month, volume_change FROM adjustments WHERE meter = ? AND revision = ?"
    for number in sorted({*rows, *(n for name, n in lines if name == meter)}):
        row, line = rows.get(number), lines.get((meter, number))
        if row is None or line is None:
            yield f"revision {number} is {'in no line of the audit log' if row else 'gone'}"
            continue
        held = (row["actor"], row["reason"], row["volume_change"], row["energy_change"] / 1e6)
        if held != (
            line["actor"],
            line["reason"],
            line["volume_change_m3"],
            line["energy_change_mj"],
        ):
            yield f"revision {number} of {utc(row['time'])} is not as the audit log has it"
        adjusted: dict[str, float] = dict(store.rows(sql, meter, number))
        said = line.get("adjusted_volumes_m3") or {
            m: adjusted.get(m, 0) for m in line["adjusted_months"]
        }
        for month in sorted({month for month, _ in adjusted.items() ^ said.items()}):
            yield f"the adjustment of {month} in revision {number} is not as the audit log has it"


def _agree(found: Sequence[float], expected: Sequence[float], scale: Sequence[float]) -> bool:
    slack = 1e-8 * (np.abs(found) + np.abs(scale)) + np.array([1e-6, 100.0] * 2)
    return bool((np.abs(np.subtract(found, expected)) <= slack).all())
