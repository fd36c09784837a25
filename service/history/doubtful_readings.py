"""Readings that were taken under a wrong clock: setting them aside, re-timing and dropping them."""

from contextlib import closing

from gasledger.compute.volumes.calendar import MINUTE
from gasledger.config.errors import InputError, Option
from gasledger.service.alarm_actions import set_site_alarm
from gasledger.service.known_meters import require_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.service.recalculation.work_units import Relayering
from gasledger.storage.database import audit, clock
from gasledger.storage.database.entries import EntryKind, NewPart, add_entry, newest_entry, parts_of
from gasledger.storage.reading.entry_lists import entry_in_words
from gasledger.storage.samples import journal
from gasledger.storage.samples import set_aside as aside
from gasledger.storage.samples.input_edits import readings_within
from gasledger.storage.samples.layers import ConflictError, import_layers, without_repeats
from gasledger.storage.samples.records import POLLED
from gasledger.storage.totals.booking import book_journal

from .import_entries import enter_imports
from .input_repairs import require_correctable, span_in_words

_AROUND = 5 * MINUTE  # a service takes up the site file before its first poll


def trust_clock(ledger: Ledger, actor: str) -> None:
    with ledger.store.writing():
        latest = clock.view_clock(ledger.store).latest
        clock.trust_clock(ledger.store)
        seen = ledger.site.local_time(latest)
        audit.record(ledger.store, actor, "clock-trusted", ledger.site.name, latest_seen=seen)
        set_site_alarm(ledger, "clock-step", None)


def retime(
    ledger: Ledger, meter: str | None, start: int, end: int, shift: int, replace: bool, terms: Terms
) -> list[Correction]:
    """Books readings that were set aside, as an import of each meter's, so many ms later."""
    site, store = ledger.site, ledger.store
    meters, start, end = _with_readings(ledger, meter, start, end)
    detail = span_in_words(ledger, start, end) | {"shift_s": shift / 1000}
    newest = aside.newest_batch(store)  # the service may set more aside meanwhile

    def steps(change: Change) -> list[Correction]:
        corrections = []
        for name in meters:
            try:
                entry, ((counts, difference),) = enter_imports(
                    change, [name], replace, detail, action="readings-retimed"
                )
            except ConflictError as conflict:
                raise InputError(
                    f"'{name}' has other readings at {site.local_time(conflict.time)}; check the "
                    "shift, or add ",
                    Option("replace"),
                ) from None
            if counts.added:
                aside.settle_aside(store, name, start, end, newest_entry(store), newest)
            notes = [f"'{name}': {counts.added:,} reading(s) booked."]
            notes += _notes_on_entries_left(ledger, name, start, end, shift)
            corrections.append(Correction(difference, entry=entry, notes=notes))
        return corrections

    with closing(Change(ledger, terms)) as change:
        for name in meters:
            readings = aside.read_aside(store, name, start, end, newest)
            readings["time"] += shift
            try:
                readings = without_repeats(readings)
            except ConflictError:
                raise InputError(
                    f"the clock passed this span twice for '{name}'; drop it"
                ) from None
            require_correctable(ledger, name, int(readings["time"][0]))
            if readings["time"][-1] > clock.view_clock(store).latest + clock.SLACK:
                ahead = site.local_time(int(readings["time"][-1]))
                raise InputError(f"that would put readings at {ahead}, which is yet to come")
            change.draft(name).take_in(readings)
        return change.carry_out(meters, steps)


def drop(ledger: Ledger, meter: str | None, start: int, end: int, terms: Terms) -> int | None:
    """They stay in the store, but are no longer listed. Gives the entry."""
    store = ledger.store
    meters, start, end = _with_readings(ledger, meter, start, end)

    def steps(change: Change) -> int | None:
        parts = [NewPart(name, "dropped", start, end, {}) for name in meters]
        who = (terms.actor, terms.reason, "readings-dropped", meter or ledger.site.name)
        entry = add_entry(store, parts, *who, span_in_words(ledger, start, end))
        for name in meters:
            aside.settle_aside(store, name, start, end, entry, aside.newest_batch(store))
        return change.made(entry)

    return carry_out(ledger, meters, terms, steps)


def take_out(
    ledger: Ledger, meter: str | None, start: int, end: int, terms: Terms
) -> list[Correction]:
    """Sets aside polled readings that were booked, as after a start with the clock ahead."""
    store = ledger.store
    book_journal(store)
    meters = [meter] if meter else list(journal.meter_numbers(store))

    def steps(change: Change) -> list[Correction]:
        corrections = []
        for name in meters:
            require_correctable(ledger, name, start)
            recalculation = change.recalculation(name)
            readings = readings_within(store, name, start, end)
            if not len(readings := readings.compress(readings["source"] == POLLED)):
                continue
            span = int(readings["time"][0]), int(readings["time"][-1]) + 1
            recalculation.relayer(Relayering(import_layers(store, name), removed=span), span)
            part = NewPart(name, "set-aside", *span, {"tallies": recalculation.tallies_for_entry()})
            who = (terms.actor, terms.reason, "readings-set-aside", name)
            entry = add_entry(store, [part], *who, span_in_words(ledger, *span))
            if not store.is_previewing:
                aside.set_aside(store, name, readings, "by-hand")
            notes = [f"'{name}': {len(readings):,} reading(s) set aside."]
            corrections.append(
                Correction(change.finish(recalculation), None, change.made(entry), notes)
            )
        if not corrections:
            raise InputError("no polled reading is booked in this span")
        return corrections

    return carry_out(ledger, meters, terms, steps)


def _notes_on_entries_left(
    ledger: Ledger, meter: str, start: int, end: int, shift: int
) -> list[str]:
    """Entries keep their dates, so those made under the wrong clock miss the readings meant."""
    when, notes = ledger.site.local_time, []
    kinds: tuple[EntryKind, ...] = ("hold", "release", "settings", "analyses")
    for part in parts_of(ledger.store, meter, *kinds):
        from_then_on = part.start >= part.time - _AROUND
        # Under a clock that is behind, the true time had entries of its own at these dates.
        under_this_clock = shift < 0 or part.start > part.time + clock.SLACK
        if start - _AROUND <= part.time < end + _AROUND and from_then_on and under_this_clock:
            notes.append(
                f"'{meter}': entry {part.entry} ({part.kind} {entry_in_words(part)}".rstrip()
                + f") was truly made at {when(part.time + shift)}, but the readings follow it from "
                f"{when(part.start)}. Correct the time between with 'gasledger edit'."
            )
    return notes if shift else []


def _with_readings(
    ledger: Ledger, meter: str | None, start: int, end: int
) -> tuple[list[str], int, int]:
    """The meters that have some set aside in a span, and the span of those."""
    store, spans = ledger.store, {}
    if meter is not None:
        require_meter(ledger, meter)
    book_journal(store)
    for name in dict.fromkeys(
        each.meter for each in aside.aside_stretches(store, meter, start, end)
    ):
        times = aside.read_aside(store, name, start, end, aside.newest_batch(store))["time"]
        if len(times):
            spans[name] = int(times.min()), int(times.max()) + 1
    if not spans:
        raise InputError("no reading is set aside in this span; see 'gasledger clock list'")
    return list(spans), min(spans.values())[0], max(last for _, last in spans.values())
