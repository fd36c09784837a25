"""What is on record from the field besides samples: states, overrides, events, link health."""

from collections.abc import Iterable, Sequence
from sqlite3 import Row
from typing import Any, NamedTuple

from gasledger.compute.volumes.calendar import DAY
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import Store
from gasledger.storage.samples.records import state_names

_LINK_HEALTH_KEPT = 30 * DAY


class Override(NamedTuple):
    meter: str
    input: str
    mode: str
    value: float | None
    time: int
    actor: str
    reason: str


def overrides(store: Store) -> list[Override]:
    return [Override(*row) for row in store.rows("SELECT * FROM overrides ORDER BY 1, 2")]


def put_override(store: Store, override: Override) -> None:
    store.run("INSERT OR REPLACE INTO overrides VALUES (?, ?, ?, ?, ?, ?, ?)", *override)


def remove_override(store: Store, meter: str, name: str) -> bool:
    sql = "DELETE FROM overrides WHERE meter = ? AND input = ? RETURNING 1"
    return bool(store.rows(sql, meter, name))


def last_states(store: Store) -> list[Row]:
    return store.rows("SELECT number, flags, quality FROM meters")


def log_state_change(
    store: Store, meter: str, time: int, before: tuple[int, int], after: tuple[int, int]
) -> None:
    """`before` and `after` are a sample's flags and quality."""
    old, new = state_names(*before), state_names(*after)
    store.run_many(
        "INSERT INTO state_changes VALUES (?, ?, ?, ?)",
        [(meter, time, state, False) for state in old if state not in new]
        + [(meter, time, state, True) for state in new if state not in old],
    )
    store.run("UPDATE meters SET flags = ?, quality = ? WHERE name = ?", *after, meter)


def state_changes(store: Store, meter: str, start: int, end: int) -> list[Row]:
    sql = "SELECT * FROM state_changes WHERE meter = ? AND time >= ? AND time < ?"
    return store.rows(f"{sql} ORDER BY time, rowid", meter, start, end)


def add_device_events(store: Store, events: Iterable[Sequence[Any]]) -> None:
    store.run_many("INSERT OR IGNORE INTO device_events VALUES (?, ?, ?, ?, ?, ?, ?)", events)


def device_events(store: Store, device: str, start: int, end: int) -> list[Row]:
    sql = "SELECT * FROM device_events WHERE device = ? AND time >= ? AND time < ?"
    return store.rows(f"{sql} ORDER BY time, rowid", device, start, end)


def add_archive_records(store: Store, records: Iterable[Sequence[Any]]) -> None:
    store.run_many("INSERT OR IGNORE INTO device_archive VALUES (?, ?, ?, ?, ?, ?)", records)


def archived_until(store: Store, meter: str, period: str) -> int | None:
    sql = "SELECT end FROM device_archive WHERE meter = ? AND period = ? ORDER BY start DESC"
    end: int | None = store.value(f"{sql} LIMIT 1", meter, period)
    return end


def archive_records(store: Store, meter: str, period: str, start: int, end: int) -> list[Row]:
    sql = "SELECT * FROM device_archive WHERE meter = ? AND period = ? AND start >= ? AND start < ?"
    return store.rows(f"{sql} ORDER BY start", meter, period, start, end)


def add_link_health(store: Store, time: int, links: Iterable[Sequence[Any]]) -> None:
    sql = "INSERT OR REPLACE INTO link_health VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
    store.run_many(sql, ((time, *link) for link in links))
    store.run("DELETE FROM link_health WHERE time < ?", time - _LINK_HEALTH_KEPT)
    note_change(store, "links", "", time, time + 1)
