"""Importing a meter's samples from a file."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.samples import SampleBlock, SamplesFile
from gasledger.compute.engine.smoothing import longest_step
from gasledger.compute.flags import flag_names
from gasledger.compute.volumes.totals import REACH
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.meter.meter import Meter
from gasledger.config.site import Site
from gasledger.service.history.import_entries import enter_import
from gasledger.service.history.input_repairs import SUSPECT
from gasledger.service.history.setting_corrections import keys_unlike_the_file
from gasledger.service.history.site_changes import SERVED_FILE
from gasledger.service.known_meters import known_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Terms
from gasledger.service.recalculation.recalculation import Difference, Engine, work_here
from gasledger.service.recalculation.work_units import DayCounts, Outcome, WorkUnit, work
from gasledger.storage.database.store import now
from gasledger.storage.samples.journal import kept_from
from gasledger.storage.samples.layers import ConflictError, import_layers, without_repeats
from gasledger.storage.samples.records import ABSOLUTE, AS_TRANSMITTED, GAUGE, new_samples
from gasledger.storage.timeline.settings import settings_by_id, settings_spans
from gasledger.storage.totals.substitutes import substitutes_in_force

# Samples further apart than this are a gap unless the user says otherwise.
_LONGEST_FOUND_INTERVAL_S = 3600.0
_ROWS_OF_A_LONG_FILE = 400_000
_CLOCKS_MAY_DIFFER_MS = 5000
_SHARE_OF_READING = 0.4  # of an import's time
_PRESSURE_KINDS = {None: AS_TRANSMITTED, "absolute": ABSOLUTE, "gauge": GAUGE}


@dataclass(frozen=True)
class SamplesImport:
    rows: int
    added: int
    interval: float  # s
    bridge: float  # s
    bad_cells: Counter[tuple[str, str]]
    difference: Difference
    notes: list[str]
    entry: int | None = None
    replaced: int = 0


class _Read(NamedTuple):
    rows: int
    interval: float
    bridge: float
    notes: list[str]


def bridge_ms(site: Site, interval: float) -> int:
    return min(round(site.file.storage.bridge_gaps * interval * 1000), REACH)


def import_samples(
    ledger: Ledger,
    meter: str,
    path: Path,
    options: ReadOptions,
    actor: str,
    *,
    interval: float | None = None,
    reason: str | None = None,
    adjust: bool = False,
    progress: Callable[[float], None] = lambda _: None,
    replace: bool = False,
    dry_run: bool = False,
) -> SamplesImport:
    """All or nothing. Samples already on record are passed over.

    Other readings for the same time are refused, unless these are to replace them.
    """
    terms = Terms(actor, reason or f"samples imported from {path.name}", adjust, dry_run)
    settings, file = known_meter(ledger, meter), SamplesFile(path, options)
    with closing(Change(ledger, terms)) as change:
        try:
            read = _take_in(change, meter, settings, file, path, interval, progress)
            spans = change.draft(meter).incoming_spans.values()
            start, last = min(spans)[0], max(span[1] for span in spans)
            _refuse_impossible_times(ledger, meter, path, options, start, last, read.notes)
            is_long = read.rows >= _ROWS_OF_A_LONG_FILE
            engine = _reporting_engine(start, last, progress) if is_long else work_here

            def steps(change: Change) -> SamplesImport:
                detail = {"file": path.name}
                entry, counts, difference = enter_import(change, meter, replace, detail, engine)
                notes = read.notes + _notes(ledger, meter, counts, start, last + 1)
                return SamplesImport(
                    *(read.rows, counts.added, read.interval, read.bridge, file.bad_cells),
                    *(difference, file.notes + notes, entry, counts.displaced),
                )

            return change.carry_out([meter], steps)
        except ConflictError as conflict:
            raise _explained(
                ledger, meter, conflict, _where(path, options, conflict.time)
            ) from None


def _take_in(
    change: Change,
    meter: str,
    settings: Meter,
    file: SamplesFile,
    path: Path,
    interval: float | None,
    progress: Callable[[float], None],
) -> _Read:
    """Reads the file into the change's draft, before anything is locked."""
    rows, notes = 0, list[str]()
    if (kind := settings.gas.live_humidity) and file.humidity_kind != kind:
        raise InputError(f"{path}: meter '{meter}' needs a column of {kind} humidity")
    if file.humidity_kind and not settings.gas.live_humidity:
        notes.append(
            f"The humidity column is not used, because '{meter}' does not measure humidity."
        )
    for block in file:
        interval = interval or _usual_interval(block, settings.poll_interval, notes)
        bridge = bridge_ms(change.ledger.site, interval)
        samples = new_samples(block.time, block.values, bridge)
        rows += len(samples)
        samples = without_repeats(samples)
        _check_pressure_kind(change.ledger, meter, settings, file, path, samples["time"])
        samples["pressure_kind"] = _PRESSURE_KINDS[file.pressure_kind]
        change.draft(meter).take_in(samples)
        if rows >= _ROWS_OF_A_LONG_FILE:
            progress(_SHARE_OF_READING * block.progress)
    if rows < _ROWS_OF_A_LONG_FILE:
        progress(1.0)
    assert interval is not None
    if 1000 * interval > longest_step(settings.smoothing):
        notes.append(f"The rows are too far apart for the smoothing of '{meter}', and get none.")
    return _Read(rows, interval, bridge / 1000, notes)


