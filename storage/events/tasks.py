"""Checks that wait for the service's bookkeeper."""

from typing import Literal

from gasledger.storage.database.store import Store

Kind = Literal["drift", "dew-point"]


def add_task(store: Store, kind: Kind, meter: str, due: int) -> None:
    store.insert("tasks", "IGNORE", kind=kind, due=due, meter=meter)


def next_task(store: Store, kind: Kind, moment: int) -> tuple[str, int] | None:
    sql = "SELECT meter, due FROM tasks WHERE kind = ? AND due <= ? ORDER BY due LIMIT 1"
    row = store.row(sql, kind, moment)
    return (row["meter"], row["due"]) if row else None


def finish_task(store: Store, kind: Kind, meter: str, due: int) -> None:
    with store.writing():
        store.run("DELETE FROM tasks WHERE kind = ? AND due = ? AND meter = ?", kind, due, meter)
