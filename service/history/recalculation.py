"""Recalculating a meter's samples and totals, in work units, as one revision."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from gasledger.compute.volumes.calendar import DAY
from gasledger.compute.volumes.totals import REACH
from gasledger.storage.database import audit
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import Store
from gasledger.storage.samples import journal as stored
from gasledger.storage.samples.records import Samples, between, runs
from gasledger.storage.timeline.calculation_basis import factors_of_meter, resolve_basis
from gasledger.storage.timeline.timeline import load_calendar, stretches
from gasledger.storage.totals import revisions
from gasledger.storage.totals.booking import Books, book_journal

from .work_units import Outcome, WorkUnit, work

# These two bound the memory of a work unit.
_MOST_SAMPLES = 400_000
_MOST_DAYS = 32

Engine = Callable[[Iterator[WorkUnit]], Iterator[Outcome]]


def work_here(windows: Iterator[WorkUnit]) -> Iterator[Outcome]:
    return map(work, windows)


class DayChange(NamedTuple):
    start: int
    volume_before: float
    energy_before: float
    volume_after: float
    energy_after: float


@dataclass(frozen=True)
class Difference:
    """What a recalculation did to one meter's totals."""

    meter: str
    revision: int | None  # None where no total on record changed
    days: list[DayChange]
    adjusted_months: list[str]
    kept_from: int | None = None  # set where the retention left part of the span untouched

    @property
    def volume(self) -> float:
        return sum(day.volume_after - day.volume_before for day in self.days)

    @property
    def energy(self) -> float:
        return sum(day.energy_after - day.energy_before for day in self.days)


class Recalculation:
    """Use it inside one `store.writing()`, and end with `finish`."""

    def __init__(self, store: Store, meter: str, *, may_adjust: bool = False) -> None:
        self._store, self._meter = store, meter
        self._revision = revisions.Revision(revisions.next_number(store, meter), may_adjust)
        self._books = Books(store, load_calendar(store), meter, self._revision)
        self.kept_from = stored.kept_from(store, meter)
        self._cut_short = False
        book_journal(store)

    def recalculate(self, start: int, end: int, engine: Engine = work_here) -> None:
        self._cut_short = start < self.kept_from
        start = max(start, self.kept_from)
        counts = stored.counts_by_day(self._store, self._meter, start - REACH, end + REACH)
        work_units = (self._work_unit(*span, (start, end), None) for span in self._group(counts))
        for outcome in engine(work_units):
            self._apply(outcome, start, end)

    def add(self, incoming: Samples) -> int:
        """Merges uncalculated samples, in the order of time; gives how many were new."""
        time = incoming["time"]
        counts: dict[int, int] = {}
        for first, size in zip(*runs(time // DAY), strict=True):
            start, last = int(time[first]), int(time[first + size - 1])
            near = stored.counts_by_day(self._store, self._meter, start - REACH, last + REACH + 1)
            for day, count in near.items():
                counts.setdefault(day, count)
            counts[start - start % DAY] = counts.get(start - start % DAY, 0) + int(size)
        added = 0
        for start, end in self._group(counts):
            near_by = between(incoming, start - REACH, end + REACH + 1)
            work_unit = self._work_unit(start, end, (0, 0), near_by)
            changed = int(time[0]), int(time[-1]) + 1
            if any(basis.meter.spec.instruments.smoothing for basis in work_unit.bases):
                # Smoothing carries the new samples into those on record after them.
                changed = changed[0], changed[1] + REACH
                work_unit = replace(work_unit, recalculated=changed)
            outcome = work(work_unit)
            self._apply(outcome, *changed)
            added += outcome.added
        return added

    def finish(self, actor: str, reason: str) -> Difference:
        store, meter, revision = self._store, self._meter, self._revision
        days = [DayChange(start, *figures) for start, figures in sorted(revision.days.items())]
        adjustments: dict[str, tuple[float, float]] = {}
        for day in days:
            if month := revisions.closed_month_at(store, day.start):
                volume, energy = adjustments.get(month, (0.0, 0.0))
                adjustments[month] = (
                    volume + day.volume_after - day.volume_before,
                    energy + day.energy_after - day.energy_before,
                )
        number = revision.number if revision.supersedes or adjustments else None
        kept_from = self.kept_from if self._cut_short else None
        difference = Difference(meter, number, days, list(adjustments), kept_from)
        if number:
            change = (difference.volume, difference.energy)
            revisions.add_revision(store, meter, revision, actor, reason, change, adjustments)
            audit.record(
                store,
                actor,
                "revision",
                meter,
                revision=number,
                reason=reason,
                volume_change_m3=difference.volume,
                energy_change_mj=difference.energy / 1e6,
                adjusted_months=difference.adjusted_months,
            )
        return difference

    def _group(self, counts: dict[int, int]) -> Iterator[tuple[int, int]]:
        days = sorted(day for day in counts if day >= self.kept_from)
        first, load = 0, 0
        for place, day in enumerate(days):
            load += counts[day]
            after = days[place + 1] if place + 1 < len(days) else None
            if (
                after is None
                or load + counts[after] > _MOST_SAMPLES
                or after - days[first] >= _MOST_DAYS * DAY
            ):
                yield days[first], day + DAY
                first, load = place + 1, 0

    def _work_unit(
        self, start: int, end: int, recalculated: tuple[int, int], incoming: Samples | None
    ) -> WorkUnit:
        store, meter = self._store, self._meter
        reach = (start - REACH, end + REACH + 1)
        chunks = list(stored.chunks_touching(store, meter, *reach))
        bases = [resolve_basis(store, meter, span) for span in stretches(store, meter, *reach)]
        factors = factors_of_meter(store, meter)
        return WorkUnit(start, end, chunks, bases, factors, recalculated, incoming)

    def _apply(self, outcome: Outcome, start: int, end: int) -> None:
        store, meter = self._store, self._meter
        if outcome.chunks is not None:
            stored.delete_chunks(store, meter, outcome.start, outcome.end)
            stored.insert_chunks(store, meter, outcome.chunks)
            span = (max(start, outcome.start), min(end, outcome.end))
            note_change(store, "samples", meter, *span, revised=True)
        self._books.replace(outcome.start, outcome.end, outcome.minutes)
