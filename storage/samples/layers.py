"""Which readings are in force where polls and imports overlap.

Polls lie at the bottom, and the imports over them in their order. An import that replaces covers
all beneath it, wherever its own rows are close enough together to count as measured time. Any
other import only adds, and must agree with what it meets. The same holds for records.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.errors import InputError
from gasledger.compute.volumes.totals import REACH
from gasledger.storage.database.entries import parts_of
from gasledger.storage.database.store import Store

from .means import claimed_spans, extents, overlapping
from .records import CALCULATION_INPUTS, POLLED, Samples, runs

Mask = NDArray[np.bool_]
Places = NDArray[np.intp]


class ImportLayer(NamedTuple):
    entry: int | None  # None while it is being made
    replaces: bool
    withdrawn: bool = False


class ConflictError(InputError):
    """Two different readings for one time."""

    def __init__(self, time: int, source: int = 0, beneath: int | None = None) -> None:
        super().__init__(time, source, beneath)
        self.time, self.source = time, source
        self.meter = ""  # for whoever knows it to fill in
        self.beneath = beneath  # the source that it meets; None within one source


def import_layers(store: Store, meter: str) -> dict[int, ImportLayer]:
    """By source."""
    return {
        part.content["source"]: ImportLayer(
            part.entry, part.content["replaces"], part.withdrawn_by is not None
        )
        for part in parts_of(store, meter, "samples", withdrawn_too=True)
    }


def in_force(
    readings: Samples,
    pressure: NDArray[np.float64],
    layers: Mapping[int, ImportLayer],
    checked: frozenset[int] = frozenset(),
) -> Mask:
    """`readings` go by time, then by source, and `pressure` has theirs in one kind.

    A checked source that disagrees with what lies beneath it is a ConflictError.
    """
    time, source = np.ascontiguousarray(readings["time"]), readings["source"]
    chosen: Mask = source == POLLED
    is_mean = readings["is_mean"] != 0
    order = np.argsort(source, kind="stable")
    for first, size in zip(*runs(source[order]), strict=True):
        own = order[first : first + size]
        number = int(source[own[0]])
        if number not in layers or layers[number].withdrawn:
            continue
        near = np.searchsorted(time, (time[own[0]] - REACH, time[own[-1]] + REACH + 1))
        beneath = near[0] + np.flatnonzero(chosen[near[0] : near[1]])
        chosen[own] = True
        if len(beneath) and (is_mean[own[0]] or is_mean[beneath].any()):
            apart = beneath if is_mean[own[0]] else beneath[is_mean[beneath]]
            is_checked = number in checked
            _lay_with_means(readings, pressure, chosen, own, apart, layers[number], is_checked)
            own, beneath = own[chosen[own]], np.setdiff1d(beneath, apart)
        if not (len(beneath) and len(own)):
            continue
        if layers[number].replaces:
            chosen[beneath[lies_within(time[beneath], time[own], readings["bridge"][own])]] = False
            continue
        place = np.searchsorted(time[beneath], time[own]).clip(max=len(beneath) - 1)
        is_twin = time[beneath[place]] == time[own]
        new, old = own[is_twin], beneath[place[is_twin]]
        failed_poll = (source[old] == POLLED) & ~_is_whole(readings, old)
        agree = _agree(readings, pressure, old, new)
        if number in checked:
            _refuse(readings, new[~agree & ~failed_poll], old[~agree & ~failed_poll])
            _refuse_interleaving(readings, own, is_twin, beneath)
        chosen[np.where(failed_poll & ~agree, old, new)] = False
    return chosen


def meets(some: Samples, others: Samples) -> Mask:
    """Whether each lies on time that the others have taken. Either may be instants or means."""
    shares_time = overlapping(*extents(some), claimed_spans(others))
    return np.asarray(shares_time | np.isin(some["time"], others["time"]))


def lies_within(
    moments: NDArray[np.int64], time: NDArray[np.int64], bridge: NDArray[np.uint32]
) -> Mask:
    """Whether each moment is a sample's time, or lies between two samples that are bridged."""
    if not len(time):
        return np.zeros(len(moments), bool)
    before = np.searchsorted(time, moments, side="right") - 1
    bridged = np.append(np.diff(time) <= np.maximum(bridge[1:], bridge[:-1]), False)
    return np.asarray((before >= 0) & ((time[before] == moments) | bridged[before]))


