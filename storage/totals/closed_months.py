"""Which months are closed."""

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.errors import InputError
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.errors import Option
from gasledger.storage.database import audit
from gasledger.storage.database.store import QueryRow, Store


class ClosedMonthError(InputError):
    pass


def refusal_to_change(month: str, meter: str) -> ClosedMonthError:
    return ClosedMonthError(
        f"this would change {month} for meter '{meter}', and that month is closed; add ",
        Option("adjust"),
        " to record the change as an adjustment",
    )


def closed_month_at(store: Store, moment: int) -> str | None:
    sql = "SELECT month FROM closed_months WHERE start <= ?1 AND end > ?1"
    month: str | None = store.value(sql, moment)
    return month


def closed_months(store: Store, start: int = BEGINNING, end: int = FOREVER) -> list[QueryRow]:
    sql = "SELECT * FROM closed_months WHERE end > ? AND start < ? ORDER BY month"
    return store.rows(sql, start, end)


def are_closed(store: Store, moments: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Of rising moments."""
    closed = np.zeros(len(moments), bool)
    for month in closed_months(store, int(moments[0]), int(moments[-1]) + 1):
        closed |= (moments >= month["start"]) & (moments < month["end"])
    return closed


def closed_edges(store: Store, meter: str, start: int, end: int) -> list[tuple[int, int]]:
    """Minutes that stand as closed, though a sample beyond the month's end has changed since."""
    sql = "SELECT start, end FROM closed_edges WHERE meter = ? AND end > ? AND start < ?"
    return [(first, last) for first, last in store.rows(sql, meter, start, end)]


def set_closed_edges(
    store: Store, meter: str, start: int, end: int, edges: list[tuple[int, int]]
) -> None:
    for first, last in sorted(set(edges) - set(closed_edges(store, meter, start, end))):
        audit.record(store, "gasledger", "closed-edge-kept", meter, start_ms=first, end_ms=last)
    sql = "DELETE FROM closed_edges WHERE meter = ? AND start >= ? AND start < ?"
    store.run(sql, meter, start, end)
    store.insert_many("closed_edges", "meter, start, end", [(meter, *edge) for edge in edges])
