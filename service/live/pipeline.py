"""The live path: each tick, the readings of all meters are calculated and stored as one batch."""

import logging
import time as clock
from collections import deque
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.readings import Reading
from gasledger.compute.engine.fleet import FleetCalculator
from gasledger.compute.flags import NOT_ABNORMAL
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.service.alarm_actions import set_site_alarm
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.calculation import Signals, inputs_at, signals_of
from gasledger.storage.database.changes import changed_meters
from gasledger.storage.database.clock import ClockView
from gasledger.storage.database.store import StoreBusyError, StoreError
from gasledger.storage.events import device_logs
from gasledger.storage.samples.input_edits import InputEdit, apply_edits
from gasledger.storage.samples.journal import JournalRole, append_to_journal, meter_numbers
from gasledger.storage.samples.records import SAMPLE, Samples, enter_results, runs, same_readings
from gasledger.storage.samples.set_aside import set_aside
from gasledger.storage.timeline import timeline
from gasledger.storage.timeline.calculation_basis import resolve_basis
from gasledger.storage.timeline.given_pressures import edits_to_apply

from .clock_watch import ClockWatch
from .inbox import Inbox
from .live_smoothing import LiveSmoothing
from .screening import Batch, Screen

# While the store cannot be written: about 250 MB, a quarter of an hour for 2,000 meters.
MOST_WAITING_SAMPLES = 2_000_000
_MOST_SAMPLES_A_TRANSACTION = 100_000
_LONGEST_PREPARATION_S = 20
_log = logging.getLogger(__name__)


