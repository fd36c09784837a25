"""Raising alarms, and what operators do with them."""

import logging

from gasledger.config.errors import InputError
from gasledger.storage.database import audit
from gasledger.storage.database.store import now
from gasledger.storage.events import alarms as records
from gasledger.storage.events.alarms import Alarm, Event, Scope

from .ledger import SERVICE, Ledger, required_text

LONGEST_SHELVING_S = 7 * 86400
_log = logging.getLogger(__name__)


def set_alarm(
    ledger: Ledger,
    kind: str,
    subject: str,
    message: str | None,
    *,
    scope: Scope = "meter",
    cost: str | None = None,
) -> None:
    """Says that a condition holds, or with no message that it does not. Repeats are harmless."""
    store = ledger.store
    if message is None and not is_active(ledger, kind, subject, scope):
        return
    with store.writing():
        alarm = records.open_alarm(store, kind, scope, subject)
        if message is None:
            if alarm and alarm.active:
                records.advance(store, alarm, "returned")
            return
        known = ledger.site.alarm_kind(kind)
        cost = cost or known.cost
        if alarm is None:
            texts = (message, cost, known.action)
            records.insert_alarm(store, kind, scope, subject, known.priority, *texts)
        else:
            records.reword(store, alarm, message, cost)
            if not alarm.active:
                records.advance(store, alarm, "raised")
    if (alarm is None or not alarm.active) and not store.is_rehearsing:
        _log.warning("ALARM %s, %s: %s", kind, subject, message)


def set_site_alarm(ledger: Ledger, kind: str, message: str | None) -> None:
    set_alarm(ledger, kind, ledger.site.name, message, scope="site")


def is_active(ledger: Ledger, kind: str, subject: str, scope: Scope = "meter") -> bool:
    alarm = records.open_alarm(ledger.store, kind, scope, subject)
    return alarm is not None and alarm.active


def settle(ledger: Ledger, kind: str, meter: str, actor: str) -> None:
    """Whoever removed an alarm's cause need not acknowledge it as well."""
    alarm = records.open_alarm(ledger.store, kind, "meter", meter)
    if alarm and alarm.state == records.RETURNED:
        records.advance(ledger.store, alarm, "acknowledged", actor)
    elif alarm and alarm.state == records.SHELVED and not alarm.active:
        records.advance(ledger.store, alarm, "unshelved", actor)


def acknowledge(ledger: Ledger, number: int, actor: str) -> Alarm:
    return _act(ledger, number, "acknowledged", actor)


def shelve(ledger: Ledger, number: int, actor: str, seconds: float, reason: str) -> Alarm:
    if not 0 < seconds <= LONGEST_SHELVING_S:
        raise InputError("an alarm is shelved for at most 7 days; take it out of service instead")
    reason = required_text(reason, "a reason")
    return _act(ledger, number, "shelved", actor, reason, now() + round(seconds * 1000))


def take_out_of_service(ledger: Ledger, number: int, actor: str, reason: str) -> Alarm:
    return _act(ledger, number, "suspended", actor, required_text(reason, "a reason"))


def reinstate(ledger: Ledger, number: int, actor: str) -> Alarm:
    """Brings back an alarm that is shelved or out of service."""
    shelved = records.alarm_by_id(ledger.store, number).state == records.SHELVED
    return _act(ledger, number, "unshelved" if shelved else "restored", actor)


def end_expired_shelving(ledger: Ledger) -> None:
    for alarm in records.open_alarms(ledger.store):
        if alarm.shelved_until is not None and alarm.shelved_until <= now():
            _act(ledger, alarm.id, "unshelved", SERVICE)


def _act(
    ledger: Ledger,
    number: int,
    event: Event,
    actor: str,
    reason: str | None = None,
    until: int | None = None,
) -> Alarm:
    store = ledger.store
    with store.writing():
        alarm = records.advance(store, records.alarm_by_id(store, number), event, actor, until)
        detail = {"alarm": alarm.id, "kind": alarm.kind} | ({"reason": reason} if reason else {})
        audit.record(store, actor, f"alarm-{event}", alarm.subject, **detail)
    return alarm
