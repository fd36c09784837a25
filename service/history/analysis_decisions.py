"""Accepting an analysis that is held, and withdrawing one by its time."""

from dataclasses import replace

from gasledger.config.errors import InputError
from gasledger.service.alarm_actions import settle
from gasledger.service.known_meters import known_meter, require_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.storage.database.entries import entry_parts
from gasledger.storage.timeline import timeline
from gasledger.storage.timeline.gas_entries import decide_on_analyses, held_analyses
from gasledger.storage.timeline.timeline import Analysis

from .analyses import review_drift
from .plausibility import doubt_about, notes_on_following, show_held

_SECOND = 1000  # listings show whole seconds


def withdraw_analysis(ledger: Ledger, meter: str, time: int, actor: str, reason: str) -> Correction:
    """Takes a wrong analysis out of force; the one before it holds in its place."""
    return withdraw_at(ledger, meter, time, Terms(actor, reason))


def withdraw_at(ledger: Ledger, meter: str, time: int, terms: Terms) -> Correction:
    """One that is held goes before one of the same time that is in force."""
    store, when = ledger.store, ledger.site.local_time(time)
    require_meter(ledger, meter)

    def steps(change: Change) -> Correction:
        held = [each.analysis for each in held_analyses(store, meter, time, time + _SECOND)]
        found = held or timeline.analyses(store, meter, time, time + _SECOND)
        if not found:
            raise InputError(f"meter '{meter}' has no analysis of {when}; see 'gasledger analyses'")
        detail = {"time": when, "reason": terms.reason}
        who = terms.actor, terms.reason
        entry = decide_on_analyses(store, {meter: found[:1]}, "analysis-withdrawn", *who, detail)
        correction = _followed(change, meter, [] if held else [found[0].time], entry)
        if held and timeline.analyses(store, meter, time, time + _SECOND):
            said = "That was the held analysis. The one in force at that time stays."
            return replace(correction, notes=[said])
        return correction

    return carry_out(ledger, [meter], terms, steps)


def accept_held(
    ledger: Ledger, terms: Terms, *, entry: int | None = None, at: tuple[str, int] | None = None
) -> list[Correction]:
    """Those of an entry, or one meter's of one time.

    Held analyses that follow are accepted too, as far as each is plausible after the one before.
    """
    store = ledger.store
    meters = (
        [at[0]] if at else [part.meter for part in entry_parts(store, entry or 0) if part.meter]
    )

    def steps(change: Change) -> list[Correction]:
        by_meter = {m: chosen for m in meters if (chosen := _accepted(ledger, m, entry, at))}
        if not by_meter:
            what = f"of {ledger.site.local_time(at[1])}" if at else f"in entry {entry}"
            raise InputError(f"no analysis {what} is held; see 'gasledger analyses --held'")
        times = {meter: [analysis.time for analysis in own] for meter, own in by_meter.items()}
        detail = {"reason": terms.reason, "analyses": sum(map(len, times.values()))}
        who = terms.actor, terms.reason
        made = decide_on_analyses(store, by_meter, "analysis-accepted", *who, detail)
        return [
            _followed(change, meter, own, made, f"'{meter}': {len(own)} analysis(es) put in force.")
            for meter, own in times.items()
        ]

    return carry_out(ledger, meters, terms, steps)


def _accepted(
    ledger: Ledger, meter: str, entry: int | None, at: tuple[str, int] | None
) -> list[Analysis]:
    limits, chosen = known_meter(ledger, meter).gas, list[Analysis]()
    for analysis, its_entry, _ in held_analyses(ledger.store, meter):
        is_meant = at[1] <= analysis.time < at[1] + _SECOND if at else its_entry == entry
        if is_meant or (
            chosen and not doubt_about(ledger.store, meter, limits, analysis, chosen[-1])
        ):
            chosen.append(analysis)
    return chosen


def _followed(change: Change, meter: str, times: list[int], entry: int, *said: str) -> Correction:
    show_held(change.ledger, meter)
    settle(change.ledger, "analysis-held", meter, change.terms.actor)
    correction = Correction()
    if times:
        end = timeline.next_analysis_time(change.store, meter, times[-1])
        correction = change.follow_or_wait(meter, times[0], end)
        review_drift(change, meter, times)
    notes = [*said, *notes_on_following(change.ledger, meter, times)]
    return replace(correction, entry=change.made(entry), notes=notes)