class Pipeline:
    """`submit` may be called from any thread; all else from one."""

    def __init__(self, ledger: Ledger) -> None:
        self.inbox, self.clock = Inbox(ledger.store), ClockWatch(ledger)
        # Under a doubtful clock, a batch comes with the last time that can be believed.
        self._waiting: deque[tuple[Batch, int | None]] = deque()
        self.submit = self.inbox.submit
        self._smoothing = LiveSmoothing()
        self._unusable: set[int] = set()
        self.latest: Samples = np.zeros(0, SAMPLE)  # by meter number; time 0 before the first
        self.newest = BEGINNING  # the latest time that was stored
        self.stored = self.lost = 0
        self.problem: str | None = None  # why samples are not being stored
        self._mark = 0
        self.adopt(ledger)
        self._prepare_all()

    @property
    def waiting(self) -> int:
        return sum(len(batch.samples) for batch, _ in list(self._waiting))

    def adopt(self, ledger: Ledger) -> None:
        """Takes up a site that is already on record in the store."""
        self._ledger = self.clock.ledger = ledger
        numbers = meter_numbers(ledger.store)
        self._screen = Screen(ledger, numbers)
        self._names = {number: name for name, number in numbers.items()}
        size = max(numbers.values()) + 1
        if size > len(self.latest):
            grown = np.zeros(size, SAMPLE)
            grown[: len(self.latest)] = self.latest
            self.latest = grown
            self._fleet = FleetCalculator(size)
            self._basis = np.zeros(size, np.uint32)
            self._valid = np.zeros((size, 2), np.int64)
            self._weight = np.zeros(size)  # of the smoothing
            self._states = np.zeros((size, 2), np.uint64)
            self._read_states()
        self.numbers = numbers
        self._new_names = {old: new for new, old in ledger.site.renames.items()}
        self._edits: dict[int, list[InputEdit]] = {}
        self._edited_until = np.full(size, BEGINNING)
        self._read_edits(None)

    def tick(self) -> Batch | None:
        """Stores what has arrived, and gives the newest batch if all went in."""
        readings, before = self.inbox.take(), self.clock.view
        if self._new_names:  # polls that were under way when their meter was renamed
            readings = [r._replace(meter=self._new_names.get(r.meter, r.meter)) for r in readings]
        if self.clock.look():
            # Those that were stamped before the step go by what was known of the clock then.
            after = self.clock.view.now
            old = [abs(each.time - before.now) < abs(each.time - after) for each in readings]
            self._queue(list(compress(readings, old)), before)
            readings = [each for each, is_old in zip(readings, old, strict=True) if not is_old]
            self._screen, self.newest = Screen(self._ledger, self.numbers), BEGINNING
        self._queue(readings, self.clock.view)
        newest = None
        try:
            while self._waiting:
                newest = self._store_some()
            self.inbox.note_stored()
            self.clock.record()
            self._recover()
        except StoreError as error:
            self._fail(error)
            return None
        return newest

    def _queue(self, readings: list[Reading], view: ClockView) -> None:
        if readings:
            believed = view.latest if view.doubtful else None
            self._waiting.append((self._screen.screen(readings), believed))

    def _prepare_all(self) -> None:
        """Before polling starts, since it would compete with the polls. The rest follows then."""
        store, view = self._ledger.store, self.clock.view
        deadline = clock.monotonic() + _LONGEST_PREPARATION_S
        with store.writing():
            self._mark, _ = changed_meters(store, 0)
            self._read_edits(None)
            for meter, wired in self._ledger.site.wiring.meters.items():
                if wired.points and clock.monotonic() < deadline:
                    self._resolve(self.numbers[meter], view.believed)

    def _store_some(self) -> Batch:
        store, waiting, count = self._ledger.store, [], 0
        for batch, believed in self._waiting:
            waiting.append((batch, believed))
            if (count := count + len(batch.samples)) >= _MOST_SAMPLES_A_TRANSACTION:
                break
        states, valid, mark = self._states.copy(), self._valid.copy(), self._mark
        try:
            with store.writing():
                # Inside the transaction, so that no sample is stored under an outdated entry.
                self._mark, changed = changed_meters(store, self._mark)
                for meter in self.numbers.keys() & changed:
                    self._valid[self.numbers[meter]] = 0
                    self._read_edits(meter)
                self._smoothing.forget(changed)
                done = [self._store(batch, believed) for batch, believed in waiting]
        except BaseException:
            # Bases made in that transaction are gone with it.
            self._valid[(valid != self._valid).any(axis=1)] = 0
            self._states, self._mark = states, mark
            self._smoothing.forget()
            raise
        for numbers, samples, _ in done:
            _, believed = self._waiting.popleft()
            self.latest[numbers] = samples
            if believed is None:
                self.newest = int(samples["time"].max(initial=self.newest))
        self.stored += count
        return done[-1]

    def _store(self, read: Batch, believed: int | None) -> Batch:
        """Gives the samples that were calculated."""
        store = self._ledger.store
        batch = self._edited(read) if believed is None else read
        if len(failed := self._calculate(batch, believed)):
            for number in np.unique(read.numbers[failed]).tolist():
                own = failed[read.numbers[failed] == number]
                set_aside(store, self._names[number], read.samples.take(own), "failure")
            read, batch = (_without(each, failed) for each in (read, batch))
        if not len(batch.samples):
            return batch
        if believed is not None:
            append_to_journal(store, read.numbers, read.samples, JournalRole.DOUBTFUL)
            return batch
        self._log_states(batch)
        append_to_journal(store, batch.numbers, batch.samples)
        if batch is not read and (edited := ~same_readings(read.samples, batch.samples)).any():
            covered = read.samples.compress(edited)
            append_to_journal(store, read.numbers[edited], covered, JournalRole.COVERED)
        return batch

    def _read_edits(self, meter: str | None) -> None:
        found = edits_to_apply(self._ledger.store, meter)
        for name in self.numbers.keys() & (found if meter is None else [meter]):
            edits = self._edits[self.numbers[name]] = found.get(name, [])
            self._edited_until[self.numbers[name]] = max([BEGINNING, *(e.end for e in edits)])

    def _edited(self, read: Batch) -> Batch:
        numbers = read.numbers
        chosen = np.unique(numbers[read.samples["time"] < self._edited_until[numbers]])
        if not len(chosen):
            return read
        samples = read.samples.copy()
        for number in chosen.tolist():
            rows = slice(*np.searchsorted(numbers, (number, number + 1)))
            first = int(samples["time"][rows].min())
            apply_edits(samples[rows], [e for e in self._edits[number] if e.end > first], 0.0)
        return Batch(numbers, samples, signals_of(samples))

    def _calculate(self, batch: Batch, believed: int | None) -> NDArray[np.intp]:
        """Gives the rows of meters that cannot be calculated at all."""
        numbers, samples, signals = batch
        time = samples["time"] if believed is None else np.full(len(samples), believed)
        rows, failed = np.arange(len(samples)), np.zeros(len(samples), bool)
        while len(rows):
            start, end = self._valid[numbers[rows]].T
            ready = (start <= time[rows]) & (time[rows] < end)
            # A meter's samples go through its smoothing in their order.
            late = np.maximum.accumulate(np.where(ready, 0, numbers[rows]))
            ready &= late != numbers[rows]
            if len(done := rows[ready]):
                if believed is None and self._weight[numbers[done]].any():
                    signals = self._smoothed(batch._replace(signals=signals), done)
                results = self._fleet.calculate(numbers[done], inputs_at(samples, signals, done))
                enter_results(samples, done, results, self._basis[numbers[done]])
            rows = rows[~ready]
            for row in rows[runs(numbers[rows])[0]].tolist():
                began = clock.thread_time()
                if not self._resolve(int(numbers[row]), int(time[row])):
                    failed[rows[numbers[rows] == numbers[row]]] = True
                # One analysis may serve every meter; the polls need the interpreter meanwhile.
                clock.sleep(clock.thread_time() - began)
            rows = rows[~failed[rows]]
        return np.flatnonzero(failed)

    def _smoothed(self, batch: Batch, rows: NDArray[np.intp]) -> Signals:
        """A copy, since a transaction that fails is run again."""
        numbers, samples, _ = batch
        signals = {name: values.copy() for name, values in batch.signals.items()}
        for row in rows[self._weight[numbers[rows]] > 0].tolist():
            meter, weight = self._names[int(numbers[row])], float(self._weight[numbers[row]])
            self._smoothing.smooth(self._ledger.store, meter, weight, samples, signals, row)
        return signals

    def _resolve(self, number: int, moment: int) -> bool:
        """False if the meter's entries give no calculation. That must not stop the others."""
        store, meter = self._ledger.store, self._names[number]
        self._valid[number] = 0
        try:
            basis = resolve_basis(
                store, meter, timeline.stretches(store, meter, moment, FOREVER)[0]
            )
            self._fleet.set(number, basis.meter)
        except StoreError:
            raise
        except (ValueError, LookupError) as error:
            if number not in self._unusable:
                _log.error(
                    "'%s' cannot be calculated; its readings are set aside: %s", meter, error
                )
            self._unusable.add(number)
            return False
        self._unusable.discard(number)
        self._basis[number], self._valid[number] = basis.id, (basis.start, basis.end)
        self._weight[number] = basis.meter.spec.instruments.smoothing
        return True

    def _log_states(self, batch: Batch) -> None:
        numbers, samples, _ = batch
        states = np.column_stack((samples["flags"] & ~np.uint32(NOT_ABNORMAL), samples["quality"]))
        before = np.roll(states, 1, axis=0)
        firsts, _ = runs(numbers)
        before[firsts] = self._states[numbers[firsts]]
        for row in np.flatnonzero((before != states).any(axis=1)).tolist():
            meter, time = self._names[int(numbers[row])], int(samples["time"][row])
            old, new = _pair(before[row]), _pair(states[row])
            device_logs.log_state_change(self._ledger.store, meter, time, old, new)
        self._states[numbers] = states

    def _read_states(self) -> None:
        for number, *state in device_logs.last_states(self._ledger.store):
            if number < len(self._states):
                self._states[number] = state

    def _fail(self, error: StoreError) -> None:
        while self.waiting > MOST_WAITING_SAMPLES:
            self.lost += len(self._waiting.pop()[0].samples)
            self.problem = None  # so that the loss is logged each time
        if self.problem is None and (self.lost or not isinstance(error, StoreBusyError)):
            self.problem = str(error)
            _log.error("%s; %d samples wait in memory, %d are lost", error, self.waiting, self.lost)

    def _recover(self) -> None:
        if self.problem:
            # An alarm cannot be stored while the store fails, so it is raised in retrospect.
            outcome = f"{self.lost} samples were lost" if self.lost else "No sample was lost"
            set_site_alarm(self._ledger, "store-failure", f"{self.problem}. {outcome}.")
            set_site_alarm(self._ledger, "store-failure", None)
            self.problem = None


def _without(batch: Batch, rows: NDArray[np.intp]) -> Batch:
    signals = {name: np.delete(values, rows) for name, values in batch.signals.items()}
    return Batch(np.delete(batch.numbers, rows), np.delete(batch.samples, rows), signals)


def _pair(state: NDArray[np.uint64]) -> tuple[int, int]:
    return int(state[0]), int(state[1])