def _check_pressure_kind(
    ledger: Ledger,
    meter: str,
    settings: Meter,
    file: SamplesFile,
    path: Path,
    time: NDArray[np.int64],
) -> None:
    """By the settings of the samples' own time."""
    spans = settings_spans(ledger.store, meter, int(time[0]), int(time[-1]) + 1)
    is_gauge = [settings_by_id(ledger.store, s.settings).spec.instruments.atmosphere for s in spans]
    if file.pressure_kind == "gauge" and not all(is_gauge):
        when = ledger.site.local_time(spans[is_gauge.index(None)].start)
        raise InputError(
            f"{path}: the pressure is gauge, but at {when} meter '{meter}' reads absolute "
            "pressure and has no atmospheric_pressure to add; export absolute pressures, or "
            "correct the meter's kind for that time with 'gasledger edit --setting'"
        )
    if file.pressure_kind is None and (any(is_gauge) or settings.inputs.pressure.kind == "gauge"):
        raise InputError(
            f"{path}: meter '{meter}' reads gauge pressure, or did at these times, and the header "
            "does not say which kind the file holds; add ",
            Option("pressure_kind", "absolute"),
            " or ",
            Option("pressure_kind", "gauge"),
        )


def _refuse_impossible_times(
    ledger: Ledger,
    meter: str,
    path: Path,
    options: ReadOptions,
    start: int,
    last: int,
    notes: list[str],
) -> None:
    site = ledger.site
    if start < (kept := kept_from(ledger.store, meter)):
        raise InputError(
            f"{_where(path, options, start)}: totals before {site.local_time(kept)} are past the "
            "retention of their samples, and can no longer change"
        )
    if last > now() + _CLOCKS_MAY_DIFFER_MS:
        ahead = f"{_where(path, options, last)}: {site.local_time(last)} is yet to come"
        # Time on record is never booked twice, so these would shut out the polled ones.
        if ledger.store.fact(SERVED_FILE) is not None:
            raise InputError(f"{ahead}; check ", Option("timezone"), " and ", Option("date_order"))
        notes.append(f"{ahead}.")


def _reporting_engine(start: int, last: int, progress: Callable[[float], None]) -> Engine:
    def engine(units: Iterator[WorkUnit]) -> Iterator[Outcome]:
        for outcome in map(work, units):
            share = min(1.0, (outcome.end - start) / (last + 1 - start))
            progress(_SHARE_OF_READING + (1 - _SHARE_OF_READING) * max(0.0, share))
            yield outcome

    return engine


def _notes(ledger: Ledger, meter: str, counts: DayCounts, start: int, end: int) -> list[str]:
    notes = []
    for flag in SUSPECT:
        if count := sum(size for flags, size in counts.flagged.items() if flags & flag):
            notes.append(
                f"{count:,} sample(s) are flagged {flag_names(flag)[0]}; check the units, and "
                "repair wrong readings with 'gasledger edit'."
            )
    for part in substitutes_in_force(ledger.store, meter, start, end):
        if part.content["method"] == "device" and counts.displaced:
            notes.append(
                f"Entry {part.entry} accepts the flow computer's figure for some of this time. "
                "Where neither these rows nor its archive have one, that entry now bills nothing."
            )
        elif part.content["method"] != "estimate" and counts.added:
            notes.append(f"Entry {part.entry} still sets the billable volume of some of this time.")
    if keys := keys_unlike_the_file(ledger, meter, start, end):
        notes.append(
            f"At these times '{meter}' had other settings than the site file has now "
            f"({', '.join(keys)}), and those were used. If today's are right for them, the totals "
            "are wrong until you run 'gasledger edit --setting' or "
            f"'gasledger recalculate --apply-settings' from {ledger.site.local_time(start)}."
        )
    return notes


def _explained(ledger: Ledger, meter: str, conflict: ConflictError, where: str) -> InputError:
    when = ledger.site.local_time(conflict.time)
    if conflict.beneath is None:
        return InputError(f"{where}: an earlier line has other values for {when}")
    layer = import_layers(ledger.store, meter).get(conflict.beneath)
    return InputError(
        f"{where}: the store has other values for the time around {when}",
        f", from entry {layer.entry}" if layer else "",
        "; check the meter and ",
        Option("timezone"),
        ", or add ",
        Option("replace"),
        " if this file corrects them",
    )


def _usual_interval(block: SampleBlock, poll_interval: float, notes: list[str]) -> float:
    steps = np.diff(np.sort(block.time))
    steps = np.sort(steps[steps > 0])
    # The lower median, so that in a short file a gap never passes for the interval.
    usual = steps[(len(steps) - 1) // 2] / 1000 if len(steps) else 0.0
    if 0 < usual <= max(_LONGEST_FOUND_INTERVAL_S, poll_interval):
        return max(poll_interval, float(usual))
    found = f"The rows are {usual:g} s apart, over an hour" if usual else "The file has one time"
    notes.append(
        Message(
            f"{found}, so the meter's poll_interval was taken, and the time between rows is a "
            "gap with no measured volume. To count it as measured, such a file needs ",
            Option("interval"),
            " at its first import.",
        )
    )
    return poll_interval


def _where(path: Path, options: ReadOptions, time: int) -> str:
    """The last line with a time. It reads the file again, which only a message is worth."""
    file = SamplesFile(path, options)
    lines = [int(line) for block in file for line in block.lines[block.time == time]]
    return file.where(lines[-1]) if lines else str(path)
