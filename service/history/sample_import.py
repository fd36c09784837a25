"""Importing a meter's samples from a file."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.samples import SampleBlock, SamplesFile
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.compute.volumes.totals import REACH
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.site import Site
from gasledger.service.ledger import Ledger, required_text
from gasledger.storage.database import audit
from gasledger.storage.database.store import now
from gasledger.storage.samples.records import Samples, join, new_samples

from .corrections import other_settings_within
from .recalculation import Difference, Recalculation
from .site_changes import SERVED_FILE
from .work_units import ConflictError, without_repeats

# Samples further apart than this are a gap unless the user says otherwise.
_LONGEST_FOUND_INTERVAL_S = 3600.0
_ROWS_AT_ONCE = 400_000
_CLOCKS_MAY_DIFFER_MS = 5000


@dataclass(frozen=True)
class SamplesImport:
    rows: int
    added: int
    interval: float  # s
    bridge: float  # s
    bad_cells: Counter[tuple[str, str]]
    difference: Difference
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
) -> SamplesImport:
    """All or nothing. Samples already on record are passed over; different ones are refused."""
    site, store = ledger.site, ledger.store
    reason = required_text(reason or f"samples imported from {path.name}", "a reason")
    file = SamplesFile(path, options)
    pressure_shift = _pressure_shift(site, meter, file, path)
    rows = added = 0
    start, end = FOREVER, BEGINNING
    notes: list[str] = []
    if file.humidity_kind and not site.meter(meter).gas.live_humidity:
        notes.append(
            f"The humidity column is not used, because '{meter}' does not measure humidity."
        )
    future = None
    with store.writing():
        recalculation = Recalculation(store, meter, may_adjust=adjust)
        for blocks in _batches(file):
            interval = interval or _usual_interval(
                blocks[0], site.meter(meter).poll_interval, notes
            )
            bridge = bridge_ms(site, interval)
            samples = join([_as_samples(block, pressure_shift, bridge) for block in blocks])
            rows += len(samples)
            try:
                samples = without_repeats(samples)
                if samples["time"][0] < recalculation.kept_from:
                    kept = site.local_time(recalculation.kept_from)
                    raise InputError(
                        f"{_where(file, blocks, int(samples['time'][0]))}: totals before {kept} "
                        "are past the retention of their samples, and can no longer change"
                    )
                if (last := int(samples["time"][-1])) > now() + _CLOCKS_MAY_DIFFER_MS:
                    ahead = f"{_where(file, blocks, last)}: {site.local_time(last)} is yet to come"
                    # Readings are never changed, so these would shut out the polled ones.
                    if store.fact(SERVED_FILE) is not None:
                        raise InputError(
                            f"{ahead}; check ", Option("timezone"), " and ", Option("date_order")
                        )
                    future = f"{ahead}."
                start, end = min(start, int(samples["time"][0])), max(end, last + 1)
                added += recalculation.add(samples)
            except ConflictError as conflict:
                raise InputError(
                    f"{_where(file, blocks, conflict.time)}: the store or an earlier line has "
                    f"other values for {site.local_time(conflict.time)}, and readings are never "
                    "changed; check the meter and ",
                    Option("timezone"),
                ) from None
            progress(blocks[-1].progress)
        difference = recalculation.finish(actor, reason)
        if added:
            audit.record(store, actor, "samples-imported", meter, file=path.name, added=added)
        if other_settings_within(ledger, meter, start, end):
            notes.append(
                f"At these times '{meter}' had other settings than the site file has now, and "
                "those were used. If today's are right for them, the totals are wrong until you "
                f"run 'gasledger recalculate --apply-settings' from {site.local_time(start)}."
            )
    notes += [future] if future else []
    assert interval is not None
    return SamplesImport(
        rows, added, interval, bridge / 1000, file.bad_cells, difference, file.notes + notes
    )


def _pressure_shift(site: Site, meter: str, file: SamplesFile, path: Path) -> float:
    """What turns the file's pressure into what the meter's own transmitter would read."""
    settings = site.meter(meter)
    if (kind := settings.gas.live_humidity) and file.humidity_kind != kind:
        raise InputError(f"{path}: meter '{meter}' needs a column of {kind} humidity")
    atmosphere = settings.inputs.pressure.atmospheric_pressure
    if atmosphere is None:
        if file.pressure_kind == "gauge":
            raise InputError(
                f"{path}: the pressure is gauge, but meter '{meter}' reads absolute pressure and "
                "has no atmospheric_pressure to add; export absolute pressures"
            )
        return 0.0
    if file.pressure_kind is None:
        raise InputError(
            f"{path}: meter '{meter}' reads gauge pressure, and the header does not say which "
            "kind the file holds; add ",
            Option("pressure_kind", "absolute"),
            " or ",
            Option("pressure_kind", "gauge"),
        )
    return -atmosphere if file.pressure_kind == "absolute" else 0.0


def _batches(file: SamplesFile) -> Iterator[list[SampleBlock]]:
    batch: list[SampleBlock] = []
    for block in file:
        batch.append(block)
        if sum(len(part.time) for part in batch) >= _ROWS_AT_ONCE:
            yield batch
            batch = []
    if batch:
        yield batch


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


def _as_samples(block: SampleBlock, pressure_shift: float, bridge: int) -> Samples:
    values = {**block.values, "pressure": block.values["pressure"] + pressure_shift}
    return new_samples(block.time, values, bridge)


def _where(file: SamplesFile, blocks: list[SampleBlock], time: int) -> str:
    lines = np.concatenate([block.lines[block.time == time] for block in blocks])
    return file.where(int(lines[-1]))
