"""Taking in gas analyses, from files and from chromatographs."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.analyses import read_analyses
from gasledger.collector.readings import DeviceAnalysis
from gasledger.compute.gas.second_opinion import compare_models
from gasledger.compute.refit.drift import Drift
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.meter.gas import GasSection
from gasledger.service.alarm_actions import is_active, set_alarm
from gasledger.service.calculations.gases import checked_for, sum_notes
from gasledger.service.dating import present_moment
from gasledger.service.known_meters import known_meter
from gasledger.service.ledger import SERVICE, Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.service.recalculation.recalculation import Difference
from gasledger.service.refit import drift_watch
from gasledger.storage.database.clock import view_clock
from gasledger.storage.database.store import now
from gasledger.storage.events.tasks import add_task, finish_task
from gasledger.storage.samples.journal import kept_from
from gasledger.storage.timeline import coefficient_sets, timeline
from gasledger.storage.timeline.gas_entries import (
    NewAnalysis,
    enter_analyses,
    held_analyses,
    repeat_of,
    withdrawn_analyses,
)
from gasledger.storage.timeline.gas_in_force import gas_at
from gasledger.storage.timeline.timeline import Analysis

from .corrections import follow_timeline
from .plausibility import MOST_NAMED, doubt_about, notes_on_following, show_held
from .setting_corrections import notes_on_other_settings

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
    held: int = 0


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
    adjust: bool = False,
    dry_run: bool = False,
    accept: bool = False,
) -> AnalysesImport:
    """All or nothing. Totals after a late analysis get a new revision, unless deferred."""
    site, store, limits = ledger.site, ledger.store, known_meter(ledger, meter).gas
    terms = Terms(actor, reason or f"analyses imported from {path.name}", adjust, dry_run)
    file = read_analyses(path, options)
    notes, rows = file.notes + sum_notes(file.analyses), []
    for row in file.analyses:
        assert row.time is not None
        where = f"{row.where} (the analysis of {site.local_time(row.time)})"
        gas, more = checked_for(limits, row.fractions, where)
        notes += [note for note in more if note not in notes]
        total = 100 * math.fsum(row.fractions.values())
        rows.append((where, Analysis(0, row.time, gas, total, row.calorific_value, path.name)))

    def steps(change: Change) -> AnalysesImport:
        result = AnalysesImport(notes=list(notes))
        news = _sorted_out(ledger, meter, None if accept else limits, rows, replace, result)
        if not all(new.repeats for new in news):
            detail = {"file": path.name, "added": result.added, "replaced": result.replaced}
            who = (actor, terms.reason, "analyses-imported", meter)
            entry = enter_analyses(store, {meter: news}, *who, detail | {"held": result.held})
            _follow(change, meter, news, entry, defer, result)
        return result

    result = carry_out(ledger, [meter], terms, steps)
    if result.drifts and not dry_run:
        finish_task(store, "dew-point", meter, 0)
        result.notes += filter(None, [drift_watch.check_dew_point(ledger, meter)])
    return result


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


def review_drift(
    change: Change, meter: str, times: list[int], result: AnalysesImport | None = None
) -> None:
    """After the analyses at these times have come, gone or changed."""
    ledger, moment, result = change.ledger, now(), result or AnalysesImport()
    if not (change.is_last_pass and meter in ledger.site.file.meters):
        return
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


def _sorted_out(
    ledger: Ledger,
    meter: str,
    limits: GasSection | None,
    rows: list[tuple[str, Analysis]],
    may_replace: bool,
    result: AnalysesImport,
) -> list[NewAnalysis]:
    store, news, taken = ledger.store, [], None
    waiting = {held.analysis.time: held.analysis for held in held_analyses(store, meter)}
    rejected = {} if may_replace else withdrawn_analyses(store, meter)
    for where, new in rows:
        old = next(iter(timeline.analyses(store, meter, new.time, new.time + 1)), None)
        if old and _same(old, new):
            result.repeated += 1
            news.append(repeat_of(store, old, new.source))
            continue
        is_waiting = new.time in waiting and _same(waiting[new.time], new)
        # A laboratory's next file may well repeat every row of its last.
        if not is_waiting and any(_same(each, new) for each in rejected.get(new.time, ())):
            said = f"{where} was withdrawn, and stays so; to take it all the same, add "
            result.notes.append(Message(said, Option("replace"), "."))
            continue
        if old and not may_replace:
            raise InputError(
                f"{where}: another analysis of this time, from {old.source}, is on record; add ",
                Option("replace"),
                " if this one corrects it",
            )
        if doubt := limits and doubt_about(store, meter, limits, new, taken):
            result.held += 1
            if result.held <= MOST_NAMED:
                result.notes.append(f"{where} is held, and not in force: {doubt}.")
            again = is_waiting and repeat_of(store, waiting[new.time], new.source)
            news.append(again or NewAnalysis(new, doubt))
            continue
        news.append(NewAnalysis(taken := new))
        result.replaced += old is not None
        result.added += old is None
    if result.held:
        result.notes.append(
            f"{result.held} analysis(es) held. 'gasledger accept' puts one in force, and "
            "'gasledger withdraw' rejects it."
        )
    return news


def _follow(
    change: Change,
    meter: str,
    news: list[NewAnalysis],
    entry: int,
    defer: bool,
    result: AnalysesImport,
) -> None:
    store = change.store
    show_held(change.ledger, meter)
    if times := [new.analysis.time for new in news if not (new.held or new.repeats)]:
        end = timeline.next_analysis_time(store, meter, times[-1])
        result.correction = change.follow_or_wait(meter, times[0], end, defer)
        result.notes += notes_on_other_settings(change.ledger, meter, times[0], end)
        result.notes += notes_on_following(change.ledger, meter, times)
        review_drift(change, meter, times, result)
    elif news[0].analysis.time < (kept := kept_from(store, meter)):
        result.correction = Correction(Difference(meter, None, [], [], kept))
    result.correction = replace(result.correction, entry=change.made(entry))


def _same(old: Analysis, new: Analysis) -> bool:
    return (
        old.composition.keys() == new.composition.keys()
        and all(math.isclose(x, new.composition[name]) for name, x in old.composition.items())
        and math.isclose(old.calorific_value or 0, new.calorific_value or 0)
    )
