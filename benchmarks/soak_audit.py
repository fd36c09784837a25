"""The soak's audit: the store against what the station sent and what the soak did."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER, HOUR
from gasledger.storage.database.store import Store
from gasledger.storage.events import device_logs
from gasledger.storage.samples.input_edits import readings_within
from gasledger.storage.samples.records import Samples, join
from gasledger.storage.samples.set_aside import newest_batch, read_aside
from gasledger.storage.totals.books import stored_totals
from support.station import stored_samples

INTERVAL_MS, TIMEOUT_S = 500, 0.3
_BRIDGE_MS = 5 * INTERVAL_MS
_REPLY_MS = 1000  # from a poll's stamp to its reply
_LONGEST_ESTIMATE_MS = 6 * HOUR
_INPUTS = ["dp", "pressure", "temperature"]

Reply = tuple[int, float, float, float]
Times = NDArray[np.int64]


class Excursion(NamedTuple):
    """From `start` to `end`, in true time, the service's clock was `shift` ms ahead."""

    start: int
    end: int
    shift: int


class Edit(NamedTuple):
    meter: str
    start: int
    end: int
    kind: str  # scale, value, discard or hold, all of dp in kPa; or volume, in m³
    value: float


@dataclass
class Story:
    """What the soak did. Edits are by entry, and one that is withdrawn is struck out."""

    outages: list[tuple[str, int, int]] = field(default_factory=list)
    kills: list[int] = field(default_factory=list)
    excursions: list[Excursion] = field(default_factory=list)
    edits: dict[int, Edit] = field(default_factory=dict)


def meter_findings(
    story: Story, store: Store, meter: str, link: str, replies: list[Reply]
) -> Iterator[str]:
    samples, read = stored_samples(store, meter), readings_within(store, meter, BEGINNING, FOREVER)
    aside = read_aside(store, meter, BEGINNING, FOREVER, newest_batch(store))
    if not np.array_equal(samples["time"], read["time"]) or (np.diff(read["time"]) <= 0).any():
        yield "its samples and its readings are not the same times, each once"
        return
    edits = [edit for _, edit in sorted(story.edits.items()) if edit.meter == meter]
    outages = [(began, ended) for name, began, ended in story.outages if name == link]
    yield from _of_the_readings(story, join([read, aside]), replies, outages)
    if strays := int((~_is_disturbed(story, aside["time"])).sum()):
        yield f"{strays} readings are set aside, though the clock gave no cause"
    yield from _of_the_states(story, store, meter, read)
    yield from _of_the_inputs(samples, read, edits)
    yield from _of_the_totals(store, meter, samples, edits)


def _has_values(readings: Samples) -> NDArray[np.bool_]:
    return np.isfinite([readings[name] for name in _INPUTS]).all(axis=0)


def _true_times(story: Story, stamp: int) -> list[int]:
    """When the clock showed a time: more than once, if it was set back."""
    found = [
        stamp - shift
        for start, end, shift in story.excursions
        if start - _REPLY_MS <= stamp - shift <= end + _REPLY_MS
    ]
    was_wrong = any(e.start + _REPLY_MS < stamp < e.end - _REPLY_MS for e in story.excursions)
    return found if was_wrong else [*found, stamp]


def _is_disturbed(story: Story, stamps: Times) -> NDArray[np.bool_]:
    """Times that a wrong clock showed, or passed over."""
    found = np.zeros(len(stamps), bool)
    for start, end, shift in story.excursions:
        for by in (0, shift):
            found |= (start + by - _BRIDGE_MS <= stamps) & (stamps <= end + by + _BRIDGE_MS)
    return found


