"""Trapezoid totals per minute, and their sums over longer periods.

Every quantity of a total is an integral over time, so totals add up, and the stretch between two
samples gives the same share however the samples around it are cut into batches.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.flags import Flag

from .calendar import HOUR, MINUTE

# Samples further apart than this say nothing about the time between them.
REACH = 6 * HOUR
# Polls once a second, with their jitter, add no sampling uncertainty.
_EXACT_SAMPLING_S = 1.5

SUMS = (
    "volume",  # standard m³
    "mass",  # kg
    "energy",  # J, gross
    "covered",  # s
    "flow_time",  # s
    "dp",  # these three are integrated over flow time
    "pressure",
    "temperature",
    "uncertainty",  # these three are in percent, weighted by volume
    "complete_uncertainty",
    "clock_error",
    "sampling_variance",  # (m³)²
    "estimated_volume",  # for gaps; no part of volume
    "device_volume",
    "device_covered",  # s
)
# Stores hold these records as they lie in memory.
TOTAL = np.dtype(
    [("start", "<i8"), ("end", "<i8")]
    + [(name, "<f8") for name in SUMS]
    + [(name, "<u4") for name in ("flags", "first_basis", "last_basis", "revision")]
)
Totals = NDArray[Any]
Times = NDArray[np.int64]
Values = NDArray[np.float64]


class _Pieces:
    """The stretches between samples, cut at every full minute."""

    def __init__(self, time: Times, usable: NDArray[np.bool_]) -> None:
        left = np.flatnonzero(usable)
        first_minute = time[left] // MINUTE
        count = (time[left + 1] - 1) // MINUTE - first_minute + 1
        self.left = np.repeat(left, count)
        self.right = self.left + 1
        skipped = np.repeat(first_minute - (np.cumsum(count) - count), count)
        minute = (skipped + np.arange(len(self.left))) * MINUTE
        before, after = time[self.left], time[self.right]
        start, end = np.maximum(before, minute), np.minimum(after, minute + MINUTE)
        self.seconds = (end - start) / 1000
        self.span = (after - before) / 1000
        self._right_weight = self.seconds * (start + end - 2 * before) / (2 * (after - before))
        self._left_weight = self.seconds - self._right_weight
        self.firsts = _run_starts(minute)
        self.totals = _blank(minute[self.firsts])

    def sum(self, shares: Values) -> Values:
        return np.add.reduceat(shares, self.firsts)

    def integral(self, rate: Values) -> Values:
        return self.sum(self._left_weight * rate[self.left] + self._right_weight * rate[self.right])


def flow_minutes(
    time: Times,
    rates: Mapping[str, Values],
    bridge: Times,
    flags: NDArray[np.uint32],
    basis: NDArray[np.uint32],
) -> Totals:
    """Minute totals of samples that have a flow; `rates` holds the integrands by name.

    A gap longer than `bridge` (ms) is not covered, and only gets an estimate.
    """
    gap = np.diff(time)
    bridged = gap <= np.minimum(np.maximum(bridge[1:], bridge[:-1]), REACH)
    flow = rates["volume"]
    parts = []
    if bridged.any():
        pieces = _Pieces(time, bridged)
        totals, left, right = pieces.totals, pieces.left, pieces.right
        for name, rate in rates.items():
            totals[name] = pieces.integral(rate)
        totals["covered"] = pieces.sum(pieces.seconds)
        sparse = pieces.span > _EXACT_SAMPLING_S
        if sparse.any():
            # The flow may have stepped at any moment between the two samples.
            variance = (flow[right] - flow[left]) ** 2 * pieces.span * pieces.seconds / 12
            totals["sampling_variance"] = pieces.sum(variance * sparse)
        totals["flags"] = np.bitwise_or.reduceat(flags[left] | flags[right], pieces.firsts)
        totals["first_basis"] = basis[left[pieces.firsts]]
        totals["last_basis"] = basis[left[np.append(pieces.firsts[1:], len(left)) - 1]]
        parts.append(totals)
    if (estimated := ~bridged & (gap <= REACH)).any():
        pieces = _Pieces(time, estimated)
        pieces.totals["estimated_volume"] = pieces.integral(flow)
        pieces.totals["flags"] = Flag.ESTIMATED
        parts.append(pieces.totals)
    return merge(*parts)


def device_minutes(time: Times, volumes: Values, longest: Times | int) -> Totals:
    """Minute totals of a device's volumes between its readings; NaN is unknown."""
    usable = (np.diff(time) <= np.minimum(longest, REACH)) & np.isfinite(volumes)
    if not usable.any():
        return merge()
    pieces = _Pieces(time, usable)
    pieces.totals["device_volume"] = pieces.sum(volumes[pieces.left] * pieces.seconds / pieces.span)
    pieces.totals["device_covered"] = pieces.sum(pieces.seconds)
    return pieces.totals


