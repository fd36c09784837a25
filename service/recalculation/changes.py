"""Carrying out a change: first as a preview, which does the long work, and then for good.

The preview takes no lock. The second pass holds it, runs the same steps, and finds the work done
for every day that has not changed meanwhile.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.compute.volumes.totals import Totals, one_after_another
from gasledger.service.alarm_actions import set_alarm
from gasledger.service.ledger import Ledger, required_text
from gasledger.storage.database.entries import newest_entry
from gasledger.storage.database.store import Store
from gasledger.storage.samples import journal
from gasledger.storage.timeline.calculation_basis import reserve_basis_ids
from gasledger.storage.totals import revisions
from gasledger.storage.totals.booking import book_journal
from gasledger.storage.totals.closed_months import ClosedMonthError, closed_months
from gasledger.storage.totals.substitutes import substitutes_in_force

from .drafts import Draft, Scratch
from .recalculation import Difference, Engine, Recalculation, work_here

T = TypeVar("T")


@dataclass(frozen=True)
class Terms:
    """Who makes a change, why, and how far it may go."""

    actor: str
    reason: str
    adjust: bool = False
    dry_run: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "reason", required_text(self.reason, "a reason"))


@dataclass(frozen=True)
class Correction:
    """How the totals took a change of the timeline."""

    difference: Difference | None = None
    left_due: str | None = None  # why they do not follow it yet
    entry: int | None = None
    notes: list[str] = field(default_factory=list)
    settings: list[dict[str, Any]] = field(default_factory=list)  # each key that it changed


class Change:
    """What the steps of a change work with. They must do the same each time that they are run."""

    def __init__(self, ledger: Ledger, terms: Terms) -> None:
        self.ledger, self.store, self.terms = ledger, ledger.store, terms
        self.is_last_pass, self.was_previewed = True, False
        self._after_entry: int | None = None
        self._scratch = Scratch(ledger.store.folder)
        self._drafts: dict[str, Draft] = {}

    def close(self) -> None:
        self._scratch.close()

    def draft(self, meter: str) -> Draft:
        draft = self._drafts.setdefault(meter, Draft(self._scratch))
        draft.reserve = None if self.is_last_pass else partial(_reserve, self.store)
        return draft

    def carry_out(self, meters: Sequence[str], steps: Callable[["Change"], T]) -> T:
        """Inside a transaction there is no lock to spare, so there is only one pass."""
        store, dry_run = self.store, self.terms.dry_run
        if dry_run or not store.connection.in_transaction:
            self.is_last_pass = dry_run
            with store.rehearsing(meters):
                outcome = steps(self)
            if dry_run:
                return outcome
            self.was_previewed = True
        self.is_last_pass = True
        with store.writing():
            self._after_entry = newest_entry(store)
            return steps(self)

    def minutes(self, meter: str, start: int, end: int) -> Totals:
        """Those that touch a span, as this change has worked them out."""
        return one_after_another(list(self.draft(meter).days_of_minutes(start, end)))

    def measured(self, meter: str, start: int, end: int) -> tuple[float, float]:
        """The volume and the covered time of those minutes."""
        days = self.draft(meter).days_of_minutes(start, end)
        sums = [(float(day["volume"].sum()), float(day["covered"].sum())) for day in days]
        return sum(volume for volume, _ in sums), sum(seconds for _, seconds in sums)

    def made(self, entry: int) -> int | None:
        """The number that the user hears of."""
        return None if self.terms.dry_run else entry

    def recalculation(self, meter: str) -> Recalculation:
        adjust, draft = self.terms.adjust, self.draft(meter)
        return Recalculation(self.store, meter, may_adjust=adjust, draft=draft)

    def finish(self, recalculation: Recalculation) -> Difference:
        return recalculation.finish(self.terms.actor, self.terms.reason, self._after_entry)

    def recalculate(
        self,
        meter: str,
        *spans: tuple[int, int],
        engine: Engine = work_here,
        other_inputs: bool = False,
    ) -> Difference:
        with self.store.writing():
            recalculation = self.recalculation(meter)
            for span in spans:
                recalculation.recalculate(*span, engine, other_inputs=other_inputs)
            difference = self.finish(recalculation)
            if other_inputs and any(revisions.due(self.store, meter, *span) for span in spans):
                difference = replace(difference, was_due=True)
            for span in spans:
                revisions.settle_due(self.store, meter, *span)
            show_due(self.ledger, meter)
        return difference

    def rebook(self, meter: str, start: int, end: int) -> Difference:
        recalculation = self.recalculation(meter)
        recalculation.rebook(start, end)
        return self.finish(recalculation)

    def follow_or_wait(self, meter: str, start: int, end: int, defer: bool = False) -> Correction:
        """Where the totals cannot follow yet, it goes on record that they are due."""
        store = self.store
        if journal.journal_end(store) >= start:
            book_journal(store)
        if (extent := _extent(store, meter, start, end)) is None:
            kept = journal.kept_from(store, meter)
            return Correction(Difference(meter, None, [], [], kept) if start < kept else None)
        waiting, correction = [extent], Correction(left_due="it was put off")
        if not defer:
            try:
                return Correction(self.recalculate(meter, (start, end)))
            except ClosedMonthError:
                closed = [
                    (month["start"], month["end"]) for month in closed_months(store, start, end)
                ]
            edges = [start, *(edge for month in closed for edge in month), end]
            still_open = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
            difference = self.recalculate(meter, *still_open)
            waiting = [(max(extent[0], a), min(extent[1], b)) for a, b in closed]
            cause = "it reaches into a closed month"
            correction = Correction(difference if difference.revision else None, cause)
        for first, last in waiting:
            if first < last:
                revisions.add_due(store, meter, first, last, self.terms.reason)
        show_due(self.ledger, meter)
        return correction


def carry_out(
    ledger: Ledger, meters: Sequence[str], terms: Terms, steps: Callable[[Change], T]
) -> T:
    with closing(Change(ledger, terms)) as change:
        return change.carry_out(meters, steps)


def show_due(ledger: Ledger, meter: str) -> None:
    message = None
    if waiting := revisions.due(ledger.store, meter, BEGINNING, FOREVER):
        since = ledger.site.local_time(waiting[0]["start"])
        message = f"Totals from {since} await a recalculation: {waiting[0]['cause']}."
    set_alarm(ledger, "recalculation-due", meter, message)


def _extent(store: Store, meter: str, start: int, end: int) -> tuple[int, int] | None:
    """Of the samples and substitutes within a span."""
    spans = [(part.start, part.end) for part in substitutes_in_force(store, meter, start, end)]
    if booked := journal.chunk_extent(store, meter, start, end):
        spans.append((booked[0], booked[1] + 1))
    if store.is_previewing and len(times := journal.journalled(store, meter, start)["time"]):
        spans.append((int(times.min()), int(times.max()) + 1))
    if not spans:
        return None
    return max(start, min(spans)[0]), min(end, max(last for _, last in spans))


def _reserve(previewed: Store, count: int) -> int:
    with closing(Store(previewed.folder)) as store:
        return reserve_basis_ids(store, count)
