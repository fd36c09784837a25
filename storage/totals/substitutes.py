"""Volumes that are billed in place of the measured ones. Where two overlap, the later wins."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.flags import Flag
from gasledger.compute.spec import ReferenceConditions
from gasledger.compute.volumes.calendar import FOREVER, HOUR, MINUTE
from gasledger.compute.volumes.totals import (
    REACH,
    Totals,
    blank_minutes,
    merge,
    quantities,
    starting_within,
)
from gasledger.storage.database.entries import EntryPart, parts_of
from gasledger.storage.database.store import Store
from gasledger.storage.samples.records import Samples, between
from gasledger.storage.timeline.calculation_basis import Factors, contents_of
from gasledger.storage.timeline.timeline import stretches

from .integration import integrate

Values = NDArray[np.float64]
_WHOLLY_S = 1e-6


class Substitute(NamedTuple):
    """The part of an entry's span in which it is in force, with all that booking it takes."""

    start: int
    end: int
    method: str  # volume, like, estimate or device
    # Start, end and m³: what was entered, or for the last two methods the device's archived hours.
    pieces: list[list[float]]
    # From each of these times on: the gross calorific value, and what converts a stated volume.
    gas: list[tuple[int, float, float]]


def substitutes_in_force(
    store: Store, meter: str | None, start: int, end: int, last_entry: int = FOREVER
) -> list[EntryPart]:
    """Cut to where no later one lies over them, as they stood after an entry."""
    by_meter: dict[str, list[EntryPart]] = {}
    for new in parts_of(store, meter, "substitute", start=start, end=end, withdrawn_too=True):
        if new.entry <= last_entry < (new.withdrawn_by or FOREVER + 1):
            rests = [
                rest
                for old in by_meter.get(new.meter, [])
                for rest in (
                    old._replace(end=min(old.end, new.start)),
                    old._replace(start=max(old.start, new.end)),
                )
            ]
            by_meter[new.meter] = [*(rest for rest in rests if rest.start < rest.end), new]
    found = [part for parts in by_meter.values() for part in parts]
    return sorted((p for p in found if p.start < end and p.end > start), key=lambda p: p.start)


def substitutes_within(store: Store, meter: str, start: int, end: int) -> list[Substitute]:
    """`start` and `end` are whole minutes."""
    found = []
    for part in substitutes_in_force(store, meter, start, end):
        first, last = max(part.start, start), min(part.end, end)
        stated_at, gases = ReferenceConditions(**part.content["reference"]), []
        for stretch in stretches(store, meter, first, last):
            settings, gas = contents_of(store, stretch)
            factor, _ = gas.factors_from(stated_at, settings.spec)
            gases.append((stretch.start, gas.calorific_value(settings.spec), factor))
        pieces = [piece for piece in part.content["pieces"] if piece[0] < last and piece[1] > first]
        found.append(Substitute(first, last, part.content["method"], pieces, gases))
    return found


def with_substitutes(
    minutes: Totals, samples: Samples, factors: Factors, substitutes: Iterable[Substitute]
) -> Totals:
    """`minutes` are those of `samples`, which reach beyond the substitutes on both sides."""
    parts = []
    for substitute in substitutes:
        span = substitute.start, substitute.end
        near = between(samples, span[0] - REACH, span[1] + REACH + 1)
        inside = integrate(near, factors, within=span)
        parts.append(substitute_minutes(substitute, inside, minutes))
    return merge(minutes, *parts)


def substitute_minutes(substitute: Substitute, inside: Totals, whole: Totals) -> Totals:
    """`inside` has the minutes' shares within the substitute's span, and `whole` all of them."""
    start, end, method, pieces, gas = substitute
    found = blank_minutes(np.arange(start - start % MINUTE, end, MINUTE))
    measured = found.copy()
    quantities(measured)[np.searchsorted(found["start"], inside["start"])] = quantities(inside)
    measured["flags"][np.searchsorted(found["start"], inside["start"])] = inside["flags"]
    edges = np.clip(np.append(found["start"], found["end"][-1]), start, end)
    seconds = np.diff(edges) / 1000
    times, values, factors = zip(*gas, strict=True)
    calorific_value, factor = (_means(edges, times, steps) for steps in (values, factors))
    volume, used = np.zeros(len(found)), np.ones(len(found), bool)
    uncovered = seconds - measured["covered"]
    if method == "estimate":
        volume = measured["estimated_volume"].copy()
        used = measured["flags"] & Flag.ESTIMATED.value != 0
    elif method == "device":
        volume = measured["device_volume"].copy()
        used = measured["device_covered"] >= seconds - _WHOLLY_S
    for first, last, given in pieces:
        rows = slice(
            max(0, np.searchsorted(edges, first, "right") - 1), np.searchsorted(edges, last)
        )
        if method == "estimate":
            hour = starting_within(whole, int(first), int(last))
            if (missing := HOUR / 1000 - hour["covered"].sum()) > _WHOLLY_S:
                missed = np.maximum(0.0, given * factor[rows] - hour["volume"].sum())
                volume[rows] = missed * uncovered[rows] / missing
                used[rows] = uncovered[rows] > _WHOLLY_S
        elif method == "device":
            # Part of an hour is better taken from the counter than as a share of the archive.
            if (start <= first and last <= end) or not used[rows].all():
                volume[rows], used[rows] = given * factor[rows] * seconds[rows] / 3600, True
        else:
            overlap = np.minimum(edges[1:][rows], last) - np.maximum(edges[:-1][rows], first)
            volume[rows] += given * factor[rows] * overlap / (last - first)
    found["substituted_volume"], found["substituted_energy"] = volume, volume * calorific_value
    if method != "estimate":
        found["replaced_volume"], found["replaced_energy"] = measured["volume"], measured["energy"]
    found["filled"], found["flags"] = uncovered, Flag.SUBSTITUTED
    return found.compress(used)


def _means(edges: NDArray[np.int64], times: tuple[int, ...], steps: tuple[float, ...]) -> Values:
    """The mean between each two edges of a value that steps at `times`."""
    cuts = np.union1d(edges, times)
    shares = np.array(steps)[np.searchsorted(times, cuts[:-1], "right") - 1] * np.diff(cuts)
    return np.asarray(np.add.reduceat(shares, np.searchsorted(cuts, edges[:-1])) / np.diff(edges))