def counter_volumes(time: Times, counter: Values, rollover: Values, top_flow: Values) -> Values:
    """What a totaliser counted between its non-zero readings; NaN where it jumped.

    Zeros are left out by the caller: a momentary zero then vanishes, and a true reset still
    shows as a fall to a small value.
    """
    seconds = np.diff(time) / 1000
    step = np.diff(counter)
    # A coarse counter moves in large steps, however short the poll interval.
    most = top_flow[1:] * np.maximum(seconds, 3600)
    wrapped = step + rollover[1:]
    since_reset = np.where(np.abs(counter[1:]) <= top_flow[1:] * seconds, counter[1:], np.nan)
    fallen = np.where((wrapped >= 0) & (wrapped <= most), wrapped, since_reset)
    return np.where(step < 0, fallen, np.where(step <= most, step, np.nan))


def flagged_minutes(time: Times, flags: NDArray[np.uint32]) -> Totals:
    """Empty minute totals that put samples without a flow on record."""
    minute = time - time % MINUTE
    firsts = _run_starts(minute)
    totals = _blank(minute[firsts])
    if len(firsts):
        totals["flags"] = np.bitwise_or.reduceat(flags, firsts)
    return totals


def merge(*parts: Totals) -> Totals:
    """One total for each start, from parts given in the order of time."""
    filled = [part for part in parts if len(part)]
    if len(filled) < 2:
        return filled[0] if filled else np.zeros(0, TOTAL)
    joined = np.concatenate(filled, dtype=TOTAL)
    joined = joined.take(np.argsort(joined["start"], kind="stable"))
    return add_up(joined, joined["start"], joined["end"])


def add_up(totals: Totals, starts: Times, ends: Times) -> Totals:
    """Sums of neighbouring totals that share a start; `starts` and `ends` go by total."""
    if not len(totals):
        return totals
    firsts = _run_starts(starts)
    summed = np.zeros(len(firsts), TOTAL)
    summed["start"], summed["end"] = starts[firsts], ends[firsts]
    quantities(summed)[:] = np.add.reduceat(quantities(totals), firsts)
    summed["flags"] = np.bitwise_or.reduceat(totals["flags"], firsts)
    summed["revision"] = np.maximum.reduceat(totals["revision"], firsts)
    # Totals without a measured flow have no basis; position -1 then stands for none.
    position = np.where(totals["first_basis"] != 0, np.arange(len(totals)), -1)
    last = np.maximum.reduceat(position, firsts)
    first = np.minimum.reduceat(position % (len(totals) + 1), firsts) % len(totals)
    summed["first_basis"] = totals["first_basis"][first] * (last >= 0)
    summed["last_basis"] = totals["last_basis"][last] * (last >= 0)
    return summed


def period_total(parts: Totals, start: int, end: int) -> Totals:
    """The sum of all parts as one total; none if there are no parts."""
    return add_up(parts, np.full(len(parts), start), np.full(len(parts), end))


def quantities(totals: Totals) -> Values:
    """The additive fields of contiguous totals as a view, one row a total."""
    return totals.view("<f8").reshape(-1, TOTAL.itemsize // 8)[:, 2 : 2 + len(SUMS)]


def same_totals(first: Totals, second: Totals) -> bool:
    """Equal but for the revision and the order of additions."""
    labels = ("start", "end", "flags", "first_basis", "last_basis")
    return all(np.array_equal(first[name], second[name]) for name in labels) and np.allclose(
        quantities(first), quantities(second), rtol=1e-9, atol=1e-9
    )


def uncertainty_pct(totals: Totals, budget: str = "uncertainty") -> Values:
    """Expanded uncertainty of each volume. Systematic errors do not average out."""
    spread = totals[budget] ** 2 + totals["clock_error"] ** 2 + 200**2 * totals["sampling_variance"]
    volume = np.abs(totals["volume"])
    return np.asarray(np.sqrt(spread) / np.where(volume > 0, volume, np.nan))


def _run_starts(values: Times) -> Times:
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return np.flatnonzero(changed)


def _blank(minutes: Times) -> Totals:
    totals = np.zeros(len(minutes), TOTAL)
    totals["start"], totals["end"] = minutes, minutes + MINUTE
    return totals
