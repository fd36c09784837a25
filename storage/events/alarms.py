"""Alarms on record, and their life cycle after ISA-18.2."""

from sqlite3 import Row
from typing import Literal, NamedTuple

from gasledger.compute.errors import InputError
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import Store, now

Scope = Literal["meter", "link", "device", "site"]
Event = Literal[
    "raised", "returned", "acknowledged", "shelved", "unshelved", "suspended", "restored"
]

UNACKNOWLEDGED = "unacknowledged"
ACKNOWLEDGED = "acknowledged"
RETURNED = "returned-unacknowledged"
SHELVED = "shelved"
OUT_OF_SERVICE = "out-of-service"
CLEARED = "cleared"
_AS_IT_STANDS = ""  # unacknowledged if the condition holds, else cleared

_NEXT: dict[tuple[str, Event], str] = {
    (UNACKNOWLEDGED, "acknowledged"): ACKNOWLEDGED,
    (UNACKNOWLEDGED, "returned"): RETURNED,
    (ACKNOWLEDGED, "returned"): CLEARED,
    (RETURNED, "acknowledged"): CLEARED,
    (RETURNED, "raised"): UNACKNOWLEDGED,
    (SHELVED, "unshelved"): _AS_IT_STANDS,
    (OUT_OF_SERVICE, "restored"): _AS_IT_STANDS,
}
for _state in (UNACKNOWLEDGED, ACKNOWLEDGED, RETURNED, SHELVED):
    _NEXT[_state, "shelved"] = SHELVED
    _NEXT[_state, "suspended"] = OUT_OF_SERVICE
# A silenced alarm still follows its condition, so that it comes back in the right state.
for _state in (SHELVED, OUT_OF_SERVICE):
    _NEXT[_state, "raised"] = _NEXT[_state, "returned"] = _state


class Alarm(NamedTuple):
    id: int
    scope: Scope
    subject: str
    kind: str
    state: str
    active: bool
    priority: str
    message: str
    cost: str
    action: str
    raised: int
    changed: int
    acknowledged_by: str | None
    shelved_until: int | None


def alarm_by_id(store: Store, number: int) -> Alarm:
    row = store.row("SELECT * FROM alarms WHERE id = ?", number if 0 < number < 2**63 else 0)
    if row is None:
        raise InputError(f"there is no alarm {number}")
    return _alarm(row)


def open_alarm(store: Store, kind: str, scope: Scope, subject: str) -> Alarm | None:
    sql = "SELECT * FROM alarms WHERE state != 'cleared' AND kind = ? AND scope = ? AND subject = ?"
    row = store.row(sql, kind, scope, subject)
    return _alarm(row) if row else None


def open_alarms(store: Store) -> list[Alarm]:
    return [_alarm(row) for row in store.rows("SELECT * FROM alarms WHERE state != 'cleared'")]


def all_alarms(store: Store, start: int, end: int) -> list[Alarm]:
    """Alarms, past ones too, whose last change lies within a span."""
    sql = "SELECT * FROM alarms WHERE changed >= ? AND changed < ? ORDER BY id"
    return [_alarm(row) for row in store.rows(sql, start, end)]


def insert_alarm(
    store: Store, kind: str, scope: Scope, subject: str, priority: str, *texts: str
) -> None:
    """`texts` are what happened, what it costs and what to do."""
    moment = now()
    row = (scope, subject, kind, UNACKNOWLEDGED, priority, *texts, moment, moment)
    sql = "INSERT INTO alarms VALUES (NULL, ?, ?, ?, ?, 1, ?, ?, ?, ?, ?, ?, NULL, NULL)"
    _log(store, store.run(sql, *row), moment, "raised", UNACKNOWLEDGED, None)


def reword(store: Store, alarm: Alarm, message: str, cost: str) -> None:
    if (message, cost) != (alarm.message, alarm.cost):
        store.run("UPDATE alarms SET message = ?, cost = ? WHERE id = ?", message, cost, alarm.id)


def advance(
    store: Store, alarm: Alarm, event: Event, actor: str | None = None, until: int | None = None
) -> Alarm:
    state = _NEXT.get((alarm.state, event))
    if state is None:
        raise InputError(f"alarm {alarm.id} is {alarm.state}, so it cannot be {event}")
    active = {"raised": True, "returned": False}.get(event, alarm.active)
    state = state or (UNACKNOWLEDGED if active else CLEARED)
    by = actor if event == "acknowledged" else alarm.acknowledged_by
    moment = now()
    store.run(
        "UPDATE alarms SET state = ?, active = ?, changed = ?, acknowledged_by = ?,"
        " shelved_until = ? WHERE id = ?",
        state,
        active,
        moment,
        None if state == UNACKNOWLEDGED else by,
        (until or alarm.shelved_until) if state == SHELVED else None,
        alarm.id,
    )
    _log(store, alarm.id, moment, event, state, actor)
    return alarm_by_id(store, alarm.id)


def _log(store: Store, alarm: int, time: int, event: Event, state: str, actor: str | None) -> None:
    sql = "INSERT INTO alarm_events VALUES (NULL, ?, ?, ?, ?, ?)"
    store.run(sql, alarm, time, event, state, actor)
    note_change(store, "alarms", "", time, time + 1)


def _alarm(row: Row) -> Alarm:
    return Alarm(*row)._replace(active=bool(row["active"]))
