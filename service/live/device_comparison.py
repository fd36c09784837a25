"""The flow computer's figures against ours, after the differences that we can account for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.engine.meter import calculate_exact
from gasledger.compute.flags import Flag
from gasledger.compute.volumes.calendar import HOUR
from gasledger.compute.volumes.comparison import HELD_INPUT
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.calculation import inputs_at, signals_of
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import read_samples
from gasledger.storage.samples.records import Samples, join
from gasledger.storage.timeline import drift_history
from gasledger.storage.timeline.gas_in_force import gas_at

from .screening import Batch

_NOT_COMPARABLE = np.uint32(HELD_INPUT | Flag.BELOW_CUTOFF)
_COMPARED_POLLS = 30  # the memory of the comparison of flows
_DEADBAND = 0.8
_REFRESH_MS = 5000
# The water's share takes the full model, so only so many meters get theirs anew in one tick.
_WET_METERS_A_TICK = 10
_SAMPLES_FOR_AN_HOURS_WATER = 120


def water_factor(store: Store, meter: str, samples: Samples) -> float:
    """The flow that these samples give for dry gas, over the flow of their dry part.

    With a live humidity the flow computer's set is that of the dry gas, and counts water as gas.
    """
    spec, gas = gas_at(store, meter, int(samples["time"][-1]))
    wet = inputs_at(samples, signals_of(samples), slice(None))
    dry = replace(wet, humidity=np.zeros(len(samples)))
    theirs, ours = (calculate_exact(spec, gas, inputs).standard_flow for inputs in (dry, wet))
    usable = (ours > 0) & (theirs > 0)
    return float(theirs[usable].sum() / ours[usable].sum()) if usable.any() else np.nan


@lru_cache(maxsize=10_000)
def hourly_water_factor(store: Store, meter: str, hour: int, revision: int) -> float:
    """The same for an hour on record, in one revision of its totals."""
    with store.reading():
        samples = join(list(read_samples(store, meter, hour, hour + HOUR, intact=True)))
    flowing = samples.compress(samples["flow"] > 0)
    step = 1 + len(flowing) // _SAMPLES_FOR_AN_HOURS_WATER
    return water_factor(store, meter, flowing[::step]) if len(flowing) else 1.0


class FlowComparison:
    """A running mean of each device's flow, and of the flow that we expect it to report."""

    def __init__(self, ledger: Ledger, numbers: Mapping[str, int], meters: Sequence[str]) -> None:
        site, self._store, self._numbers = ledger.site, ledger.store, numbers
        self._meters = [name for name in meters if "device_flow" in site.wiring.inputs_of(name)]
        self._rows = np.array([numbers[name] for name in self._meters], np.intp)
        self._tolerance = np.array([site.meter(m).design.device_tolerance for m in self._meters])
        size = max(numbers.values()) + 1
        self._drift, self._expected, self._reported = np.zeros((3, size))
        self._drift_read = -np.inf
        self._wet = {numbers[m]: m for m in self._meters if site.meter(m).gas.live_humidity}
        self._water, self._water_read = np.ones(size), np.full(size, -np.inf)
        self._water[list(self._wet)] = np.nan

    def add(self, batch: Batch) -> None:
        numbers, samples, _ = batch
        usable = np.isfinite(samples["flow"] + samples["device_flow"])
        usable &= samples["flags"] & _NOT_COMPARABLE == 0
        if not usable.any():
            return
        numbers, samples = numbers[usable], samples.compress(usable)
        time = int(samples["time"].max())
        self._read_drift(time)
        self._read_water(numbers, samples, time)
        expected = samples["flow"] * (1 + self._drift[numbers] / 100) * self._water[numbers]
        known = np.isfinite(expected)
        for sums, flow in ((self._expected, expected), (self._reported, samples["device_flow"])):
            sums[numbers[known]] *= 1 - 1 / _COMPARED_POLLS
            np.add.at(sums, numbers[known], flow[known])

    def mismatches(self, alarmed: set[str]) -> dict[str, str]:
        """A message by meter. An alarm stands until there are flows that speak against it."""
        expected, reported = self._expected[self._rows], self._reported[self._rows]
        apart = 100 * (reported - expected) / np.where(expected > 0, expected, np.nan)
        found = {}
        for row in np.flatnonzero(~(np.abs(apart) <= _DEADBAND * self._tolerance)).tolist():
            meter, number = self._meters[row], self._rows[row]
            if meter in alarmed or abs(apart[row]) > self._tolerance[row]:
                water = 100 * (self._water[number] - 1)
                found[meter] = (
                    f"The flow computer's flow is {apart[row]:+.2f} % from ours, after allowing "
                    f"for the known drift of {self._drift[number]:+.2f} %"
                    + (f" and {water:+.2f} % for water." if number in self._wet else ".")
                )
        return found

    def _read_drift(self, time: int) -> None:
        if abs(time - self._drift_read) >= _REFRESH_MS:
            self._drift_read = time
            for meter, check in drift_history.latest_drift(self._store).items():
                if meter in self._numbers:
                    self._drift[self._numbers[meter]] = check.drift_pct

    def _read_water(self, numbers: NDArray[np.uint32], samples: Samples, time: int) -> None:
        if not self._wet:
            return
        newest = {n: row for row, n in enumerate(numbers.tolist()) if n in self._wet}
        for number in sorted(newest, key=self._water_read.__getitem__)[:_WET_METERS_A_TICK]:
            if abs(time - self._water_read[number]) >= _REFRESH_MS:
                sample = samples[newest[number] : newest[number] + 1]
                self._water[number] = water_factor(self._store, self._wet[number], sample)
                self._water_read[number] = time
