"""Alarms on record, and their life cycle after ISA-18.2."""

import json
from collections.abc import Iterable
from typing import Literal, NamedTuple

from gasledger.compute.errors import InputError
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import QueryRow, Store, now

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

AlarmList = Literal["open", "standing", "silenced", "cleared", "all"]
_URGENT_FIRST = "CASE priority WHEN 'high' THEN 0 WHEN 'medium' THEN 1 ELSE 2 END, id DESC"
_SILENCED = f"('{SHELVED}', '{OUT_OF_SERVICE}')"
# Acknowledging does not reorder a list, so no other row slips under the operator's pointer.
_LISTS = {
    "open": ("state != 'cleared'", _URGENT_FIRST),
    "standing": (f"state != 'cleared' AND state NOT IN {_SILENCED}", _URGENT_FIRST),
    "silenced": (f"state != 'cleared' AND state IN {_SILENCED}", _URGENT_FIRST),
    "cleared": ("state = 'cleared'", "changed DESC"),
    "all": ("1", "changed DESC"),
}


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


def listed_alarms(
    store: Store, which: AlarmList, meter: str | None, links: Iterable[str], offset: int, limit: int
) -> tuple[list[Alarm], int]:
    """A page of a list, and the whole list's length. With a meter, only its own and its links'."""
    condition, order = _LISTS[which]
    values: list[str] = []
    if meter is not None:
        condition += (
            " AND (scope = 'meter' AND subject = ?"
            " OR scope = 'link' AND subject IN (SELECT value FROM json_each(?)))"
        )
        values = [meter, json.dumps(list(links))]
    source = f"FROM alarms WHERE {condition}"
    with store.reading():
        rows = store.rows(f"SELECT * {source} ORDER BY {order} LIMIT ?, ?", *values, offset, limit)
        return [_alarm(row) for row in rows], store.value(f"SELECT count(*) {source}", *values)


def open_counts(store: Store) -> dict[tuple[str, str], int]:
    """By priority and state."""
    sql = "SELECT priority, state, count(*) FROM alarms WHERE state != 'cleared' GROUP BY 1, 2"
    return {(priority, state): count for priority, state, count in store.rows(sql)}


def insert_alarm(
    store: Store, kind: str, scope: Scope, subject: str, priority: str, *texts: str
) -> None:
    """`texts` are what happened, what it costs and what to do."""
    moment = now()
    row: dict[str, object] = dict(zip(("message", "cost", "action"), texts, strict=True))
    row |= {"scope": scope, "subject": subject, "kind": kind, "priority": priority}
    row |= {"state": UNACKNOWLEDGED, "active": True, "raised": moment, "changed": moment}
    _log(store, store.insert("alarms", **row), moment, "raised", UNACKNOWLEDGED, None)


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
    store.insert("alarm_events", alarm=alarm, time=time, event=event, state=state, actor=actor)
    note_change(store, "alarms", "", time, time + 1)


def _alarm(row: QueryRow) -> Alarm:
    return Alarm(*row)._replace(active=bool(row["active"]))