def _of_the_readings(
    story: Story, readings: Samples, replies: list[Reply], outages: list[tuple[int, int]]
) -> Iterator[str]:
    """Booked or set aside, each is one poll's reply; and in true time polling never paused."""
    unclaimed = {reply[1:]: reply[0] for reply in replies}
    polls, wrong = [], 0
    for stamp, *values in readings[["time", *_INPUTS]].tolist():
        moments = _true_times(story, stamp)
        if not np.isnan(values).all():
            sent = unclaimed.pop(tuple(values), BEGINNING)
            moments = [moment for moment in moments if -1 <= sent - moment <= _REPLY_MS]
            wrong += not moments
            if any(began < at < ended - _REPLY_MS for at in moments for began, ended in outages):
                yield f"it has a reading at {stamp}, while its link was down"
        polls += moments
    if wrong:
        yield f"{wrong} readings are not the replies to their polls"
    # A failed poll has no reply to say which of its possible times is the true one.
    first, last = replies[0][0] - _REPLY_MS, replies[-1][0]
    for before, after in pairwise([first, *sorted(p for p in polls if first < p < last), last]):
        is_long = after - before > _BRIDGE_MS + 5000 * TIMEOUT_S
        if is_long and not any(before < kill <= after for kill in story.kills):
            yield f"nothing explains the silence after {before}"


def _of_the_states(story: Story, store: Store, meter: str, read: Samples) -> Iterator[str]:
    """The log follows the order of arrival, so it is compared where that is the order of time."""
    times, disturbed = read["time"], _is_disturbed(story, read["time"])
    calm = ~disturbed & ~np.append(False, disturbed[:-1])
    calm[np.searchsorted(times, [e.end for e in story.excursions]).clip(max=len(times) - 1)] = False
    changes = device_logs.state_changes(store, meter, BEGINNING, FOREVER)
    logged = np.array([row["time"] for row in changes if row["state"] == "input-failed"], np.int64)
    logged = logged[~_is_disturbed(story, logged) & ~np.isin(logged, times[~calm])]
    if logged.tolist() != times[np.diff(_has_values(read), prepend=True) & calm].tolist():
        yield "the log of states does not show each gap's start and end"


def _of_the_inputs(samples: Samples, read: Samples, edits: list[Edit]) -> Iterator[str]:
    expected = read.copy()
    dp, times = expected["dp"], read["time"]
    for _, start, end, kind, value in edits:
        rows = (start <= times) & (times < end)
        if kind == "scale":
            dp[rows] = dp[rows].astype(float) * value
        elif kind == "hold":
            dp[rows & _has_values(read)] = value  # nothing is held for a silent device
        elif kind != "volume":
            dp[rows] = np.nan if kind == "discard" else value
    if not all(np.array_equal(samples[n], expected[n], equal_nan=True) for n in _INPUTS):
        yield "its inputs are not its readings with the edits in force"
    good = np.isfinite(samples["flow"])
    if not good.any() or not samples["flags"][~good].all():
        yield "it has no flow at all, or a sample without a flow has no flag"
    if (good != _has_values(expected)).any():
        yield "it has a flow without inputs, or inputs without a flow"


def _of_the_totals(store: Store, meter: str, samples: Samples, edits: list[Edit]) -> Iterator[str]:
    good = samples[np.isfinite(samples["flow"])]
    times, flow = good["time"], good["flow"].astype(float) / 3_600_000
    steps = np.diff(times)
    areas, bridged = (flow[1:] + flow[:-1]) / 2 * steps, steps <= _BRIDGE_MS

    def measured(start: int, end: int) -> float:
        cuts = times.clip(start, end)
        flows = np.interp(cuts, times, flow)
        return float(((flows[1:] + flows[:-1]) / 2 * np.diff(cuts))[bridged].sum())

    expected = {
        "covered": steps[bridged].sum() / 1000,
        "volume": areas[bridged].sum(),
        "estimated_volume": areas[~bridged & (steps <= _LONGEST_ESTIMATE_MS)].sum(),
        "substituted_volume": 0.0,
        "replaced_volume": 0.0,
    }
    volumes = [edit for edit in edits if edit.kind == "volume"]
    for start, end in pairwise(sorted({edge for v in volumes for edge in (v.start, v.end)})):
        if over := [v for v in volumes if v.start <= start < v.end]:
            top = over[-1]
            expected["substituted_volume"] += top.value * (end - start) / (top.end - top.start)
            expected["replaced_volume"] += measured(start, end)
    minutes = stored_totals(store, "minute", meter, BEGINNING, FOREVER)
    for name, figure in expected.items():
        if not np.isclose(booked := minutes[name].sum(), figure, rtol=1e-9):
            yield f"its {name} is {booked} instead of {figure}"
