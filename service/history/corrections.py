"""Correcting what is on record: recalculations, and closing a month against them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.compute.volumes.totals import REACH
from gasledger.config.errors import InputError
from gasledger.service.alarm_actions import set_alarm, settle
from gasledger.service.ledger import Ledger, required_text
from gasledger.storage.database import audit
from gasledger.storage.database.store import now
from gasledger.storage.events.tasks import add_task
from gasledger.storage.samples.journal import chunk_extent, journal_end, kept_from
from gasledger.storage.timeline import timeline
from gasledger.storage.totals import revisions
from gasledger.storage.totals.booking import ClosedMonthError, book_journal

from .recalculation import Difference, Engine, Recalculation, work_here


@dataclass(frozen=True)
class Correction:
    """How the totals took a change of the timeline."""

    difference: Difference | None = None
    left_due: str | None = None  # why they do not follow it yet


def current_settings(ledger: Ledger, meter: str) -> timeline.Settings:
    site = ledger.site
    composition = site.meter(meter).gas.fractions()
    return timeline.Settings(site.spec(meter), composition, site.wiring.rollover(meter))


def recalculate(
    ledger: Ledger,
    meters: Sequence[str],
    start: int,
    end: int,
    actor: str,
    reason: str,
    *,
    apply_settings: bool = False,
    adjust: bool = False,
    engine: Engine = work_here,
) -> list[Difference]:
    """With `apply_settings`, the site file's settings are first made to hold over the span."""
    store = ledger.store
    reason = required_text(reason, "a reason")
    differences = []
    with store.writing():
        for meter in meters:
            if apply_settings:
                _backdate_settings(ledger, meter, start, end, actor, reason)
            recalculation = Recalculation(store, meter, may_adjust=adjust)
            recalculation.recalculate(start, end, engine)
            differences.append(recalculation.finish(actor, reason))
            _settle_due(ledger, meter, start, end)
            settle(ledger, "recalculation-due", meter, actor)
    return differences


def other_settings_within(ledger: Ledger, meter: str, start: int, end: int) -> bool:
    """Whether samples in a span were taken under settings other than the site file's."""
    store, current = ledger.store, current_settings(ledger, meter)
    extent = chunk_extent(store, meter, start, end)
    if extent is None:
        return False
    spans = timeline.stretches(store, meter, max(start, extent[0]), min(end, extent[1] + 1))
    return any(timeline.settings_by_id(store, n) != current for n in {s.settings for s in spans})


def follow_timeline(
    ledger: Ledger,
    meter: str,
    start: int,
    end: int,
    actor: str,
    reason: str,
    *,
    defer: bool = False,
) -> Correction:
    """Brings totals in line with a change over a span, or puts on record that they are not."""
    store = ledger.store
    with store.writing():
        if journal_end(store) >= start:
            book_journal(store)
        extent = chunk_extent(store, meter, start, end)
        if extent is None:
            kept = kept_from(store, meter)
            return Correction(Difference(meter, None, [], [], kept) if start < kept else None)
        cause = "it was put off"
        if not defer:
            try:
                with store.writing():
                    recalculation = Recalculation(store, meter)
                    recalculation.recalculate(start, end)
                    difference = recalculation.finish(actor, reason)
                    _settle_due(ledger, meter, start, end)
                return Correction(difference)
            except ClosedMonthError:
                cause = "it reaches into a closed month"
        revisions.add_due(store, meter, max(start, extent[0]), min(end, extent[1] + 1), reason)
        _show_due(ledger, meter)
        return Correction(left_due=cause)


def set_calorific_value(
    ledger: Ledger, meter: str, time: int, gross: float, actor: str, source: str
) -> Correction:
    """A measured gross value in J/m³. It holds until the next measurement or analysis."""
    store = ledger.store
    with store.writing():
        timeline.add_calorific_value(store, meter, time, gross)
        detail = {"gross_mj_m3": gross / 1e6, "from": ledger.site.local_time(time)}
        audit.record(store, actor, "calorific-value", meter, source=source, **detail)
        end = timeline.next_analysis_time(store, meter, time)
        return follow_timeline(ledger, meter, time, end, actor, f"calorific value from {source}")


def month_span(ledger: Ledger, month: str) -> tuple[int, int]:
    if not re.fullmatch(r"(19[7-9]\d|2[01]\d\d)-(0[1-9]|1[0-2])", month, re.ASCII):
        raise InputError(f"'{month}' is not a month written like 2026-03")
    return timeline.load_calendar(ledger.store).month(month)


def close_month(ledger: Ledger, month: str, actor: str) -> None:
    store = ledger.store
    start, end = month_span(ledger, month)
    with store.writing():
        if revisions.closed_month_at(store, start):
            raise InputError(f"{month} is already closed")
        if now() < end + REACH:
            earliest = ledger.site.local_time(end + REACH)
            raise InputError(f"{month} can be closed from {earliest}, when its totals are final")
        if waiting := revisions.due(store, None, start, end):
            meter, cause = waiting[0]["meter"], waiting[0]["cause"]
            raise InputError(f"meter '{meter}' must first be recalculated for {month}: {cause}")
        book_journal(store)
        revisions.add_closed_month(store, month, start, end, actor)
        audit.record(store, actor, "month-closed", ledger.site.name, month=month)


def _backdate_settings(
    ledger: Ledger, meter: str, start: int, end: int, actor: str, reason: str
) -> None:
    store, site = ledger.store, ledger.site
    timeline.add_settings(store, meter, start, end, current_settings(ledger, meter))
    add_task(store, "drift", meter, now())
    span = {
        "from": None if start == BEGINNING else site.local_time(start),
        "to": None if end == FOREVER else site.local_time(end),
    }
    audit.record(store, actor, "settings-backdated", meter, reason=reason, **span)


def _settle_due(ledger: Ledger, meter: str, start: int, end: int) -> None:
    revisions.settle_due(ledger.store, meter, start, end)
    _show_due(ledger, meter)


def _show_due(ledger: Ledger, meter: str) -> None:
    message = None
    if waiting := revisions.due(ledger.store, meter, BEGINNING, FOREVER):
        since = ledger.site.local_time(waiting[0]["start"])
        message = f"Totals from {since} await a recalculation: {waiting[0]['cause']}."
    set_alarm(ledger, "recalculation-due", meter, message)
