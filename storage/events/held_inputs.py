"""Inputs that an operator holds in calibration or on a constant."""

from typing import NamedTuple

from gasledger.storage.database.store import Store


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
    store.insert("overrides", "REPLACE", **override._asdict())


def remove_override(store: Store, meter: str, name: str) -> bool:
    sql = "DELETE FROM overrides WHERE meter = ? AND input = ? RETURNING 1"
    return bool(store.rows(sql, meter, name))
