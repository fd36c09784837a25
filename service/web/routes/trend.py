"""A meter's trend for a chart: samples for a short span, totals for a long one, and its gaps."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from gasledger.compute.volumes.calendar import BEGINNING, DAY, HOUR, MINUTE
from gasledger.config.errors import InputError
from gasledger.service.web.freshness import BOOKING_LAG, has_gaps
from gasledger.service.web.parameters import Current, During, MeterId
from gasledger.storage.database.store import Store, now
from gasledger.storage.reading.columns import Columns, sample_columns, total_columns
from gasledger.storage.samples.journal import kept_from, read_samples
from gasledger.storage.samples.records import Samples, join
from gasledger.storage.totals.books import stored_totals

Resolution = Literal["sample", "minute", "hour", "gas-day"]
Times = NDArray[np.int64]
Series = list[float | None]

_LONGEST_SPAN: dict[Resolution, int] = {"sample": 2 * HOUR, "minute": 2 * DAY, "hour": 120 * DAY}
_MOST_SAMPLES = 8000
_LONGEST_PERIOD = 25 * HOUR  # the gas day of the autumn clock change
_SERIES = ("standard_flow_m3_h", "device_flow_m3_h", "dp_kpa", "pressure_mpa", "temperature_c")

router = APIRouter(tags=["meters"])


class Gap(BaseModel):
    start_ms: int
    end_ms: int
    partial: Annotated[bool, Field(description="Only a part of this stretch has no flow value.")]


class Trend(BaseModel):
    resolution: Resolution
    start_ms: int
    end_ms: int
    time_ms: Annotated[list[int], Field(description="Of a sample, or the middle of a period.")]
    standard_flow_m3_h: Series
    device_flow_m3_h: Series
    dp_kpa: Series
    pressure_mpa: Series
    temperature_c: Series
    gaps: list[Gap]


@router.get("/api/trend")
def trend(meter: MeterId, span: During, ledger: Current) -> Trend:
    """Series side by side, with a null wherever a line must break. It needs `from` or `last`."""
    store, moment = ledger.store, now()
    start, end = span.start, min(span.end, moment)
    if start == BEGINNING or start >= end:
        raise InputError("a trend needs a start in the past; give 'from' or 'last'")
    resolution: Resolution = next(
        (name for name, most in _LONGEST_SPAN.items() if end - start <= most + MINUTE), "gas-day"
    )
    with store.reading():
        samples = _few_samples(store, meter, start, end) if resolution == "sample" else None
        if samples is None:
            resolution = "minute" if resolution == "sample" else resolution
            columns, breaks, gaps = _of_totals(store, meter, resolution, start, end, moment)
        else:
            patience = round(1000 * ledger.site.meter(meter).stale_after)
            columns, breaks, gaps = _of_samples(store, samples, start, end, patience)
    time = columns["time"]
    return Trend(
        resolution=resolution,
        start_ms=start,
        end_ms=end,
        time_ms=np.insert(time, breaks, (time[breaks - 1] + time[breaks]) // 2).tolist(),
        gaps=gaps,
        **{name: _series(np.insert(columns[name], breaks, np.nan)) for name in _SERIES},
    )


def _few_samples(store: Store, meter: str, start: int, end: int) -> Samples | None:
    """None where they are too many for a chart, or past the retention."""
    if start < kept_from(store, meter):
        return None
    blocks, count = [], 0
    for block in read_samples(store, meter, start, end):
        blocks.append(block)
        if (count := count + len(block)) > _MOST_SAMPLES:
            return None
    return join(blocks)


def _of_samples(
    store: Store, samples: Samples, start: int, end: int, patience: int
) -> tuple[Columns, NDArray[np.intp], list[Gap]]:
    """A gap is what the totals count as one: further apart than the samples' bridge."""

    def apart(some: Samples) -> NDArray[np.bool_]:
        bridge = np.maximum(some["bridge"][1:], some["bridge"][:-1])
        return np.asarray(np.diff(some["time"]) > bridge)

    measured = samples.compress(np.isfinite(samples["flow"]))
    time, holes = measured["time"], apart(measured)
    starts, ends = np.append(start, time), np.append(time, end)
    # The span's own ends fall between two samples.
    missing = ends - starts > max(patience, int(measured["bridge"].max(initial=0)))
    missing[1:-1] = holes
    gaps = _gaps(starts[missing], ends[missing], partial=False)
    return sample_columns(store, samples), np.flatnonzero(apart(samples)) + 1, gaps


def _of_totals(
    store: Store, meter: str, period: Resolution, start: int, end: int, moment: int
) -> tuple[Columns, NDArray[np.intp], list[Gap]]:
    totals = stored_totals(store, period, meter, start - _LONGEST_PERIOD, end)
    totals = totals.compress(totals["end"] > start)
    columns = total_columns(store, totals)
    first, last = np.maximum(totals["start"], start), np.minimum(totals["end"], end)
    columns["time"] = (first + last) // 2
    for flow, volume, seconds in (
        ("standard_flow_m3_h", "volume_m3", totals["covered"]),
        ("device_flow_m3_h", "device_volume_m3", totals["device_covered"]),
    ):
        columns[flow] = 3600 * columns[volume] / np.where(seconds > 0, seconds, np.nan)
    measured, settled = totals["covered"] > 0, min(end, moment - BOOKING_LAG)
    starts, ends = np.append(start, last[measured]), np.append(first[measured], settled)
    short = measured & has_gaps(totals, moment)
    gaps = _gaps(starts[starts < ends], ends[starts < ends], partial=False)
    gaps += _gaps(first[short], last[short], partial=True)
    return columns, np.flatnonzero(totals["start"][1:] != totals["end"][:-1]) + 1, gaps


def _gaps(starts: Times, ends: Times, *, partial: bool) -> list[Gap]:
    pairs = zip(starts.tolist(), ends.tolist(), strict=True)
    return [Gap(start_ms=start, end_ms=end, partial=partial) for start, end in pairs]


def _series(values: NDArray[Any]) -> Series:
    return [value if math.isfinite(value) else None for value in values.round(6).tolist()]
