"""Recalculating a span, and entering a measured calorific value."""

from collections.abc import Sequence
from dataclasses import replace

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.service.alarm_actions import settle
from gasledger.service.known_meters import require_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.service.recalculation.recalculation import Difference, Engine, work_here
from gasledger.storage.timeline import timeline
from gasledger.storage.timeline.gas_entries import enter_calorific_value
from gasledger.storage.totals import revisions

from .setting_corrections import apply_site_file, notes_on_other_settings, span_reached
from .source_changes import notes_on_sources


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
    terms = Terms(actor, reason, adjust)
    found = recalculate_meters(ledger, meters, start, end, terms, apply_settings, engine)
    return [correction.difference for correction in found if correction.difference]


def recalculate_meters(
    ledger: Ledger,
    meters: Sequence[str],
    start: int,
    end: int,
    terms: Terms,
    apply_settings: bool = False,
    engine: Engine = work_here,
) -> list[Correction]:
    """The same, with each meter's entry and notes."""
    for meter in meters:
        require_meter(ledger, meter)

    def steps(change: Change) -> list[Correction]:
        # What is left for the lock is little, and must not wait for a cluster.
        chosen = work_here if change.was_previewed else engine
        corrections = []
        for meter in meters:
            done = apply_site_file(change, meter, start, end) if apply_settings else Correction()
            span, inputs = span_reached(ledger, meter, start, end, done.settings), apply_settings
            difference = change.recalculate(meter, span, engine=chosen, other_inputs=inputs)
            settle(ledger, "recalculation-due", meter, terms.actor)
            notes = done.notes + notes_on_sources(ledger, meter, start, end)
            notes += notes_on_other_settings(ledger, meter, start, end)
            corrections.append(replace(done, difference=difference, notes=notes))
        return corrections

    return carry_out(ledger, meters, terms, steps)


def every_meter(ledger: Ledger) -> list[str]:
    """Those of the site file, and retired ones that await a recalculation."""
    waiting = [row["meter"] for row in revisions.due(ledger.store, None, BEGINNING, FOREVER)]
    return list(dict.fromkeys([*ledger.site.file.meters, *waiting]))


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
    terms = Terms(actor, reason)
    return carry_out(ledger, [meter], terms, lambda c: c.follow_or_wait(meter, start, end, defer))


def set_calorific_value(
    ledger: Ledger, meter: str, time: int, gross: float, actor: str, source: str
) -> Correction:
    """A measured gross value in J/m³. It holds until the next measurement or analysis."""
    terms = Terms(actor, f"calorific value from {source}")
    return enter_measured_value(ledger, meter, time, gross, source, terms)


def enter_measured_value(
    ledger: Ledger, meter: str, time: int, gross: float, source: str, terms: Terms
) -> Correction:
    """It is stated at the standard conditions that the site file has now."""
    site, store = ledger.site, ledger.store
    detail = {"source": source, "gross_mj_m3": gross / 1e6, "from": site.local_time(time)}

    def steps(change: Change) -> Correction:
        who = terms.actor, terms.reason
        entry = enter_calorific_value(store, meter, time, gross, *who, detail, site.reference)
        end = timeline.next_analysis_time(store, meter, time)
        return replace(change.follow_or_wait(meter, time, end), entry=change.made(entry))

    return carry_out(ledger, [meter], terms, steps)
