"""Feeding InfluxDB from the store's queue. A change leaves the queue only once it has arrived."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.errors import InputError
from gasledger.config.groups import Member
from gasledger.config.site import Site
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.file_lock import exclusive
from gasledger.storage.database.store import Store, now
from gasledger.storage.timeline.timeline import load_calendar
from gasledger.storage.totals.groups import Groups

from . import backlog, stale_points
from .backlog import QueuedSpan
from .connection import InfluxConnection, InfluxError, NoDatabaseError, StatementRefusedError, Tally
from .points import render
from .snapshot import snapshot
from .sources import Part, Sources
from .status import SLOWEST_SNAPSHOTS_S, FeedStatus, load_status, save_status

# A batch is read, sent and struck off as one. These bound its memory, and the work lost to a crash.
_POINTS_A_BATCH = 30_000
_READING_A_BATCH_S = 1.0


@dataclass
class _Batch:
    added: list[Part] = field(default_factory=list)
    revised: list[Part] = field(default_factory=list)
    reached: list[tuple[QueuedSpan, int]] = field(default_factory=list)
    size: int = 0
    slices: int = 0
    began: float = field(default_factory=time.monotonic)

    def is_full(self) -> bool:
        slow = self.slices > 0 and time.monotonic() > self.began + _READING_A_BATCH_S
        return slow or self.size >= _POINTS_A_BATCH


class Forwarder:
    """Its methods raise `InfluxError` while the server takes nothing. Call them in a `turn`."""

    def __init__(self, site: Site, store: Store) -> None:
        if site.file.influxdb is None:
            raise InputError(f"{site.path} has no 'influxdb' section")
        self.site, self.store, self.settings = site, store, site.file.influxdb
        self.status = FeedStatus()
        self.states_changed = False  # an alarm or a drift check was sent since the last snapshot
        self._requeued = False
        self._connection = InfluxConnection(self.settings, site.folder)
        # A password or a time-out may change without a refill.
        chosen = self.settings.model_dump(
            include={"url", "org", "database", "retention_policy", "samples"}
        )
        self._target = json.dumps(chosen | {"site": site.name}, sort_keys=True)
        self._groups = {name: _digest(members) for name, members in site.members.items()}

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def turn(self, *, wait: bool) -> Iterator[bool]:
        """One process feeds at a time, or an older value could overtake a newer one."""
        # Opened for reading, so that it does not matter which user made the file.
        descriptor = os.open(
            self.store.path.parent / "influx.lock", os.O_RDONLY | os.O_CREAT, 0o644
        )
        with os.fdopen(descriptor) as file, exclusive(file.fileno(), wait=wait) as ours:
            if not ours:
                yield False
                return
            self.status = load_status(self.store)
            self._follow_site()
            yield True

    def refill(self, *, prune: bool = False, empty: bool = False) -> None:
        """Queues all that the store holds. An `empty` database has no leftovers to look for."""
        self.status = FeedStatus(self._target, self.status.groups, self.status.problem)
        self._requeued = True
        with self.store.writing():
            backlog.queue_everything(self.store, revised=prune, keep_revised=not empty)
            save_status(self.store, self.status)

    def advance(self, stop: Callable[[], bool] = lambda: False) -> bool:
        """Sends the live changes, then one batch of the oldest. False if there was nothing."""
        if backlog.is_empty(self.store):
            return False
        live = backlog.live_spans(self.store)
        with self._attempt():
            while live and not stop():
                self._send(self._read(live))
            if not stop() and (oldest := backlog.oldest_spans(self.store)):
                self._send(self._read(oldest))
        return True

    def drain(self) -> Iterator[int]:
        """Sends all that is queued now, in turns of its own; gives the points written so far."""
        newest, self._requeued = None, True
        snapshot_due = time.monotonic() + SLOWEST_SNAPSHOTS_S
        while True:
            with self.turn(wait=True):
                if self._requeued:
                    newest = self.store.value("SELECT max(recorded) FROM changes")
                    self._requeued = False
                waiting = self.store.row("SELECT 1 FROM changes WHERE recorded <= ?", newest)
                if waiting:
                    self.advance()
                # A service gets few turns meanwhile. The last one also finds a dropped database.
                if not waiting or time.monotonic() > snapshot_due:
                    self.send_snapshot()
                    snapshot_due = time.monotonic() + SLOWEST_SNAPSHOTS_S
            if not (waiting or self._requeued):
                return
            yield self.status.points_written

    def send_snapshot(self) -> None:
        with self._attempt():
            with self.store.reading():
                parts = snapshot(self.site, self.store, self.status)
            self._connection.write(render(self.store, self.site.name, parts).lines, Tally())
            self.states_changed = False

    def _follow_site(self) -> None:
        groups = self._groups
        if self.status.target != self._target:
            self.status.groups = groups
            self.refill(empty=self.status.target is None)
        elif self.status.groups != groups:
            with self.store.writing():
                for name, digest in groups.items():
                    if (old := self.status.groups.get(name)) != digest:
                        note_change(
                            self.store, "groups", name, BEGINNING, FOREVER, revised=bool(old)
                        )
                self.status.groups = groups
                save_status(self.store, self.status)

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        """Keeps the cause of a failure on record until something arrives again."""
        try:
            if self.status.problem:
                self._connection.ping()
            try:
                yield
            except NoDatabaseError:
                # In this order, so that a crash in between cannot leave a new database half filled.
                self.refill(empty=True)
                self._connection.create_database()
        except InfluxError as error:
            self._note_problem(str(error))
            raise
        self._note_problem(None)

    def _note_problem(self, problem: str | None) -> None:
        if problem != self.status.problem:
            self.status.problem = problem
            with self.store.writing():
                save_status(self.store, self.status)

    def _read(self, spans: list[QueuedSpan]) -> _Batch:
        """Takes from the front of `spans`; one that is not finished stays there, shortened."""
        batch, done = _Batch(), 0
        with self.store.reading():
            sources = Sources(self.site, self.store)
            for span in spans:
                reached = span.start
                while reached < span.end and not batch.is_full():
                    parts, reached = sources.read(span, reached)
                    (batch.revised if span.revised else batch.added).extend(parts)
                    batch.size += sum(len(part.records) for part in parts)
                    batch.slices += 1
                batch.reached.append((span, reached))
                done += reached >= span.end
                if batch.is_full():
                    break
        del spans[:done]
        return batch

    def _send(self, batch: _Batch) -> None:
        store, site, status, tally = self.store, self.site.name, self.status, Tally()
        self._connection.write(render(store, site, batch.added).lines, tally)
        refusals, lost_series = self._revise(batch.revised, tally)
        status.points_written += tally.written
        status.points_beyond_retention += tally.beyond_retention
        status.points_rejected += tally.rejected
        status.deletions_refused += len(refusals)
        if cause := tally.cause or next(iter(refusals), None):
            status.last_refusal, status.last_refusal_time = cause, now()
        with store.writing():
            groups = Groups(self.site, store, load_calendar(store))
            members = {name: set(groups.meters(name)) for name in groups.names()}
            backlog.pass_on_to_groups(store, members, batch.reached)
            for span, reached in batch.reached:
                backlog.strike_off(store, span, reached)
            save_status(store, status)
        self.states_changed |= any(span.kind in ("alarms", "drift") for span, _ in batch.reached)
        if lost_series:
            self.refill()

    def _revise(self, parts: Sequence[Part], tally: Tally) -> tuple[list[str], bool]:
        """Gives the causes for which leftovers could not be deleted, and whether too much went."""
        connection, site, refusals, lost_series = self._connection, self.site.name, [], False
        points = render(self.store, site, parts, counted=True)
        connection.write(points.lines, tally)
        for part in stale_points.with_leftovers(
            connection, self.settings, site, parts, points.counts
        ):
            try:
                lost_series |= stale_points.delete(connection, site, part)
            except StatementRefusedError as error:
                refusals.append(f"old values of a revision could not be deleted: {error}")
            else:
                connection.write(render(self.store, site, [part]).lines, Tally())
        return refusals, lost_series


def _digest(members: Mapping[str, Member]) -> str:
    written = {
        meter: [each.sign, str(each.since), str(each.until)]
        if each.since or each.until
        else each.sign
        for meter, each in members.items()
    }
    return hashlib.sha256(json.dumps(written, sort_keys=True).encode()).hexdigest()[:16]
