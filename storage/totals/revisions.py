"""Revisions, closed months, their adjustments, and recalculations that are still due."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from sqlite3 import Row

import numpy as np

from gasledger.compute.errors import InputError
from gasledger.compute.volumes.calendar import FOREVER
from gasledger.storage.database.store import Store, now

FIRST, _LAST = 1, 2**31  # totals as first booked are the first revision


@dataclass
class Revision:
    """A change to totals that may already have been read. It gathers what it has changed."""

    number: int
    may_adjust: bool = False
    supersedes: bool = False
    start: int = FOREVER
    end: int = -FOREVER
    # By gas day's start: volume and energy before, then after.
    days: dict[int, list[float]] = field(default_factory=dict)
    _seen: set[tuple[str, int]] = field(default_factory=set)

    def first_touch(self, period: str, start: int) -> bool:
        fresh = (period, start) not in self._seen
        self._seen.add((period, start))
        return fresh


def check_number(number: int) -> None:
    """Of a revision that a user asks for."""
    if not (
        isinstance(number, int | float | np.number) and FIRST <= number <= _LAST and number % 1 == 0
    ):
        raise InputError(f"there is no revision {number!r}; totals as first booked are revision 1")


def next_number(store: Store, meter: str) -> int:
    return int(store.value("SELECT max(number) FROM revisions WHERE meter = ?", meter) or FIRST) + 1


def add_revision(
    store: Store,
    meter: str,
    revision: Revision,
    actor: str,
    reason: str,
    change: tuple[float, float],
    adjustments: Mapping[str, tuple[float, float]],
) -> None:
    """Changes are in m³ and J; `adjustments` has those of closed months."""
    store.insert(
        "revisions",
        meter=meter,
        number=revision.number,
        time=now(),
        actor=actor,
        reason=reason,
        start=revision.start,
        end=revision.end,
        volume_change=change[0],
        energy_change=change[1],
    )
    store.insert_many(
        "adjustments",
        "meter, revision, month, volume_change, energy_change",
        [(meter, revision.number, month, *amounts) for month, amounts in adjustments.items()],
    )


def revisions_of(store: Store, meter: str | None) -> list[Row]:
    return store.rows(
        "SELECT r.*, (SELECT group_concat(month, ' ') FROM adjustments a WHERE a.meter = r.meter"
        " AND a.revision = r.number) AS adjusted_months FROM revisions r"
        " WHERE meter = coalesce(?, meter) ORDER BY time, meter, number",
        meter,
    )


def adjustments_of(store: Store, meter: str, month: str) -> list[Row]:
    return store.rows(
        "SELECT a.*, r.time, r.actor, r.reason FROM adjustments a JOIN revisions r"
        " ON r.meter = a.meter AND r.number = a.revision WHERE a.meter = ? AND month = ?",
        meter,
        month,
    )


def closed_month_at(store: Store, moment: int) -> str | None:
    sql = "SELECT month FROM closed_months WHERE start <= ?1 AND end > ?1"
    month: str | None = store.value(sql, moment)
    return month


def closed_months(store: Store) -> list[Row]:
    return store.rows("SELECT * FROM closed_months ORDER BY month")


def add_closed_month(store: Store, month: str, start: int, end: int, actor: str) -> None:
    store.insert("closed_months", month=month, start=start, end=end, time=now(), actor=actor)


def add_due(store: Store, meter: str, start: int, end: int, cause: str) -> None:
    store.insert("recalculations_due", meter=meter, start=start, end=end, cause=cause)


def due(store: Store, meter: str | None, start: int, end: int) -> list[Row]:
    """Spans in which the totals do not follow the timeline."""
    return store.rows(
        "SELECT rowid, * FROM recalculations_due WHERE meter = coalesce(?, meter)"
        " AND start < ? AND end > ? ORDER BY start",
        meter,
        end,
        start,
    )


def settle_due(store: Store, meter: str, start: int, end: int) -> None:
    for row in due(store, meter, start, end):
        store.run("DELETE FROM recalculations_due WHERE rowid = ?", row["rowid"])
        for first, last in ((row["start"], start), (end, row["end"])):
            if first < last:
                add_due(store, meter, first, last, row["cause"])
