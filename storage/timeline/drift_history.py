"""Drift checks on record."""

from typing import NamedTuple

from gasledger.compute.refit.drift import Drift
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import QueryRow, Store


class DriftCheck(NamedTuple):
    meter: str
    time: int
    standard_flow: float
    drift_pct: float
    limit_pct: float
    calculation_uncertainty_pct: float
    refit: bool


def record_drift(store: Store, meter: str, time: int, drift: Drift) -> None:
    figures = (drift.drift_pct, drift.limit_pct, drift.calculation_uncertainty_pct, drift.refit)
    check = DriftCheck(meter, time, drift.standard_flow, *figures)
    store.insert("drift_checks", "REPLACE", **check._asdict())
    note_change(store, "drift", meter, time, time + 1)


def drift_checks(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[DriftCheck]:
    sql = "SELECT * FROM drift_checks WHERE meter = ? AND time >= ? AND time < ? ORDER BY time"
    return [_check(row) for row in store.rows(sql, meter, start, end)]


def check_at(store: Store, meter: str, moment: int) -> DriftCheck | None:
    """One meter's newest check up to a moment."""
    sql = "SELECT * FROM drift_checks WHERE meter = ? AND time <= ? ORDER BY time DESC LIMIT 1"
    row = store.row(sql, meter, moment)
    return _check(row) if row else None


def start_of_newest_checks(store: Store, meter: str, start: int, end: int, count: int) -> int:
    """Where a span must start to hold only so many."""
    sql = "SELECT time FROM drift_checks WHERE meter = ? AND time >= ? AND time < ?"
    row = store.row(f"{sql} ORDER BY time DESC LIMIT ?, 1", meter, start, end, count - 1)
    return int(row["time"]) if row else start


def latest_drift(store: Store, moment: int = FOREVER) -> dict[str, DriftCheck]:
    """Each meter's newest check up to a moment."""
    rows = store.rows(
        "SELECT d.* FROM meters m CROSS JOIN drift_checks d ON d.meter = m.name AND d.time ="
        " (SELECT max(time) FROM drift_checks WHERE meter = m.name AND time <= ?)",
        moment,
    )
    return {row["meter"]: _check(row) for row in rows}


def _check(row: QueryRow) -> DriftCheck:
    return DriftCheck(*row)._replace(refit=bool(row["refit"]))
