"""Taking in gas analyses, from files and from chromatographs."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.analyses import read_analyses
from gasledger.collector.readings import DeviceAnalysis
from gasledger.compute.gas.second_opinion import compare_models
from gasledger.compute.refit.drift import Drift
from gasledger.config.errors import InputError, Option
from gasledger.service.alarm_actions import is_active, set_alarm
from gasledger.service.calculations.gases import checked_gas, sum_notes
from gasledger.service.ledger import SERVICE, Ledger, required_text
from gasledger.service.refit import drift_watch
from gasledger.storage.database import audit
from gasledger.storage.database.store import now
from gasledger.storage.events.tasks import add_task, finish_task
from gasledger.storage.timeline import coefficient_sets, timeline
from gasledger.storage.timeline.gas_in_force import gas_at
from gasledger.storage.timeline.timeline import Analysis

from .corrections import Correction, follow_timeline

# Older analyses of a long file are left to the service, so that an import stays quick.
_MOST_CHECKED_AT_ONCE = 200


@dataclass
class AnalysesImport:
    added: int = 0
    replaced: int = 0
    repeated: int = 0
    drifts: list[tuple[int, Drift]] = field(default_factory=list)
    refit_required: bool = False
    correction: Correction = field(default_factory=Correction)
    notes: list[str] = field(default_factory=list)


def import_analyses(
    ledger: Ledger,
    meter: str,
    path: Path,
    options: ReadOptions,
    actor: str,
    *,
    reason: str | None = None,
    replace: bool = False,
    defer: bool = False,
) -> AnalysesImport:
    """All or nothing. Totals after a late analysis get a new revision, unless deferred."""
    site, store = ledger.site, ledger.store
    site.meter(meter)
    reason = required_text(reason or f"analyses imported from {path.name}", "a reason")
    file = read_analyses(path, options)
    result = AnalysesImport(notes=file.notes + sum_notes(file.analyses))
    with store.writing():
        times = []
        for row in file.analyses:
            assert row.time is not None
            where = f"{row.where} (the analysis of {site.local_time(row.time)})"
            gas, notes = checked_gas(site, meter, row.fractions, where)
            result.notes += [note for note in notes if note not in result.notes]
            total = 100 * math.fsum(row.fractions.values())
            new = Analysis(0, row.time, gas, total, row.calorific_value, path.name)
            if _enter(ledger, meter, new, where, replace, result):
                times.append(row.time)
        if not times:
            return result
        times.sort()
        counts = {"added": result.added, "replaced": result.replaced}
        audit.record(store, actor, "analyses-imported", meter, file=path.name, **counts)
        end = timeline.next_analysis_time(store, meter, times[-1])
        result.correction = follow_timeline(
            ledger, meter, times[0], end, actor, reason, defer=defer
        )
        _review(ledger, meter, times, result)
    if result.drifts:
        finish_task(store, "dew-point", meter, 0)
        result.notes += filter(None, [drift_watch.check_dew_point(ledger, meter)])
    return result


def withdraw_analysis(ledger: Ledger, meter: str, time: int, actor: str, reason: str) -> Correction:
    """Takes a wrong analysis out of force; the one before it holds in its place."""
    store = ledger.store
    ledger.site.meter(meter)
    reason = required_text(reason, "a reason")
    when = ledger.site.local_time(time)
    with store.writing():
        # Listings show whole seconds.
        wrong = next(iter(timeline.analyses(store, meter, time, time + 1000)), None)
        if wrong is None:
            raise InputError(f"meter '{meter}' has no analysis of {when}; see 'gasledger analyses'")
        timeline.withdraw_analysis(store, meter, wrong)
        audit.record(store, actor, "analysis-withdrawn", meter, time=when, reason=reason)
        end = timeline.next_analysis_time(store, meter, wrong.time)
        correction = follow_timeline(ledger, meter, wrong.time, end, actor, reason)
        _forget_refit(ledger, meter, wrong)
        drift_watch.review(ledger, meter, [min(wrong.time, now())])
    return correction


def take_device_analysis(ledger: Ledger, analysis: DeviceAnalysis, time: int) -> None:
    """For every meter of the chromatograph; it holds from `time`."""
    site, store, device = ledger.site, ledger.store, analysis.device
    total = 100 * math.fsum(analysis.fractions.values())
    refusal = None
    with store.writing():
        for meter, settings in site.file.meters.items():
            if settings.gas.chromatograph != device:
                continue
            try:
                where = f"The analysis of {site.local_time(time)} for '{meter}'"
                gas, _ = checked_gas(site, meter, analysis.fractions, where)
            except InputError as error:
                refusal = str(error)
                continue
            if timeline.analyses(store, meter, time, time + 1):
                continue
            timeline.add_analysis(store, meter, Analysis(0, time, gas, total, None, device))
            end = timeline.next_analysis_time(store, meter, time)
            follow_timeline(ledger, meter, time, end, SERVICE, f"an analysis from {device}")
            add_task(store, "drift", meter, time)
        set_alarm(ledger, "analysis-refused", device, refusal, scope="device")
        store.set_fact(marker_fact(device), analysis.marker)


def marker_fact(device: str) -> str:
    return f"analysis marker of {device}"


def _enter(
    ledger: Ledger, meter: str, new: Analysis, where: str, replace: bool, result: AnalysesImport
) -> bool:
    old = next(iter(timeline.analyses(ledger.store, meter, new.time, new.time + 1)), None)
    if old and _same(old, new):
        result.repeated += 1
        return False
    if old and not replace:
        raise InputError(
            f"{where}: another analysis of this time, from {old.source}, is on record; add ",
            Option("replace"),
            " if this one corrects it",
        )
    if old:
        timeline.withdraw_analysis(ledger.store, meter, old)
        _forget_refit(ledger, meter, old)
    timeline.add_analysis(ledger.store, meter, new)
    result.replaced += old is not None
    result.added += old is None
    return True


def _forget_refit(ledger: Ledger, meter: str, wrong: Analysis) -> None:
    """A refit that a wrong analysis called for must not outlive it."""
    pending = coefficient_sets.pending_set(ledger.store, meter)
    if pending and pending.analysis_time == wrong.time:
        coefficient_sets.drop_pending_set(ledger.store, meter)
        set_alarm(ledger, "refit-required", meter, None)


def _same(old: Analysis, new: Analysis) -> bool:
    return (
        old.composition.keys() == new.composition.keys()
        and all(math.isclose(x, new.composition[name]) for name, x in old.composition.items())
        and math.isclose(old.calorific_value or 0, new.calorific_value or 0)
    )


def _review(ledger: Ledger, meter: str, times: list[int], result: AnalysesImport) -> None:
    moment = now()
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
