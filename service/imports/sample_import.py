"""Importing samples from a file."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace as changed
from functools import partial
from pathlib import Path

import numpy as np

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.readings.samples import SampleBlock, SamplesFile
from gasledger.compute.engine.smoothing import longest_step
from gasledger.compute.volumes.totals import REACH
from gasledger.config.errors import Message, Option
from gasledger.config.site import Site
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Terms
from gasledger.service.recalculation.recalculation import Engine, work_here
from gasledger.service.recalculation.work_units import Outcome, WorkUnit, work
from gasledger.storage.samples.layers import ConflictError, without_repeats

from .intake import Intake
from .reading_import import Lot, SamplesImport, book_lot, explained, kind_taken, names_of
from .site_options import open_for_site

__all__ = ["SamplesImport", "bridge_ms", "import_samples"]

# Samples further apart than this are a gap unless the user says otherwise.
_LONGEST_FOUND_INTERVAL_S = 3600.0
_ROWS_OF_A_LONG_FILE = 400_000
_SHARE_OF_READING = 0.4  # of an import's time


def bridge_ms(site: Site, interval: float) -> int:
    return min(round(site.file.storage.bridge_gaps * interval * 1000), REACH)


def import_samples(
    ledger: Ledger,
    meter: str | None,
    path: Path | Sequence[Path],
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

    Other readings for the same time are refused, unless these are to replace them. Without a
    meter, the options name the file's column of meters.
    """
    terms = Terms(actor, reason or f"samples imported from {names_of(path)}", adjust, dry_run)
    options = changed(options, interval=interval or options.interval)
    file, options, said = open_for_site(
        ledger, meter, "samples", options, partial(SamplesFile, path)
    )
    file.refuse_records()
    where = partial(_where, path, options)
    with closing(Change(ledger, terms)) as change:
        intakes: dict[str, Intake] = {}
        rows = 0
        for block in file:
            name = block.meter or meter or ""
            intake = intakes[name] = intakes.get(name) or Intake(ledger, name, file)
            try:
                _take_in(change, intake, block, options.interval)
            except ConflictError as conflict:
                raise explained(ledger, name, conflict, where) from None
            if (rows := rows + len(block.time)) >= _ROWS_OF_A_LONG_FILE:
                progress(_SHARE_OF_READING * block.progress)
        engine: Engine = work_here
        if rows < _ROWS_OF_A_LONG_FILE:
            progress(1.0)
        else:
            engine = _reporting_engine(list(intakes.values()), progress)
        understood = said + file.description() + kind_taken(file)
        lot = Lot(file, list(intakes.values()), where, understood, {"file": names_of(path)})
        return book_lot(change, lot, replace, engine)


def _take_in(change: Change, intake: Intake, block: SampleBlock, interval: float | None) -> None:
    """Into the change's draft, before anything is locked."""
    settings = intake.settings
    if not intake.interval:
        held_every = block.interval and max(block.interval, settings.poll_interval)
        usual = partial(_usual_interval, block, settings.poll_interval, intake.notes)
        intake.interval = interval or held_every or usual()
        intake.bridge = bridge_ms(change.ledger.site, intake.interval) / 1000
        if 1000 * intake.interval > longest_step(settings.smoothing):
            intake.notes.append(
                f"The rows are too far apart for the smoothing of '{intake.meter}', and get none."
            )
    bridge = round(1000 * intake.bridge)
    samples = without_repeats(intake.readings(block.time, block.values, block.qualities, bridge))
    intake.frozen.mark(samples)
    change.draft(intake.meter).take_in(samples)


def _reporting_engine(intakes: list[Intake], progress: Callable[[float], None]) -> Engine:
    whole, done = sum(intake.end + 1 - intake.start for intake in intakes), 0

    def engine(units: Iterator[WorkUnit]) -> Iterator[Outcome]:
        nonlocal done
        for outcome in _two_at_a_time(units):
            done += outcome.end - outcome.start
            progress(_SHARE_OF_READING + (1 - _SHARE_OF_READING) * min(1.0, done / whole))
            yield outcome

    return engine


def _two_at_a_time(units: Iterator[WorkUnit]) -> Iterator[Outcome]:
    """Most of the work is numpy's, and so can use a second core."""
    with ThreadPoolExecutor(2) as pool:
        running: deque[Future[Outcome]] = deque()
        for unit in units:
            running.append(pool.submit(work, unit))
            if len(running) == 2:
                yield running.popleft().result()
        yield from (each.result() for each in running)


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
            " If the rows are means, use 'gasledger import records'." * bool(usual),
        )
    )
    return poll_interval


def _where(path: Path | Sequence[Path], options: ReadOptions, meter: str, time: int) -> str:
    """The last line with a time. It reads the file again, which only a message is worth."""
    file = SamplesFile(path, options)
    blocks = (block for block in file if block.meter in (None, meter))
    lines = [int(line) for block in blocks for line in block.lines[block.time == time]]
    return file.where(lines[-1] if lines else 0)
