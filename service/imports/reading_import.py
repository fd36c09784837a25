"""What imports of samples and of records share: one entry for the lot, and what it comes to."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gasledger.collector.files.readings.description import ReadingsFile
from gasledger.compute.flags import Flag
from gasledger.config.errors import InputError, Message, Option
from gasledger.service.history.import_entries import enter_imports
from gasledger.service.history.site_changes import SERVED_FILE
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change
from gasledger.service.recalculation.recalculation import Difference, Engine, work_here
from gasledger.service.recalculation.work_units import DayCounts
from gasledger.storage.database.store import now
from gasledger.storage.samples.journal import kept_from
from gasledger.storage.samples.layers import ConflictError, import_layers

from .intake import Intake
from .reading_notes import flagged, notes_on_readings

_CLOCKS_MAY_DIFFER_MS = 5000
_MOST_METERS_DESCRIBED = 40
_MOST_FILES_NAMED = 10
_IF_CLOSED_EARLY = (
    ". If the record before this one was closed early, it must be in the same import: name both "
    "files in one command, or it is lost"
)
Where = Callable[[str, int], str]  # the file's line with a meter's reading of a time


@dataclass(frozen=True)
class MeterImport:
    meter: str
    rows: int
    added: int
    replaced: int
    start: int
    end: int
    volume: float  # m³ that are measured from start to end, with this import
    coverage: float  # of that time
    difference: Difference


@dataclass(frozen=True)
class SamplesImport:
    """Of records too. With several meters the counts are sums, and the rest is the first one's."""

    rows: int
    added: int
    interval: float  # s
    bridge: float  # s
    bad_cells: Counter[tuple[str, str]]
    difference: Difference
    notes: list[str]
    entry: int | None = None
    replaced: int = 0
    understood: list[str] = field(default_factory=list)
    meters: list[MeterImport] = field(default_factory=list)


class Lot(NamedTuple):
    """A file whose readings are in a change's draft."""

    file: ReadingsFile
    intakes: Sequence[Intake]
    where: Where
    understood: list[str]
    detail: Mapping[str, Any]
    are_records: bool = False


def book_lot(change: Change, lot: Lot, replace: bool, engine: Engine = work_here) -> SamplesImport:
    ledger, file, first = change.ledger, lot.file, lot.intakes[0]
    for intake in lot.intakes:
        _refuse_impossible_times(ledger, intake, lot)
    meters = [intake.meter for intake in lot.intakes]
    action = "records-imported" if lot.are_records else "samples-imported"
    bad_cells = sum((intake.bad_cells for intake in lot.intakes), file.bad_cells)

    def steps(change: Change) -> SamplesImport:
        entry, booked = enter_imports(change, meters, replace, lot.detail, engine, action)
        _refuse_without_flow(change, lot, [counts for counts, _ in booked], bad_cells)
        notes, results = file.notes, []
        for intake, (counts, difference) in zip(lot.intakes, booked, strict=True):
            own = notes_on_readings(ledger, intake, counts, lot.are_records)
            notes += intake.notes + [f"'{intake.meter}': " * (len(meters) > 1) + n for n in own]
            results.append(_of_meter(change, intake, counts, difference, lot.are_records))
        said = [_in_words(ledger, result) for result in results[:_MOST_METERS_DESCRIBED]]
        return SamplesImport(
            rows=sum(each.rows for each in results),
            added=sum(each.added for each in results),
            interval=first.interval,
            bridge=first.bridge,
            bad_cells=bad_cells,
            difference=results[0].difference,
            notes=list(dict.fromkeys(notes)),
            entry=entry,
            replaced=sum(each.replaced for each in results),
            understood=lot.understood + said,
            meters=results,
        )

    try:
        return change.carry_out(meters, steps)
    except ConflictError as conflict:
        error = explained(ledger, conflict.meter, conflict, lot.where)
        raise InputError(error, _IF_CLOSED_EARLY * lot.are_records) from None


