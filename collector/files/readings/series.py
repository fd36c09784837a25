"""Inputs that each have their own times, brought to common rows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.files.values.arrays import Floats, Integers
from gasledger.config.field.quality import Quality

from .inputs import InputValues
from .names import REQUIRED

USUAL_HOLD_S = 3600.0
HELD_EVERY_MS = 60_000  # a held value gets a row this often, so that only a gap is ever bridged
_LONGEST_SKEW_MS = 60_000  # between the values of one scan
_SKEW_AT_START_MS = 10_000
_STEP_MATTERS_AFTER_MS = 2_000


class Series(NamedTuple):
    time: Integers  # rising
    values: Floats
    quality: NDArray[np.uint8]


class Aligned(NamedTuple):
    time: Integers
    inputs: dict[str, InputValues]
    is_held: bool  # the values are reported on change; otherwise they are scanned together


def aligned(series: Mapping[str, Series], hold_s: float | None) -> Aligned:
    """A hold that the user gives says that the values are reported on change."""
    hold, lead = round(1000 * (hold_s or USUAL_HOLD_S)), series["dp"].time
    skew = None if hold_s else _skew_of_scans(series)
    time = _rows_of_changes(series, hold) if skew is None else lead
    # Rows that the export has cut in two are left to the exports before and after it.
    begins = max(series[name].time[0] for name in REQUIRED) - (skew or _SKEW_AT_START_MS)
    if skew and min(series[name].time[-1] for name in REQUIRED) < time[-1] - skew:
        time = time[:-1]
    time = time[time >= begins]
    inputs = {name: _values_at(each, time, hold, skew) for name, each in series.items()}
    return Aligned(time, inputs, skew is None)


def _skew_of_scans(series: Mapping[str, Series]) -> int | None:
    """None unless the inputs come at a steady pace, and nearly always together."""
    lead = series["dp"].time
    steps = np.diff(lead)
    usual = int(np.median(steps)) if len(steps) else _LONGEST_SKEW_MS
    if len(steps) and np.mean(np.abs(steps - usual) <= usual / 4) <= 2 / 3:
        return None
    skew = min(usual // 2, _LONGEST_SKEW_MS)
    pressures = series["pressure"].time
    pairs = [(lead, series[name].time) for name in REQUIRED]
    shares = [
        np.mean(np.abs(others[_nearest(others, some)] - some) <= skew)
        for pair in pairs
        for some, others in (pair, pair[::-1])
    ]
    # A lone value between two scans is a change, and those "scans" are only a heartbeat.
    is_off_pace = np.append(False, steps < 3 / 4 * usual)
    is_lone = np.abs(pressures[_nearest(pressures, lead)] - lead) > skew
    return skew if min(shares) >= 0.9 and not (is_off_pace & is_lone).any() else None


def _nearest(times: Integers, moments: Integers) -> Integers:
    after = np.searchsorted(times, moments).clip(max=len(times) - 1)
    before = (after - 1).clip(0)
    return np.where(moments - times[before] <= np.abs(times[after] - moments), before, after)


def _rows_of_changes(series: Mapping[str, Series], hold: int) -> Integers:
    """A value steps when it is reported, so the old one gets a row just before that."""
    reported = np.unique(np.concatenate([each.time for each in series.values()]))
    gaps = np.diff(reported)
    # On the full minute, so that exports that overlap give the same rows.
    minutes = reported[:-1] // HELD_EVERY_MS
    counts = (reported[:-1] + np.minimum(gaps - 1, hold)) // HELD_EVERY_MS - minutes
    turns = np.arange(1, counts.sum() + 1) - np.repeat(np.cumsum(counts) - counts, counts)
    rows = [reported, (np.repeat(minutes, counts) + turns) * HELD_EVERY_MS]
    after_a_pause = reported[1:][gaps > _STEP_MATTERS_AFTER_MS]
    for time, values, _ in series.values():
        steps = time[1:][values[1:] != values[:-1]]
        expired = time[np.diff(time, append=reported[-1]) > hold] + hold
        rows += [np.intersect1d(steps, after_a_pause) - 1, expired, expired + 1]
    return np.unique(np.concatenate(rows))


def _values_at(series: Series, time: Integers, hold: int, skew: int | None) -> InputValues:
    place = np.searchsorted(series.time, time, side="right") - 1
    is_known = (place >= 0) & (time - series.time[place] <= hold)
    if skew is None:
        is_known |= (place < 0) & (series.time[0] - time <= _SKEW_AT_START_MS)
    else:
        nearest = _nearest(series.time, time)
        of_this_scan = np.abs(series.time[nearest] - time) <= skew
        place, is_known = np.where(of_this_scan, nearest, place), is_known | of_this_scan
    place = place.clip(0)
    quality = np.where(is_known, series.quality[place], np.uint8(Quality.STALE))
    return InputValues(np.where(is_known, series.values[place], np.nan), quality)
