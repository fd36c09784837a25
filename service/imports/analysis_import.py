"""Importing a file of gas analyses, for one meter or for all that it names."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from gasledger.collector.files.analyses.reader import AnalysisRow, read_analyses
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.refit.drift import Drift
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.meter.gas import GasSection
from gasledger.service.calculations.gases import sum_notes, usable_analyses
from gasledger.service.calculations.measured_values import MeasuredValues
from gasledger.service.history.analyses import review_drift
from gasledger.service.history.plausibility import (
    MOST_NAMED,
    doubt_about,
    notes_on_following,
    show_held,
)
from gasledger.service.history.setting_corrections import notes_on_other_settings
from gasledger.service.known_meters import known_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.service.recalculation.recalculation import Difference
from gasledger.service.refit import drift_watch
from gasledger.storage.database.store import Store
from gasledger.storage.events.tasks import finish_task
from gasledger.storage.samples.journal import kept_from
from gasledger.storage.timeline import timeline
from gasledger.storage.timeline.gas_entries import (
    NewAnalysis,
    enter_analyses,
    held_analyses,
    repeat_of,
    withdrawn_analyses,
)
from gasledger.storage.timeline.gas_in_force import stated_value
from gasledger.storage.timeline.settings import settings_at
from gasledger.storage.timeline.timeline import Analysis

from .site_options import open_for_site

_Rows = list[tuple[str, Analysis]]  # each with its place in the file


@dataclass
class AnalysesImport:
    """For several meters the counts are sums, and the corrections are in `meters`."""

    added: int = 0
    replaced: int = 0
    repeated: int = 0
    drifts: list[tuple[int, Drift]] = field(default_factory=list)
    refit_required: bool = False
    correction: Correction = field(default_factory=Correction)
    notes: list[str] = field(default_factory=list)
    held: int = 0
    understood: list[str] = field(default_factory=list)
    meters: dict[str, "AnalysesImport"] = field(default_factory=dict)


def import_analyses(
    ledger: Ledger,
    meter: str | None,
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
    """One entry for all. Totals after a late analysis get a new revision, unless deferred."""
    terms = Terms(actor, reason or f"analyses imported from {path.name}", adjust, dry_run)
    by_meter, notes, understood = _read(ledger, meter, path, options, accept)

    def steps(change: Change) -> dict[str, AnalysesImport]:
        results, news = {name: AnalysesImport() for name in by_meter}, {}
        for name, rows in by_meter.items():
            limits = None if accept else known_meter(ledger, name).gas
            own = _sorted_out(ledger, name, limits, rows, replace, results[name])
            if not all(new.repeats for new in own):
                news[name] = own
        if news:
            whole = _together(results)
            detail = {"file": path.name, "added": whole.added, "replaced": whole.replaced}
            who = (actor, terms.reason, "analyses-imported", next(iter(news)))
            entry = enter_analyses(ledger.store, news, *who, detail | {"held": whole.held})
            for name, own in news.items():
                _follow(change, name, own, entry, defer, results[name])
        return results

    results = carry_out(ledger, list(by_meter), terms, steps)
    for name, result in results.items():
        if result.drifts and not dry_run:
            finish_task(ledger.store, "dew-point", name, 0)
            result.notes += filter(None, [drift_watch.check_dew_point(ledger, name)])
    whole = _together(results)
    whole.notes[:0] = notes
    whole.understood = understood + [_outcome(*pair) for pair in results.items()]
    return whole


def _read(
    ledger: Ledger, meter: str | None, path: Path, options: ReadOptions, accept: bool
) -> tuple[dict[str, _Rows], list[str], list[str]]:
    """Each meter's analyses, notes, and how the file was understood."""
    site = ledger.site
    if meter:
        known_meter(ledger, meter)
    file, _, said = open_for_site(ledger, meter, "analyses", options, partial(read_analyses, path))
    own: dict[str, list[AnalysisRow]] = {}
    for row in file.analyses:
        own.setdefault(row.meter or meter or "", []).append(row)
    notes, measured, by_meter = file.notes + said, MeasuredValues(), dict[str, _Rows]()
    spans, taken = [], []

    def place(row: AnalysisRow) -> str:
        return f"{row.where} (the analysis of {site.local_time(row.time or 0)})"

    for name, rows in own.items():
        usable, more = usable_analyses(known_meter(ledger, name).gas, rows, place)
        notes += [note for note in more if note not in notes]
        for row, gas in usable:
            settings = settings_at(ledger.store, name, time := row.time or 0)
            assert settings is not None
            gross = measured.calorific_value(row, gas, settings.spec)
            total = 100 * math.fsum(row.fractions.values())
            new = Analysis(0, time, gas, total, gross, path.name)
            by_meter.setdefault(name, []).append((place(row), new))
            taken.append(row)
        first, last = (site.local_time(by_meter[name][n][1].time) for n in (0, -1))
        many = f"{len(usable):,} analyses, from {first} to {last}"
        span = many if len(usable) > 1 else f"1 analysis, of {first}"
        spans.append(f"For '{name}' the file has {span}.")
    if not accept:
        measured.refuse_misread()
    if left_out := file.left_out + len(file.analyses) - len(taken):
        spans.append(f"{left_out:,} dead, bad or incomplete row(s) are left out.")
    notes += sum_notes(taken) + measured.notes()
    return by_meter, notes, [*file.understood, *measured.understood, *spans]


