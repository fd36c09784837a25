"""Taking in a chromatograph's analyses, and checking the drift after any analysis."""

import math
from dataclasses import dataclass, field

from gasledger.collector.readings import DeviceAnalysis
from gasledger.compute.gas.second_opinion import compare_models
from gasledger.compute.refit.drift import Drift
from gasledger.config.errors import InputError
from gasledger.service.alarm_actions import is_active, set_alarm
from gasledger.service.calculations.gases import checked_for
from gasledger.service.dating import present_moment
from gasledger.service.ledger import SERVICE, Ledger
from gasledger.service.recalculation.changes import Change
from gasledger.service.refit import drift_watch
from gasledger.storage.database.clock import view_clock
from gasledger.storage.database.store import now
from gasledger.storage.events.tasks import add_task
from gasledger.storage.timeline import coefficient_sets, timeline
from gasledger.storage.timeline.gas_entries import (
    NewAnalysis,
    enter_analyses,
)
from gasledger.storage.timeline.gas_in_force import gas_at
from gasledger.storage.timeline.timeline import Analysis

from .corrections import follow_timeline
from .plausibility import doubt_about, show_held

# Older analyses of a long file are left to the service, so that an import stays quick.
_MOST_CHECKED_AT_ONCE = 200


@dataclass
class DriftReview:
    drifts: list[tuple[int, Drift]] = field(default_factory=list)
    refit_required: bool = False
    notes: list[str] = field(default_factory=list)


def take_device_analysis(ledger: Ledger, analysis: DeviceAnalysis, time: int) -> None:
    """For every meter of the chromatograph; it holds from `time`.

    Under a doubtful clock it is not taken, since it would rebook some other time.
    """
    site, store, device = ledger.site, ledger.store, analysis.device
    total = 100 * math.fsum(analysis.fractions.values())
    refusal, by_meter = None, {}
    with store.writing():
        if (clock := view_clock(store)).doubtful:
            return
        for meter, settings in site.file.meters.items():
            if settings.gas.chromatograph != device:
                continue
            try:
                where = f"The analysis of {site.local_time(time)} for '{meter}'"
                gas, _ = checked_for(settings.gas, analysis.fractions, where)
            except InputError as error:
                refusal = str(error)
                continue
            since = max(time, present_moment(store, meter)) if clock.is_behind else time
            while clock.is_behind and timeline.analyses(store, meter, since, since + 1):
                since += 1
            if not timeline.analyses(store, meter, since, since + 1):
                new = Analysis(0, since, gas, total, None, device)
                by_meter[meter] = [NewAnalysis(new, doubt_about(store, meter, settings.gas, new))]
        reason = f"an analysis from {device}"
        if by_meter:
            enter_analyses(store, by_meter, SERVICE, reason, "analysis-taken", device)
        for meter, ((new, held, _),) in by_meter.items():
            if held:
                show_held(ledger, meter)
                continue
            end = timeline.next_analysis_time(store, meter, new.time)
            follow_timeline(ledger, meter, new.time, end, SERVICE, reason)
            add_task(store, "drift", meter, new.time)
        set_alarm(ledger, "analysis-refused", device, refusal, scope="device")
        store.set_fact(marker_fact(device), analysis.marker)


def marker_fact(device: str) -> str:
    return f"analysis marker of {device}"


def review_drift(change: Change, meter: str, times: list[int]) -> DriftReview:
    """After the analyses at these times have come, gone or changed."""
    ledger, moment, result = change.ledger, now(), DriftReview()
    if not (change.is_last_pass and meter in ledger.site.file.meters):
        return result
    # A refit that a wrong analysis called for must not outlive it.
    pending = coefficient_sets.pending_set(ledger.store, meter)
    if pending and pending.analysis_time in times:
        coefficient_sets.drop_pending_set(ledger.store, meter)
        set_alarm(ledger, "refit-required", meter, None)
    at_once = [time for time in times if time <= moment][-_MOST_CHECKED_AT_ONCE:]
    later = set(times).difference(at_once)
    for time in later:
        add_task(ledger.store, "drift", meter, time)
    if later:
        result.notes.append(f"The running service checks the drift of {len(later)} more.")
    if at_once:
        result.drifts = list(zip(at_once, drift_watch.review(ledger, meter, at_once), strict=True))
        result.refit_required = is_active(ledger, "refit-required", meter)
    for time in at_once:
        if warning := compare_models(*gas_at(ledger.store, meter, time)):
            result.notes.append(f"Analysis of {ledger.site.local_time(time)}: {warning}")
    return result
