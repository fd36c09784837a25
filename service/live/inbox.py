"""Readings on their way from the polls into the store. If that takes long, they go to disk."""

import threading
import time
from collections import deque
from itertools import groupby

import numpy as np

from gasledger.collector.readings import Reading
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import JournalRole, journalled, meter_numbers, read_samples
from gasledger.storage.samples.records import join
from gasledger.storage.samples.set_aside import newest_batch, read_aside
from gasledger.storage.samples.spool import Spool

# Together these keep every reading that is a second old on disk.
TICK_S, LOOK_EVERY_S, _OVERDUE_AFTER_S = 0.8, 0.05, 0.92


class Inbox:
    """`submit` and `secure` may be called from any thread."""

    def __init__(self, store: Store) -> None:
        self._arrived: deque[Reading] = deque()
        self.submit = self._arrived.append
        self._spool, self._turn = Spool(store.folder), threading.Lock()
        self._untaken = _left_by_a_crash(store, self._spool)
        self._only_in_memory: list[Reading] = []
        self._caught_up = self._taken = time.monotonic()

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self._caught_up + _OVERDUE_AFTER_S

    def take(self) -> list[Reading]:
        with self._turn:
            self._taken = time.monotonic()
            self._gather()
            taken, self._untaken = self._untaken, []
        return taken

    def secure(self) -> None:
        """Writes to the spool whatever is not in the store yet."""
        with self._turn:
            self._gather()
            if self._only_in_memory:
                self._spool.append(self._only_in_memory)
                self._only_in_memory = []

    def note_stored(self) -> None:
        """All that was taken is in the store."""
        with self._turn:
            self._only_in_memory, self._caught_up = [], self._taken
            if not self._untaken:
                self._spool.clear()

    def _gather(self) -> None:
        readings = [self._arrived.popleft() for _ in range(len(self._arrived))]
        self._untaken += readings
        self._only_in_memory += readings


def _left_by_a_crash(store: Store, spool: Spool) -> list[Reading]:
    """Some may have reached the store after all."""
    spooled = [Reading(meter, moment, tuple(v), tuple(q)) for meter, moment, v, q in spool.read()]
    known, missing = meter_numbers(store), list[Reading]()
    for meter, group in groupby(sorted(spooled, key=lambda each: each.meter), lambda r: r.meter):
        readings = list(group)
        times = [reading.time for reading in readings]
        span = min(times), max(times) + 1
        stored = [
            *read_samples(store, meter, *span, journal=False, intact=True),
            *(journalled(store, meter, span[0], role) for role in JournalRole),
            read_aside(store, meter, *span, newest_batch(store)),
        ]
        is_new = ~np.isin(times, join(stored)["time"]) & (meter in known)
        missing += [reading for reading, new in zip(readings, is_new, strict=True) if new]
    return missing
