"""The live path: each tick, the readings of all meters are calculated and stored as one batch."""

import logging
import time as clock
from collections import deque

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.readings import Reading
from gasledger.compute.engine.fleet import FleetCalculator
from gasledger.compute.flags import Flag
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.service.alarm_actions import set_site_alarm
from gasledger.service.history.calculation import inputs_at
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import StoreBusyError, StoreError, now
from gasledger.storage.events import device_logs
from gasledger.storage.samples.journal import append_to_journal, meter_numbers
from gasledger.storage.samples.records import SAMPLE, Samples, enter_results, runs
from gasledger.storage.timeline import timeline
from gasledger.storage.timeline.calculation_basis import resolve_basis

from .screening import Batch, Screen

# While the store cannot be written: about 250 MB, a quarter of an hour for 2,000 meters.
MOST_WAITING_SAMPLES = 2_000_000
_MOST_SAMPLES_A_TRANSACTION = 100_000
_LONGEST_PREPARATION_S = 20
_NOT_ABNORMAL = np.uint32(Flag.LOW_RANGE_DP)
_log = logging.getLogger(__name__)


class Pipeline:
    """`submit` may be called from any thread; all else from one."""

    def __init__(self, ledger: Ledger) -> None:
        self._inbox: deque[Reading] = deque()
        self._waiting: deque[Batch] = deque()
        self.submit = self._inbox.append
        self.latest: Samples = np.zeros(0, SAMPLE)  # by meter number; time 0 before the first
        self.newest = BEGINNING  # the latest time that was stored
        self.stored = self.lost = 0
        self.problem: str | None = None  # why samples are not being stored
        self._mark = 0
        self.adopt(ledger)
        self._prepare_all()

    @property
    def waiting(self) -> int:
        return sum(len(batch.samples) for batch in list(self._waiting))

    def adopt(self, ledger: Ledger) -> None:
        """Takes up a site that is already on record in the store."""
        self._ledger = ledger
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
            self._states = np.zeros((size, 2), np.uint64)
            self._read_states()
        self.numbers = numbers

    def tick(self) -> Batch | None:
        """Stores what has arrived, and gives the newest batch if all went in."""
        if readings := [self._inbox.popleft() for _ in range(len(self._inbox))]:
            self._waiting.append(self._screen.screen(readings))
        newest = self._waiting[-1] if self._waiting else None
        try:
            while self._waiting:
                self._store_some()
            self._recover()
        except StoreError as error:
            self._fail(error)
            return None
        return newest

    def _prepare_all(self) -> None:
        """Before polling starts, since it would compete with the polls. The rest follows then."""
        store, moment = self._ledger.store, now()
        deadline = clock.monotonic() + _LONGEST_PREPARATION_S
        with store.writing():
            self._mark, _ = timeline.changed_meters(store, 0)
            for meter, wired in self._ledger.site.wiring.meters.items():
                if wired.points and clock.monotonic() < deadline:
                    self._resolve(self.numbers[meter], moment)

    def _store_some(self) -> None:
        store, batches, count = self._ledger.store, [], 0
        for batch in self._waiting:
            batches.append(batch)
            if (count := count + len(batch.samples)) >= _MOST_SAMPLES_A_TRANSACTION:
                break
        states, valid, mark = self._states.copy(), self._valid.copy(), self._mark
        try:
            with store.writing():
                # Inside the transaction, so that no sample is stored under an outdated gas.
                self._mark, changed = timeline.changed_meters(store, self._mark)
                self._valid[[self.numbers[m] for m in changed if m in self.numbers]] = 0
                for batch in batches:
                    self._calculate(batch)
                    self._log_states(batch)
                    append_to_journal(store, batch.numbers, batch.samples)
        except BaseException:
            # Bases made in that transaction are gone with it.
            self._valid[(valid != self._valid).any(axis=1)] = 0
            self._states, self._mark = states, mark
            raise
        for numbers, samples, _ in batches:
            self._waiting.popleft()
            self.latest[numbers] = samples
            self.newest = max(self.newest, int(samples["time"].max()))
        self.stored += count

    def _calculate(self, batch: Batch) -> None:
        numbers, samples, signals = batch
        time = samples["time"]
        rows = np.arange(len(samples))
        while len(rows):
            start, end = self._valid[numbers[rows]].T
            ready = (start <= time[rows]) & (time[rows] < end)
            if len(done := rows[ready]):
                results = self._fleet.calculate(numbers[done], inputs_at(samples, signals, done))
                enter_results(samples, done, results, self._basis[numbers[done]])
            rows = rows[~ready]
            for row in rows[runs(numbers[rows])[0]].tolist():
                began = clock.thread_time()
                self._resolve(int(numbers[row]), int(time[row]))
                # One analysis may serve every meter; the polls need the interpreter meanwhile.
                clock.sleep(clock.thread_time() - began)

    def _resolve(self, number: int, moment: int) -> None:
        store, meter = self._ledger.store, self._names[number]
        basis = resolve_basis(store, meter, timeline.stretches(store, meter, moment, FOREVER)[0])
        self._valid[number] = 0
        self._fleet.set(number, basis.meter)
        self._basis[number], self._valid[number] = basis.id, (basis.start, basis.end)

    def _log_states(self, batch: Batch) -> None:
        numbers, samples, _ = batch
        states = np.column_stack((samples["flags"] & ~_NOT_ABNORMAL, samples["quality"]))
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
            self.lost += len(self._waiting.pop().samples)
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


def _pair(state: NDArray[np.uint64]) -> tuple[int, int]:
    return int(state[0]), int(state[1])
