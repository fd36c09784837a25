"""The work unit of imports and recalculations: some whole days of one meter.

A work unit carries all that it needs and touches no store, so any process can work on it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasledger.compute.volumes.totals import REACH, Totals
from gasledger.config.errors import InputError
from gasledger.config.field.quality import INPUTS
from gasledger.storage.samples.chunks import Chunk, make_chunks, open_chunk
from gasledger.storage.samples.records import Samples, between, joined_copy
from gasledger.storage.timeline.calculation_basis import Basis, Factors
from gasledger.storage.totals.integration import integrate

from .calculation import calculate_series


@dataclass(frozen=True)
class WorkUnit:
    start: int
    end: int
    chunks: list[Chunk]  # with the neighbours within reach
    bases: list[Basis]
    factors: Factors
    recalculated: tuple[int, int] = (0, 0)
    incoming: Samples | None = None


class Outcome(NamedTuple):
    start: int
    end: int
    chunks: list[Chunk] | None  # None where no sample changed
    minutes: Totals
    added: int


class ConflictError(InputError):
    """Two different readings for one time."""

    def __init__(self, time: int) -> None:
        super().__init__(time)
        self.time = time


def work(window: WorkUnit) -> Outcome:
    work_unit = window  # the argument keeps its released name
    reach = (work_unit.start - REACH, work_unit.end + REACH + 1)
    stored = [between(open_chunk(chunk), *reach) for chunk in work_unit.chunks]
    if work_unit.incoming is None:
        samples = joined_copy(stored)
    else:
        samples = without_repeats(joined_copy([*stored, work_unit.incoming]))
    time = samples["time"]
    chosen = samples["basis"] == 0
    chosen[slice(*np.searchsorted(time, work_unit.recalculated))] = True
    calculate_series(samples, work_unit.bases, chosen)
    inside = between(samples, work_unit.start, work_unit.end)
    before = [between(part, work_unit.start, work_unit.end) for part in stored]
    added = len(inside) - sum(map(len, before))
    after = np.split(inside, np.cumsum([len(part) for part in before], dtype=int))
    unchanged = not added and all(
        np.array_equal(old.view(np.uint32), new.view(np.uint32))
        for old, new in zip(before, after, strict=False)
    )
    minutes = integrate(samples, work_unit.factors)
    first, last = np.searchsorted(minutes["start"], (work_unit.start, work_unit.end))
    chunks = None if unchanged else make_chunks(inside, sealed=True)
    return Outcome(work_unit.start, work_unit.end, chunks, minutes[first:last], added)


def without_repeats(samples: Samples) -> Samples:
    """In the order of time; of samples that share a time the first stays, if they agree."""
    time = samples["time"]
    if (time[1:] > time[:-1]).all():
        return samples
    samples = samples.take(np.argsort(time, kind="stable"))
    repeated = np.flatnonzero(np.diff(samples["time"]) == 0) + 1
    for name in INPUTS[:3]:
        kept, other = samples[name][repeated - 1], samples[name][repeated]
        # An export and its import may differ in the last bit.
        differ = ~np.isclose(kept, other, rtol=3e-7, atol=1e-12, equal_nan=True)
        if differ.any():
            raise ConflictError(int(samples["time"][repeated[differ][0]]))
    keep = np.ones(len(samples), bool)
    keep[repeated] = False
    return samples.compress(keep)
