"""Revisions, the adjustments that they make to closed months, and recalculations still due."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gasledger.compute.errors import InputError
from gasledger.compute.volumes.calendar import FOREVER
from gasledger.storage.database.entries import newest_entry
from gasledger.storage.database.store import QueryRow, Store, now

FIRST, _LAST = 1, 2**31  # totals as first booked are the first revision
CHANGE_COLUMNS = (
    *("volume_change", "energy_change"),
    *("billable_volume_change", "billable_energy_change"),
)


@dataclass
class Revision:
    """A change to totals that may already have been read. It gathers what it has changed."""

    number: int
    may_adjust: bool = False
    supersedes: bool = False
    start: int = FOREVER
    end: int = -FOREVER
    # By gas day's start: volume and energy before, then after; then the same of the billable.
    days: dict[int, list[float]] = field(default_factory=dict)
    _seen: set[tuple[str, int]] = field(default_factory=set)
    appended_from: int = FOREVER  # new totals from here on count as first booked
    kept: int = 0  # the sum of the digests of the totals that it has superseded
    after_entry: int | None = None  # the newest before its change, if that makes entries

    def first_touch(self, period: str, start: int) -> bool:
        fresh = (period, start) not in self._seen
        self._seen.add((period, start))
        return fresh


def superseded_digest(row: Sequence[Any]) -> int:
    """Of a row's period, start, since, record and minutes. The digests of several rows add up."""
    *key, record, minutes = row
    digest = hashlib.sha256(json.dumps(key).encode() + record)
    digest.update(minutes or b"")
    return int.from_bytes(digest.digest()[:16])


def check_number(number: int) -> None:
    """Of a revision that a user asks for."""
    if not (
        isinstance(number, int | float | np.number) and FIRST <= number <= _LAST and number % 1 == 0
    ):
        raise InputError(f"there is no revision {number!r}; totals as first booked are revision 1")


def require_revision(store: Store, meter: str, number: int) -> None:
    check_number(number)
    if number > (newest := newest_number(store, meter)):
        raise InputError(f"there is no revision {number} of '{meter}'; its newest is {newest}")


def newest_number(store: Store, meter: str) -> int:
    return int(store.value("SELECT max(number) FROM revisions WHERE meter = ?", meter) or FIRST)


def next_number(store: Store, meter: str) -> int:
    return newest_number(store, meter) + 1


def entry_before(store: Store, meter: str, number: int) -> int:
    """The newest entry before the change that made a revision."""
    sql = "SELECT entry FROM revisions WHERE meter = ? AND number = ?"
    return int(store.value(sql, meter, number) or 0)


def add_revision(
    store: Store,
    meter: str,
    revision: Revision,
    actor: str,
    reason: str,
    change: Sequence[float],
    adjustments: Mapping[str, Sequence[float]],
) -> None:
    """A change is in m³ and J, measured and then billable. `adjustments` go by closed month."""
    store.insert(
        "revisions",
        meter=meter,
        number=revision.number,
        time=now(),
        actor=actor,
        reason=reason,
        start=revision.start,
        end=revision.end,
        entry=newest_entry(store) if revision.after_entry is None else revision.after_entry,
        **_amounts(change),
    )
    for month, amounts in adjustments.items():
        closing = store.value("SELECT entry FROM closed_months WHERE month = ?", month)
        key = {"meter": meter, "revision": revision.number, "month": month}
        store.insert("adjustments", closing=closing, **key, **_amounts(amounts))


def placing_of(store: Store, meter: str, number: int) -> list[int]:
    """When a revision was made, its span and the entry before it, for the audit log."""
    sql = "SELECT time, start, end, entry FROM revisions WHERE meter = ? AND number = ?"
    return list(store.rows(sql, meter, number)[0])


def _amounts(change: Sequence[float]) -> dict[str, float]:
    return dict(zip(CHANGE_COLUMNS, [*change[:2], *change[-2:]], strict=True))


def revisions_of(store: Store, meter: str | None) -> list[QueryRow]:
    return store.rows(
        "SELECT r.*, (SELECT group_concat(month, ' ') FROM adjustments a WHERE a.meter = r.meter"
        " AND a.revision = r.number) AS adjusted_months FROM revisions r"
        " WHERE meter = coalesce(?, meter) ORDER BY time, meter, number",
        meter,
    )


def adjustments_of(store: Store, meter: str, month: str) -> list[QueryRow]:
    """Since the month was last closed."""
    return store.rows(
        "SELECT a.*, r.time, r.actor, r.reason FROM adjustments a JOIN revisions r"
        " ON r.meter = a.meter AND r.number = a.revision WHERE a.meter = ?1 AND month = ?2"
        " AND closing = (SELECT entry FROM closed_months WHERE month = ?2) ORDER BY a.revision",
        meter,
        month,
    )


def add_due(store: Store, meter: str, start: int, end: int, cause: str) -> None:
    store.insert("recalculations_due", meter=meter, start=start, end=end, cause=cause)


def due(store: Store, meter: str | None, start: int, end: int) -> list[QueryRow]:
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
