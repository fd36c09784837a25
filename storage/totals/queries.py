"""Reading totals: by period, for meters and for groups, now or as of a revision."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from gasledger.compute.volumes.calendar import DAY, HOUR, Calendar
from gasledger.compute.volumes.totals import Totals, add_up, merge
from gasledger.storage.database.store import Store

from .booking import stored_totals
from .records import from_blobs

Period = Literal["minute", "hour", "gas-day", "month"]
PERIODS: tuple[Period, ...] = ("minute", "hour", "gas-day", "month")
_SIGNED = ("volume", "mass", "energy", "estimated_volume", "device_volume")
_WITHOUT_MEANING_FOR_GROUPS = ("flow_time", "dp", "pressure", "temperature")


def meter_totals(
    store: Store,
    calendar: Calendar,
    meter: str,
    period: Period,
    start: int,
    end: int,
    revision: int | None = None,
) -> Totals:
    """Totals that start within a span. Periods of which nothing is known are left out."""
    if period != "month":
        current = stored_totals(store, period, meter, start, end)
        if revision is None:
            return current
        return _as_of(store, meter, period, start, end, revision, current)
    days = meter_totals(store, calendar, meter, "gas-day", start, end + 32 * DAY, revision)
    starts, ends = np.zeros((2, len(days)), np.int64)
    done = 0
    while done < len(days):
        first, last = calendar.month(calendar.month_of(int(days["start"][done])))
        starts[done:], ends[done:] = first, last
        done = int(np.searchsorted(days["start"], last))
    months = add_up(days, starts, ends)
    return months.compress((months["start"] >= start) & (months["start"] < end))


def group_totals(
    store: Store,
    calendar: Calendar,
    members: Mapping[str, int],
    period: Period,
    start: int,
    end: int,
) -> Totals:
    """Signed sums. A group is covered only as well as its worst member.

    The members' uncertainties are added directly, not in quadrature, because they share a method.
    """
    parts = []
    for meter, sign in members.items():
        part = meter_totals(store, calendar, meter, period, start, end).copy()
        for name in _SIGNED:
            part[name] *= sign
        parts.append(part)
    group = merge(*parts).copy()
    for name in ("covered", "device_covered"):
        for part in parts:
            covered = np.zeros(len(group))
            covered[np.searchsorted(group["start"], part["start"])] = part[name]
            group[name] = np.minimum(group[name], covered)
    for name in (*_WITHOUT_MEANING_FOR_GROUPS, "first_basis", "last_basis"):
        group[name] = 0
    return group


def gas_day_of_all(store: Store, start: int) -> tuple[list[str], Totals]:
    """The meters that have a total for one gas day, and those totals."""
    rows = store.rows(
        "SELECT m.name, t.record FROM meters m CROSS JOIN totals t"
        " ON t.period = 'gas-day' AND t.meter = m.name AND t.start = ?",
        start,
    )
    return [row["name"] for row in rows], from_blobs(row["record"] for row in rows)


def minutes_at_most(store: Store, meter: str, start: int, end: int) -> int:
    """A bound on the minute totals in a span, found without reading them."""
    sql = "SELECT 60 * count(*) FROM minutes WHERE meter = ? AND hour > ? AND hour < ?"
    return int(store.value(sql, meter, start - HOUR, end))


def _as_of(
    store: Store, meter: str, period: Period, start: int, end: int, revision: int, current: Totals
) -> Totals:
    """Each total as it stood before the first later revision that changed it."""
    rows = store.rows(
        "SELECT start, record, minutes, min(superseded_by) FROM superseded_totals WHERE period = ?"
        " AND meter = ? AND start > ? AND start < ? AND superseded_by > ? GROUP BY start",
        "hour" if period == "minute" else period,
        meter,
        start - HOUR,
        end,
        revision,
    )
    column = "minutes" if period == "minute" else "record"
    old = from_blobs(row[column] for row in rows)
    old = old.compress((old["start"] >= start) & (old["start"] < end))
    return merge(current.compress(current["revision"] <= revision), old)
