"""What each notification route has heard of each alarm, and has yet to hear."""

from collections.abc import Iterable
from typing import NamedTuple

from gasledger.storage.database.store import Store

from .alarms import Alarm

_CURSOR = "last alarm event in the outbox"
_KEY = "route = ? AND kind = ? AND scope = ? AND subject = ?"
_ALARM_COLUMNS = len(Alarm._fields)


class Entry(NamedTuple):
    alarm: Alarm  # as it stands now
    raises: int  # since the last message
    since: int  # the first of those
    sent: int  # the last message; 0 for none
    sent_active: bool  # which said that the condition holds


class AlarmEvent(NamedTuple):
    alarm: Alarm  # as it stands now
    id: int
    time: int
    event: str
    state: str  # just after the event


def cursor(store: Store) -> int | None:
    """None while the site has no route."""
    position: int | None = store.fact(_CURSOR)
    return position


def move_cursor(store: Store, event: int | None) -> None:
    store.set_fact(_CURSOR, event)


def last_event(store: Store) -> int:
    return int(store.value("SELECT coalesce(max(id), 0) FROM alarm_events"))


def events_after(store: Store, event: int) -> list[AlarmEvent]:
    rows = store.rows(
        "SELECT a.*, e.id, e.time, e.event, e.state FROM alarm_events e"
        " JOIN alarms a ON a.id = e.alarm WHERE e.id > ? ORDER BY e.id",
        event,
    )
    return [AlarmEvent(Alarm(*row[:_ALARM_COLUMNS]), *row[_ALARM_COLUMNS:]) for row in rows]


def entries(store: Store, route: str) -> list[Entry]:
    rows = store.rows(
        "SELECT a.*, o.raises, o.since, o.sent, o.sent_active FROM outbox o"
        " JOIN alarms a ON a.id = o.alarm WHERE o.route = ?",
        route,
    )
    return [Entry(Alarm(*row[:_ALARM_COLUMNS]), *row[_ALARM_COLUMNS:]) for row in rows]


def note_raise(store: Store, route: str, alarm: Alarm, time: int) -> None:
    store.run(
        "INSERT INTO outbox (route, kind, scope, subject, alarm, raises, since)"
        " VALUES (?, ?, ?, ?, ?, 1, ?) ON CONFLICT DO UPDATE SET alarm = excluded.alarm,"
        " raises = raises + 1, since = iif(raises, since, excluded.since)",
        *_key(route, alarm),
        alarm.id,
        time,
    )


def forget_raises(store: Store, alarm: Alarm) -> None:
    store.run("UPDATE outbox SET raises = 0 WHERE alarm = ?", alarm.id)


def mark_sent(store: Store, route: str, told: Iterable[Entry], time: int) -> None:
    """Raises that came while the message was on its way stay owed."""
    store.run_many(
        f"UPDATE outbox SET raises = max(0, raises - ?), sent = ?, sent_active = ? WHERE {_KEY}",
        [(entry.raises, time, entry.alarm.active, *_key(route, entry.alarm)) for entry in told],
    )


def remove(store: Store, route: str, alarms: Iterable[Alarm]) -> None:
    store.run_many(f"DELETE FROM outbox WHERE {_KEY}", [_key(route, alarm) for alarm in alarms])


def keep_routes(store: Store, routes: Iterable[str]) -> None:
    known = {row[0] for row in store.rows("SELECT DISTINCT route FROM outbox")}
    store.run_many("DELETE FROM outbox WHERE route = ?", [(name,) for name in known - {*routes}])


def _key(route: str, alarm: Alarm) -> tuple[str, str, str, str]:
    return route, alarm.kind, alarm.scope, alarm.subject