def explained(ledger: Ledger, meter: str, conflict: ConflictError, where: Where) -> InputError:
    place, when = where(meter, conflict.time), ledger.site.local_time(conflict.time)
    if conflict.beneath is None:
        return InputError(
            f"{place}: an earlier line has other values for {when}; if the file holds several "
            "meters, choose one with ",
            Option("where", "HEADER=VALUE"),
        )
    layer = import_layers(ledger.store, meter).get(conflict.beneath)
    return InputError(
        f"{place}: the store has other values for the time around {when}",
        f", from entry {layer.entry}" if layer else "",
        "; check the meter and ",
        Option("timezone"),
        ", or add ",
        Option("replace"),
        " if this file corrects them",
    )


def _refuse_impossible_times(ledger: Ledger, intake: Intake, lot: Lot) -> None:
    site, meter = ledger.site, intake.meter
    if intake.start < (kept := kept_from(ledger.store, meter)):
        raise InputError(
            f"{lot.where(meter, intake.start)}: totals before {site.local_time(kept)} are past "
            "the retention of their samples, and can no longer change"
        )
    if intake.end > now() + _CLOCKS_MAY_DIFFER_MS:
        ahead = f"{lot.where(meter, intake.end)}: {site.local_time(intake.end)} is yet to come"
        if lot.are_records:
            raise InputError(
                f"{ahead}, and a record is of a time that has passed; leave out one that is "
                "still running, or check ",
                *(Option("timezone"), " and ", Option("stamp")),
            )
        # Time on record is never booked twice, so these would shut out the polled ones.
        if ledger.store.fact(SERVED_FILE) is not None:
            raise InputError(f"{ahead}; check ", Option("timezone"), " and ", Option("date_order"))
        intake.notes.append(f"{ahead}.")


def _refuse_without_flow(
    change: Change, lot: Lot, counts: list[DayCounts], bad_cells: Counter[tuple[str, str]]
) -> None:
    """A line at rest has a flow, of zero. A file that adds nothing new has been judged before."""
    added = sum(each.added for each in counts)
    no_flow = sum(
        flagged(each, Flag.INPUT_FAILED | Flag.NO_SOLUTION, Flag.BELOW_CUTOFF) for each in counts
    )
    if added and no_flow == added and added == sum(change.draft(i.meter).size for i in lot.intakes):
        cells = [
            f"{name} is '{text}' {count:,} time(s)"
            for (name, text), count in bad_cells.most_common(3)
        ]
        cause = "; ".join(cells) or "check the columns and their units"
        raise InputError(f"{lot.file.name}: no row gives a flow, so nothing is stored; {cause}")


def _of_meter(
    change: Change, intake: Intake, counts: DayCounts, difference: Difference, are_records: bool
) -> MeterImport:
    start, end, added = intake.start, intake.end, counts.added
    if are_records:  # they are stored by the minute
        added = round(intake.rows * added / change.draft(intake.meter).size) or int(added > 0)
    volume, covered = change.measured(intake.meter, start, end)
    coverage = min(1.0, covered * 1000 / (end - start)) if end > start else 0.0
    figures = (intake.rows, added, counts.displaced, start, end, volume, coverage)
    return MeterImport(intake.meter, *figures, difference)


def _in_words(ledger: Ledger, done: MeterImport) -> str:
    start, end = map(ledger.site.local_time, (done.start, done.end))
    gaps = f", and {100 * (1 - done.coverage):.3g} % of that time is a gap" * (
        done.coverage < 0.9999
    )
    return f"From {start} to {end}, '{done.meter}' comes to {done.volume:,.1f} m3{gaps}."


def names_of(path: Path | Sequence[Path]) -> str:
    names = [each.name for each in ([path] if isinstance(path, Path) else path)]
    more = f" and {len(names) - _MOST_FILES_NAMED} more" * (len(names) > _MOST_FILES_NAMED)
    return ", ".join(names[:_MOST_FILES_NAMED]) + more


def kind_taken(file: ReadingsFile) -> list[str]:
    """Where the file does not say. For a meter that reads gauge pressure, it has to."""
    said = Message(
        "The pressure is taken as absolute, as the meter reads it; the file does not say (",
        Option("pressure_kind"),
        ").",
    )
    return [] if file.pressure_kind else [said]
