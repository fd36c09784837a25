"""The bookkeeper's job of feeding InfluxDB."""

import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from gasledger.service.alarm_actions import set_site_alarm
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import now
from gasledger.storage.influx import backlog
from gasledger.storage.influx.status import (
    SLOWEST_SNAPSHOTS_S,
    forget_influxdb,
    load_status,
    waiting_since,
)

if TYPE_CHECKING:
    from gasledger.storage.influx.forwarder import Forwarder

# Then the job returns, so that a changed site file is taken up also during a long refill.
_LONGEST_RUN_S = 15.0
_LONGEST_PAUSE_S = 30.0
_FOLD_EVERY_S = 60.0
_QUIET_SNAPSHOTS_S = 10.0
_METERS_A_SECOND_IN_SNAPSHOTS = 20
_log = logging.getLogger(__name__)


class Forwarding:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._forwarder: Forwarder | None = None
        self._problem: str | None = None
        self._pause = 0.0
        self._next_attempt = self._folded = self._last_snapshot = float("-inf")

    def run(self, ledger: Ledger, stop: Callable[[], bool]) -> None:
        """A server that takes nothing is no failure of this job: the queue waits."""
        if ledger.site.file.influxdb is None:
            forget_influxdb(ledger.store)
        else:
            self._feed(self._forwarder_of(ledger), stop)
        set_site_alarm(ledger, "influx-lag", _alarm_message(ledger))

    def _forwarder_of(self, ledger: Ledger) -> "Forwarder":
        # Only now, since a site without InfluxDB need not carry its client in memory.
        from gasledger.storage.influx.forwarder import Forwarder

        if self._forwarder is None or self._forwarder.site is not ledger.site:
            if self._forwarder:
                self._forwarder.close()
            self._forwarder = Forwarder(ledger.site, ledger.store)
            self._pause, self._next_attempt = 0.0, float("-inf")
        return self._forwarder

    def _feed(self, forwarder: "Forwarder", stop: Callable[[], bool]) -> None:
        from gasledger.storage.influx.connection import InfluxError, UnreachableError

        deadline, busy = self._clock() + _LONGEST_RUN_S, True
        while busy and not stop() and self._clock() < deadline:
            with forwarder.turn(wait=False) as ours:
                if not ours:
                    return
                if self._problem and self._clock() > self._folded + _FOLD_EVERY_S:
                    backlog.fold(forwarder.store)
                    self._folded = self._clock()
                if self._clock() < self._next_attempt:
                    return
                try:
                    busy = forwarder.advance(stop)
                    if self._snapshot_is_due(forwarder) and not stop():
                        forwarder.send_snapshot()
                        self._last_snapshot = self._clock()
                except InfluxError as error:
                    # Knocking costs nothing; a server that answers with an error is given time.
                    if not isinstance(error, UnreachableError):
                        self._pause = min(2 * self._pause or 1.0, _LONGEST_PAUSE_S)
                        self._next_attempt = self._clock() + max(self._pause, error.retry_after)
                    self._report(str(error))
                    return
            if forwarder.status.problem is None:
                self._pause = 0.0
                self._report(None)

    def _snapshot_is_due(self, forwarder: "Forwarder") -> bool:
        pace = len(forwarder.site.file.meters) / _METERS_A_SECOND_IN_SNAPSHOTS
        pace = pace if forwarder.states_changed else max(pace, _QUIET_SNAPSHOTS_S)
        pace = min(pace, SLOWEST_SNAPSHOTS_S)
        return self._clock() >= self._last_snapshot + pace

    def _report(self, problem: str | None) -> None:
        if problem and problem != self._problem:
            _log.warning("InfluxDB is not being fed, and changes wait in the store: %s", problem)
        elif self._problem and not problem:
            _log.info("InfluxDB is being fed again")
        self._problem = problem


def _alarm_message(ledger: Ledger) -> str | None:
    site, settings = ledger.site, ledger.site.file.influxdb
    if settings is None:
        return None
    status, since = load_status(ledger.store), waiting_since(ledger.store)
    horizon = now() - settings.max_lag * 1000
    if since is not None and since < horizon:
        cause = status.problem or "a backlog is being sent"
        return f"Changes have waited for InfluxDB since {site.local_time(since)}: {cause}."
    if status.last_refusal_time and status.last_refusal_time > horizon:
        return (
            f"InfluxDB differs from the store: {status.last_refusal}. Remove the cause, then run "
            "'gasledger influx refill --prune'."
        )
    return None