def without_repeats(samples: Samples) -> Samples:
    """In the order of time; of samples that share a time the first stays, if they agree."""
    time = samples["time"]
    if (time[1:] > time[:-1]).all():
        return samples
    samples = samples.take(np.argsort(time, kind="stable"))
    repeated = np.flatnonzero(np.diff(samples["time"]) == 0) + 1
    differ = ~_agree(samples, samples["pressure"].astype(np.float64), repeated - 1, repeated)
    if differ.any():
        raise ConflictError(int(samples["time"][repeated[differ][0]]))
    keep = np.ones(len(samples), bool)
    keep[repeated] = False
    return samples.compress(keep)


def _lay_with_means(
    readings: Samples,
    pressure: NDArray[np.float64],
    chosen: Mask,
    own: Places,
    beneath: Places,
    layer: ImportLayer,
    is_checked: bool,
) -> None:
    """A mean cannot lie between other readings, so whatever it meets is in its way."""
    if not layer.replaces:
        is_failed_poll = (readings["source"][beneath] == POLLED) & ~_is_whole(readings, beneath)
        firm = beneath[~is_failed_poll]
        new = own[meets(readings.take(own), readings.take(firm))]
        if is_checked and len(new):
            old = firm[
                np.searchsorted(readings["time"][firm], readings["time"][new]).clip(
                    max=len(firm) - 1
                )
            ]
            same = (readings["time"][old] == readings["time"][new]) & _agree(
                readings, pressure, old, new
            )
            _refuse(readings, new[~same], old[~same])
        chosen[new] = False
        own, beneath = own[chosen[own]], beneath[is_failed_poll]
    chosen[beneath[meets(readings.take(beneath), readings.take(own))]] = False


def _agree(readings: Samples, pressure: NDArray[np.float64], old: Places, new: Places) -> Mask:
    """An input that the new reading does not have at all is no disagreement.

    An export has one dp for a stacked pair, which may be either transmitter's.
    """

    def close(first: NDArray[np.floating], second: NDArray[np.floating], least: float) -> Mask:
        # An export and its import may differ in the last bit.
        return np.asarray(np.isclose(first[old], second[new], 3e-7, least, equal_nan=True))

    agree = close(pressure, pressure, 1e-12)
    other_kind = readings["pressure_kind"][old] != readings["pressure_kind"][new]
    agree |= other_kind & close(pressure, pressure, 0.05)  # Pa, for the atmosphere's last bit
    for name in (*CALCULATION_INPUTS, "device_flow"):
        values = readings[name]
        same = close(values, values, 1e-12)
        if name == "dp":
            same |= np.isnan(readings["dp_low"][new]) & (readings["dp_low"][old] == values[new])
        elif name != "temperature":
            same |= np.isnan(values[new]) | (name == "pressure")
        agree &= same
    is_mean, length, flow_ms = (readings[name] for name in ("is_mean", "bridge", "flow_ms"))
    agree &= (is_mean[old] == is_mean[new]) & (flow_ms[old] == flow_ms[new])
    agree &= (is_mean[new] == 0) | (length[old] == length[new])
    return np.asarray(agree)


def _is_whole(readings: Samples, places: Places) -> Mask:
    known = {name: np.isfinite(readings[name][places]) for name in CALCULATION_INPUTS[:4]}
    return np.asarray((known["dp"] | known["dp_low"]) & known["pressure"] & known["temperature"])


def _refuse_interleaving(readings: Samples, own: Places, is_twin: Mask, beneath: Places) -> None:
    """A file may fill in between the rows of a thinner copy of itself, but not between others."""
    time, bridge = readings["time"], readings["bridge"]
    whole = _is_whole(readings, own)
    own, is_twin, beneath = own[whole], is_twin[whole], beneath[_is_whole(readings, beneath)]
    fresh = own[~is_twin]
    inside = fresh[lies_within(time[fresh], time[beneath], bridge[beneath])]
    before = np.searchsorted(time[beneath], time[inside], side="right") - 1
    after = np.minimum(before + 1, len(beneath) - 1)
    is_repeated = np.isin(time[beneath], time[own])
    strange = ~(is_repeated[before] | is_repeated[after])
    _refuse(readings, inside[strange], beneath[before[strange]])
    others = beneath[~is_repeated]
    others = others[lies_within(time[others], time[own], bridge[own])]
    before = np.searchsorted(time[own], time[others], side="right") - 1
    strange = ~(is_twin[before] | is_twin[np.minimum(before + 1, len(own) - 1)])
    _refuse(readings, own[before[strange]], others[strange])


def _refuse(readings: Samples, new: Places, old: Places) -> None:
    if len(new):
        time, source = readings[["time", "source"]][new[0]].item()
        raise ConflictError(time, source, int(readings["source"][old[0]]))
