"""Coefficient sets and drift checks on record."""

import json
from sqlite3 import Row
from typing import NamedTuple

from pydantic import TypeAdapter

from gasledger.compute.gas.composition import Composition
from gasledger.compute.refit.drift import Drift
from gasledger.compute.refit.polynomial_fit import CoefficientSet
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import Store, now

from .timeline import Settings, settings_at

_SET = TypeAdapter(CoefficientSet)


class StoredSet(NamedTuple):
    id: int
    status: str  # pending, loaded or dropped; assumed for a first set that nobody has confirmed
    fitted: int
    analysis_time: int | None
    composition: dict[str, float]
    coefficients: CoefficientSet
    loaded: int | None = None
    loaded_by: str | None = None


class DriftCheck(NamedTuple):
    meter: str
    time: int
    standard_flow: float
    drift_pct: float
    limit_pct: float
    calculation_uncertainty_pct: float
    refit: bool


def pending_set(store: Store, meter: str) -> StoredSet | None:
    row = store.row("SELECT * FROM coefficient_sets WHERE meter = ? AND status = 'pending'", meter)
    return _stored_set(row) if row else None


def loaded_set(store: Store, meter: str, moment: int = FOREVER) -> StoredSet | None:
    row = store.row(
        "SELECT * FROM coefficient_sets WHERE meter = ? AND status = 'loaded' AND loaded <= ?"
        " ORDER BY loaded DESC, id DESC LIMIT 1",
        meter,
        moment,
    )
    return _stored_set(row) if row else None


def set_by_id(store: Store, number: int) -> StoredSet:
    return _stored_set(store.rows("SELECT * FROM coefficient_sets WHERE id = ?", number)[0])


def unloaded_sets(store: Store, meter: str) -> list[StoredSet]:
    """Sets fitted since the last one that was loaded, newest first."""
    rows = store.rows(
        "SELECT * FROM coefficient_sets WHERE meter = ?1 AND id > (SELECT coalesce(max(id), 0)"
        " FROM coefficient_sets WHERE meter = ?1 AND status = 'loaded') ORDER BY id DESC",
        meter,
    )
    return [_stored_set(row) for row in rows]


def last_shown_set(store: Store, meter: str) -> int | None:
    sql = "SELECT max(id) FROM coefficient_sets WHERE meter = ? AND shown IS NOT NULL"
    number: int | None = store.value(sql, meter)
    return number


def mark_shown(store: Store, number: int) -> None:
    store.run("UPDATE coefficient_sets SET shown = ? WHERE id = ? AND shown IS NULL", now(), number)


def baseline(store: Store, meter: str, moment: int) -> Composition:
    """The gas that an analysis of this moment is judged against; at first, the site file's.

    One that arrives late is judged against the set now loaded, unless that is from a newer one.
    """
    held: StoredSet | Settings | None = loaded_set(store, meter)
    if isinstance(held, StoredSet) and moment <= (held.analysis_time or BEGINNING):
        held = loaded_set(store, meter, moment)
    held = held or settings_at(store, meter, BEGINNING)
    if held is None:
        raise LookupError(f"meter '{meter}' is not in the store")
    return held.composition


def add_pending_set(
    store: Store, meter: str, analysed: int | None, gas: Composition, fitted: CoefficientSet
) -> StoredSet:
    drop_pending_set(store, meter)
    number = store.run(
        "INSERT INTO coefficient_sets VALUES (NULL, ?, 'pending', ?, ?, ?, ?, NULL, NULL, NULL)",
        meter,
        now(),
        analysed,
        json.dumps(dict(gas)),
        _SET.dump_json(fitted).decode(),
    )
    return set_by_id(store, number)


def drop_pending_set(store: Store, meter: str) -> None:
    sql = "UPDATE coefficient_sets SET status = 'dropped' WHERE meter = ? AND status = 'pending'"
    store.run(sql, meter)


def mark_loaded(store: Store, meter: str, number: int, time: int, actor: str) -> StoredSet:
    drop_pending_set(store, meter)
    sql = "UPDATE coefficient_sets SET status = 'loaded', loaded = ?, loaded_by = ? WHERE id = ?"
    store.run(sql, time, actor, number)
    return set_by_id(store, number)


def record_drift(store: Store, meter: str, time: int, drift: Drift) -> None:
    figures = (drift.drift_pct, drift.limit_pct, drift.calculation_uncertainty_pct, drift.refit)
    sql = "INSERT OR REPLACE INTO drift_checks VALUES (?, ?, ?, ?, ?, ?, ?)"
    store.run(sql, meter, time, drift.standard_flow, *figures)
    note_change(store, "drift", meter, time, time + 1)


def drift_checks(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[DriftCheck]:
    sql = "SELECT * FROM drift_checks WHERE meter = ? AND time >= ? AND time < ? ORDER BY time"
    return [_check(row) for row in store.rows(sql, meter, start, end)]


def latest_drift(store: Store, moment: int = FOREVER) -> dict[str, DriftCheck]:
    """Each meter's newest check up to a moment."""
    rows = store.rows(
        "SELECT d.* FROM meters m CROSS JOIN drift_checks d ON d.meter = m.name AND d.time ="
        " (SELECT max(time) FROM drift_checks WHERE meter = m.name AND time <= ?)",
        moment,
    )
    return {row["meter"]: _check(row) for row in rows}


def _check(row: Row) -> DriftCheck:
    return DriftCheck(*row)._replace(refit=bool(row["refit"]))


def _stored_set(row: Row) -> StoredSet:
    return StoredSet(
        row["id"],
        row["status"],
        row["fitted"],
        row["analysis_time"],
        json.loads(row["composition"]),
        _SET.validate_json(row["content"]),
        row["loaded"],
        row["loaded_by"],
    )
