"""Requests to write a coefficient set to a flow computer, and how each has ended.

requested → writing → loaded, unchanged, restored, unknown or refused
requested → expired
"""

from typing import NamedTuple

from gasledger.storage.database.store import Store, now

UNDER_WAY = ("requested", "writing")
_SELECT = "SELECT id, meter, coefficient_set, time, actor, state, detail FROM downloads"


class DownloadRequest(NamedTuple):
    id: int
    meter: str
    coefficient_set: int
    time: int
    actor: str
    state: str
    detail: str


def add_request(store: Store, meter: str, coefficient_set: int, actor: str) -> int:
    row = {"meter": meter, "coefficient_set": coefficient_set, "time": now(), "actor": actor}
    return store.insert("downloads", state="requested", detail="", **row)


def request_by_id(store: Store, number: int) -> DownloadRequest:
    return DownloadRequest(*store.rows(f"{_SELECT} WHERE id = ?", number)[0])


def latest_request(store: Store, meter: str) -> DownloadRequest | None:
    row = store.row(f"{_SELECT} WHERE meter = ? ORDER BY id DESC LIMIT 1", meter)
    return DownloadRequest(*row) if row else None


def requests_in(store: Store, state: str, meter: str | None = None) -> list[DownloadRequest]:
    """Oldest first."""
    sql = f"{_SELECT} WHERE state = ? AND meter = coalesce(?, meter) ORDER BY id"
    return [DownloadRequest(*row) for row in store.rows(sql, state, meter)]


def advance(store: Store, request: DownloadRequest, state: str, detail: str = "") -> bool:
    """False if another process has moved the request on since it was read."""
    sql = "UPDATE downloads SET state = ?, detail = ? WHERE id = ? AND state = ? RETURNING 1"
    return bool(store.rows(sql, state, detail, request.id, request.state))
