"""Checking a store through: its file, its audit chain, its entries, and what follows from them."""

from collections.abc import Iterable, Iterator

from gasledger.storage.database import audit
from gasledger.storage.database.store import Store
from gasledger.storage.reading import entry_checks, total_checks
from gasledger.storage.samples.journal import meter_numbers
from gasledger.storage.timeline.timeline import load_calendar

from .reworking import Remark, sample_findings


def faults(store: Store) -> Iterator[str]:
    return (found for found in findings(store) if not isinstance(found, Remark))


def findings(store: Store) -> Iterator[str]:
    """Faults, and remarks on what is no fault but could not be confirmed."""
    with store.reading():
        if damage := entry_checks.file_faults(store):
            yield from damage
            return
        yield from audit.faults(store)
        yield from _guarded(entry_checks.chain_faults(store), "the entries")
        yield from _guarded(total_checks.closing_faults(store), "the closings")
        yield from _guarded(_revision_faults(store), "the revisions")
        meters = list(meter_numbers(store))
    for meter in meters:
        # A view of its own for each, or the service's log could not be shortened for hours.
        with store.rehearsing([meter]):
            found = list(_guarded(_of_meter(store, meter), "its record"))
        yield from (type(text)(f"meter '{meter}': {text}") for text in found)


def _revision_faults(store: Store) -> Iterator[str]:
    lines = total_checks.audit_lines(store)
    for meter in dict.fromkeys([*meter_numbers(store), *lines]):
        for fault in total_checks.revision_faults(store, meter, lines.get(meter, [])):
            yield f"meter '{meter}': {fault}"


def _of_meter(store: Store, meter: str) -> Iterator[str]:
    calendar = load_calendar(store)
    yield from _guarded(entry_checks.timeline_faults(store, meter), "its settings and analyses")
    yield from _guarded(total_checks.sum_faults(store, calendar, meter), "its totals")
    yield from _guarded(total_checks.closed_figure_faults(store, calendar, meter), "its closings")
    yield from sample_findings(store, meter)


def _guarded(found: Iterable[str], what: str) -> Iterator[str]:
    """A row that was changed by hand may hold anything."""
    try:
        yield from found
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        yield f"{what} cannot be checked: {' '.join(str(error).split())[:200]}"