def _together(results: dict[str, AnalysesImport]) -> AnalysesImport:
    each = list(results.values())
    if len(each) == 1:
        return replace(each[0], notes=list(each[0].notes), meters=results)
    corrections = [own.correction for own in each]
    return AnalysesImport(
        added=sum(own.added for own in each),
        replaced=sum(own.replaced for own in each),
        repeated=sum(own.repeated for own in each),
        refit_required=any(own.refit_required for own in each),
        correction=Correction(
            left_due=next((own.left_due for own in corrections if own.left_due), None),
            entry=next((own.entry for own in corrections if own.entry), None),
        ),
        notes=[Message(f"{name}: ", note) for name, own in results.items() for note in own.notes],
        held=sum(own.held for own in each),
        meters=results,
    )


def _outcome(meter: str, result: AnalysesImport) -> str:
    difference = result.correction.difference
    if difference and difference.days:
        change = f"{difference.volume:+,.1f} m3 and {difference.energy / 1e6:+,.0f} MJ"
        return f"That makes a change of {change} in the totals of '{meter}'."
    if result.correction.left_due:
        return f"The totals of '{meter}' do not follow yet."
    return f"That makes no change in the totals of '{meter}'."


def _sorted_out(
    ledger: Ledger,
    meter: str,
    limits: GasSection | None,
    rows: _Rows,
    may_replace: bool,
    result: AnalysesImport,
) -> list[NewAnalysis]:
    store, news, taken = ledger.store, [], None
    same = partial(_same, store, meter)
    waiting = {held.analysis.time: held.analysis for held in held_analyses(store, meter)}
    rejected = {} if may_replace else withdrawn_analyses(store, meter)
    for where, new in rows:
        old = next(iter(timeline.analyses(store, meter, new.time, new.time + 1)), None)
        if old and same(old, new):
            result.repeated += 1
            news.append(repeat_of(store, old, new.source))
            continue
        is_waiting = new.time in waiting and same(waiting[new.time], new)
        # A laboratory's next file may well repeat every row of its last.
        if not is_waiting and any(same(each, new) for each in rejected.get(new.time, ())):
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
        review = review_drift(change, meter, times)
        result.drifts, result.refit_required = review.drifts, review.refit_required
        result.notes += review.notes
    elif news[0].analysis.time < (kept := kept_from(store, meter)):
        result.correction = Correction(Difference(meter, None, [], [], kept))
    result.correction = replace(result.correction, entry=change.made(entry))


def _same(store: Store, meter: str, old: Analysis, new: Analysis) -> bool:
    """The site's standard conditions may have been corrected since the old one came."""
    is_stated = partial(math.isclose, new.calorific_value or 0, rel_tol=1e-7)
    return (
        old.composition.keys() == new.composition.keys()
        and all(math.isclose(x, new.composition[name]) for name, x in old.composition.items())
        and (is_stated(old.calorific_value or 0) or is_stated(stated_value(store, meter, old) or 0))
    )
