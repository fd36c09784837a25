"""The bookkeeper's job of telling people about alarms.

Alarm events enter the outbox in the transaction that moves its cursor, and leave it once a
route's server has taken them. So none is lost, and a crash in between may repeat one message.
"""

import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic, sleep

from gasledger.config.notifications import Route
from gasledger.config.site import Site
from gasledger.service.alarm_actions import set_alarm
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import now
from gasledger.storage.events import outbox
from gasledger.storage.events.alarms import RETURNED, UNACKNOWLEDGED, open_alarms

from .channel import Courier, DeliveryError
from .rules import ROUTE_FAILED, SILENT, Audience, Item, due_items, is_spent, news_of
from .text import alarm_message

_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 300.0
_FAILURES_TO_ALARM = 3
_log = logging.getLogger(__name__)


def check_routes(site: Site) -> list[str]:
    """Warnings about routes that could not send. Nothing is sent."""
    warnings = []
    for name, route in site.file.notifications.items():
        try:
            Courier(route)
        except DeliveryError as error:
            warnings.append(f"notification route '{name}': {error}")
    return warnings


def unsent(ledger: Ledger) -> int:
    """Changes of alarms that routes have yet to hear of. The outbox also holds those they heard."""
    return sum(
        news_of(entry, route) not in (None, "reminder")
        for name, route in ledger.site.file.notifications.items()
        for entry in outbox.entries(ledger.store, name)
    )


class _Delivery(threading.Thread):
    """One message on its way. It has a thread to itself, so that a dead route holds up nothing."""

    def __init__(self, site: Site, route: Route, items: Sequence[Item]) -> None:
        super().__init__(name="notification", daemon=True)
        self._site, self._route, self.items = site, route, items
        self.failure: str | None = None

    def run(self) -> None:
        try:
            channel = Courier(self._route)
            channel.send(alarm_message(self._site, self.items, channel.room))
        except DeliveryError as error:
            self.failure = str(error)
        except Exception as error:
            self.failure = f"sending raised {type(error).__name__}"  # its text may hold the URL


@dataclass
class _Line:
    """The state of a route since the start; a restart or a new URL tries again at once."""

    route: Route
    audience: Audience
    delivery: _Delivery | None = None
    failures: int = 0
    retry_in: float = 0.0
    next_attempt: float = 0.0  # on the monotonic clock


class Notifier:
    def __init__(self) -> None:
        self._site: Site | None = None
        self._lines: dict[str, _Line] = {}
        self._was_told_to_stop: Callable[[], bool] = lambda: False

    def run(self, ledger: Ledger, stop: Callable[[], bool]) -> None:
        """Starts what is due, and returns at once.

        The call that follows one whose `stop` has turned true is the last. It sends what was
        still gathering, and waits for the servers until its own `stop` turns true.
        """
        is_last, self._was_told_to_stop = self._was_told_to_stop(), stop
        if ledger.site is not self._site:
            self._adopt(ledger)
        if not self._lines:
            return
        self._queue_events(ledger)
        for name in self._lines:
            self._serve(ledger, name, is_last)
        while is_last and not stop():
            if not (busy := [name for name, line in self._lines.items() if line.delivery]):
                break
            sleep(0.05)
            for name in busy:
                self._serve(ledger, name, is_last)

    def _adopt(self, ledger: Ledger) -> None:
        """A route starts with the alarms that are unacknowledged, not with past ones."""
        site, store = ledger.site, ledger.store
        lines = {}
        for name, route in site.file.notifications.items():
            line = lines[name] = _Line(route, Audience(site, name))
            if old := self._lines.get(name):
                line.delivery, line.failures = old.delivery, old.failures
        self._lines = lines
        with store.writing():
            outbox.keep_routes(store, lines)
            if lines and outbox.cursor(store) is not None:
                self._queue_events(ledger)
            outbox.move_cursor(store, outbox.last_event(store) if lines else None)
            alarms = open_alarms(store)
            for name, line in lines.items():
                known = [entry.alarm for entry in outbox.entries(store, name)]
                outbox.remove(store, name, [a for a in known if not line.audience.wants(a)])
                numbers = {alarm.id for alarm in known}
                for alarm in filter(line.audience.wants, alarms):
                    if alarm.state in (UNACKNOWLEDGED, RETURNED) and alarm.id not in numbers:
                        outbox.note_raise(store, name, alarm, alarm.changed)
            for alarm in alarms:
                if alarm.kind == ROUTE_FAILED and alarm.subject not in lines:
                    set_alarm(ledger, ROUTE_FAILED, alarm.subject, None, scope="site")
        self._site = site

    def _queue_events(self, ledger: Ledger) -> None:
        store = ledger.store
        if not (events := outbox.events_after(store, outbox.cursor(store) or 0)):
            return
        with store.writing():
            for event in events:
                if event.state in SILENT:
                    outbox.forget_raises(store, event.alarm)
                elif event.state == UNACKNOWLEDGED:  # raised, or back from the shelf
                    for name, line in self._lines.items():
                        if line.audience.wants(event.alarm):
                            outbox.note_raise(store, name, event.alarm, event.time)
            outbox.move_cursor(store, events[-1].id)

    def _serve(self, ledger: Ledger, name: str, hurry: bool) -> None:
        store, line = ledger.store, self._lines[name]
        if line.delivery:
            if line.delivery.is_alive():
                return
            _settle(ledger, name, line, line.delivery)
            line.delivery = None
        if monotonic() < line.next_attempt:
            return
        entries, moment = outbox.entries(store, name), now()
        if spent := [entry.alarm for entry in entries if is_spent(entry, line.route, moment)]:
            with store.writing():
                outbox.remove(store, name, spent)
        if items := due_items(entries, line.route, moment, hurry):
            line.delivery = _Delivery(ledger.site, line.route, items)
            line.delivery.start()
        elif not any(news_of(entry, line.route) for entry in entries):
            set_alarm(ledger, ROUTE_FAILED, name, None, scope="site")


def _settle(ledger: Ledger, name: str, line: _Line, delivery: _Delivery) -> None:
    if delivery.failure is None:
        with ledger.store.writing():
            outbox.mark_sent(ledger.store, name, [item.entry for item in delivery.items], now())
            set_alarm(ledger, ROUTE_FAILED, name, None, scope="site")
        line.failures, line.retry_in = 0, 0.0
        _log.info("Route %s was told of %d alarm(s)", name, len(delivery.items))
        return
    if line.failures + 1 >= _FAILURES_TO_ALARM:
        message = f"The notification route '{name}' fails ({delivery.failure})."
        set_alarm(ledger, ROUTE_FAILED, name, message, scope="site")
    elif not line.failures:
        _log.warning("Route %s will be tried again (%s)", name, delivery.failure)
    line.failures += 1
    line.retry_in = min(max(2 * line.retry_in, _FIRST_RETRY_S), _LONGEST_RETRY_S)
    line.next_attempt = monotonic() + line.retry_in
