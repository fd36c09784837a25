"""The log of a meter's abnormal states. For imports and records it follows from their samples."""

from typing import Any

import numpy as np

from gasledger.compute.flags import NOT_ABNORMAL
from gasledger.compute.volumes.totals import REACH
from gasledger.storage.database.entries import parts_of
from gasledger.storage.database.store import Store
from gasledger.storage.events import device_logs
from gasledger.storage.samples.journal import read_samples
from gasledger.storage.samples.means import claimed_spans, extents, overlapping
from gasledger.storage.samples.records import POLLED, Samples, join, state_names

Change = tuple[int, str, bool]  # time, state, and whether it was entered


def state_log(store: Store, meter: str, start: int, end: int) -> list[dict[str, Any]]:
    """Call it inside `store.reading()`."""
    rows = device_logs.state_changes(store, meter, start, end)
    logged = [(row["time"], row["state"], bool(row["entered"])) for row in rows]
    times = np.array([time for time, _, _ in logged], np.int64)
    replaced, derived = np.zeros(len(logged), bool), list[Change]()
    for first, last in _unlogged_spans(store, meter, start, end):
        before = join([])
        for block in read_samples(store, meter, first - REACH, last + REACH, intact=True):
            samples, before = join([before, block]), block[-1:]
            derived += _changes(samples, len(samples) - len(block))
            unlogged = samples.compress(_is_unlogged(samples))
            replaced |= overlapping(times, times, claimed_spans(unlogged))
        derived = [change for change in derived if start <= change[0] < end]
    kept = [change for change, is_gone in zip(logged, replaced, strict=True) if not is_gone]
    changes = sorted(dict.fromkeys(kept + derived), key=lambda change: change[0])
    return [dict(zip(("time", "state", "entered"), change, strict=True)) for change in changes]


def _unlogged_spans(store: Store, meter: str, start: int, end: int) -> list[tuple[int, int]]:
    found = [(p.start, p.end) for p in parts_of(store, meter, "samples", start=start, end=end)]
    if archived := device_logs.archive_extent(store, meter):
        found.append(archived)
    spans: list[tuple[int, int]] = []
    for first, last in sorted((max(a, start), min(b, end)) for a, b in found):
        if spans and first <= spans[-1][1] + 2 * REACH:
            spans[-1] = spans[-1][0], max(last, spans[-1][1])
        elif first < last:
            spans.append((first, last))
    return spans


def _is_unlogged(samples: Samples) -> Any:
    return (samples["source"] != POLLED) | (samples["is_mean"] != 0)


def _changes(samples: Samples, first: int) -> list[Change]:
    """From a row on. Before the very first, all was well."""
    flags = np.append(0, samples["flags"] & ~np.uint32(NOT_ABNORMAL)).astype(np.uint32)
    quality = np.append(np.uint64(0), samples["quality"])
    unlogged = np.append(False, _is_unlogged(samples))
    differs = (flags[1:] != flags[:-1]) | (quality[1:] != quality[:-1])
    rows = first + np.flatnonzero((differs & (unlogged[1:] | unlogged[:-1]))[first:])
    changes = []
    for row, time in zip(rows.tolist(), extents(samples.take(rows))[0].tolist(), strict=True):
        old, new = (state_names(int(flags[n]), int(quality[n])) for n in (row, row + 1))
        changes += [(time, state, False) for state in old if state not in new]
        changes += [(time, state, True) for state in new if state not in old]
    return changes
