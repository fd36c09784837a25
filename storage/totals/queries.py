"""Reading totals: by period, for meters and for groups, now or as of a revision."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER, HOUR, Calendar
from gasledger.compute.volumes.totals import Totals, add_up, merge, starting_within
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import journalled

from .books import stored_totals
from .integration import has_flow
from .records import from_blobs

Period = Literal["minute", "hour", "gas-day", "month"]
PERIODS: tuple[Period, ...] = ("minute", "hour", "gas-day", "month")
_SIGNED: tuple[str, ...] = (
    "volume",
    "mass",
    "energy",
    "estimated_volume",
    "device_volume",
    "line_volume",
)
_SIGNED += ("net_energy", "substituted_volume", "substituted_energy")
_SIGNED += ("replaced_volume", "replaced_energy")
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
        if revision is None:
            return stored_totals(store, period, meter, start, end)
        return _as_of(store, meter, period, start, end, revision)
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
        part["filled"] += part["covered"]  # for now, the time that is billable
        parts.append(part)
    group = merge(*parts).copy()
    for name in ("covered", "device_covered", "filled"):
        for part in parts:
            covered = np.zeros(len(group))
            covered[np.searchsorted(group["start"], part["start"])] = part[name]
            group[name] = np.minimum(group[name], covered)
    group["filled"] -= group["covered"]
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


def has_measured(store: Store, meter: str) -> bool:
    """Whether any of its samples has had a flow, booked or not."""
    days = stored_totals(store, "gas-day", meter, BEGINNING, FOREVER)
    return bool(days["first_basis"].any() or has_flow(journalled(store, meter)).any())


def minutes_at_most(store: Store, meter: str, start: int, end: int) -> int:
    """A bound on the minute totals in a span, found without reading them."""
    sql = "SELECT 60 * count(*) FROM minutes WHERE meter = ? AND hour > ? AND hour < ?"
    return int(store.value(sql, meter, start - HOUR, end))


def _as_of(store: Store, meter: str, period: Period, start: int, end: int, revision: int) -> Totals:
    """Each total as it stood just before the next revision was made."""
    by_minute = period == "minute"
    chosen = "WHERE period = ? AND meter = ? AND start > ? AND start < ? AND since <= ?"
    values = ("hour" if by_minute else period, meter, start - HOUR, end, revision)
    minutes = "(SELECT records FROM minutes m WHERE m.meter = t.meter AND m.hour = t.start)"
    rows = store.rows(
        f"SELECT start, {minutes if by_minute else 'record'} FROM totals t {chosen}", *values
    )
    rows += store.rows(
        f"SELECT start, {'minutes' if by_minute else 'record'} FROM superseded_totals {chosen}"
        " AND superseded_by > ?5 ORDER BY superseded_by DESC",
        *values,
    )
    blobs = {first: blob or b"" for first, blob in rows}
    return starting_within(from_blobs(blobs[first] for first in sorted(blobs)), start, end)
