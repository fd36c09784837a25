"""From stored readings to stored results, the same way for every source of samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.arrays import blocks
from gasledger.compute.engine.meter import BLOCK, Inputs, calculate
from gasledger.compute.engine.smoothing import longest_step, smooth
from gasledger.storage.samples.records import (
    CALCULATION_INPUTS,
    Samples,
    enter_results,
    in_si,
    transmitted_pressure,
)
from gasledger.storage.timeline.calculation_basis import Basis

Signals = dict[str, NDArray[np.float64]]


def signals_of(samples: Samples, atmosphere: Any = 0.0) -> Signals:
    """`atmosphere` matters only for pressures that were imported as another kind."""
    signals = {name: in_si(samples, name) for name in CALCULATION_INPUTS if name != "pressure"}
    return signals | {"pressure": transmitted_pressure(samples, atmosphere)}


def atmospheres(samples: Samples, bases: Sequence[Basis]) -> NDArray[np.float64]:
    """What is added to each sample's pressure under the settings of its time."""
    starts = [basis.start for basis in bases]
    which = np.searchsorted(starts, samples["time"], side="right") - 1
    return np.array([_atmosphere(basis) for basis in bases])[which]


def _atmosphere(basis: Basis) -> float:
    return basis.meter.spec.instruments.added_pressure


def inputs_at(
    samples: Samples, signals: Mapping[str, NDArray[np.float64]], rows: slice | NDArray[np.intp]
) -> Inputs:
    return Inputs(samples["time"][rows] / 1000, **{n: s[rows] for n, s in signals.items()})


def calculate_series(samples: Samples, bases: Sequence[Basis], chosen: NDArray[np.bool_]) -> None:
    """Calculates the chosen samples of one meter in place; the others only feed the smoothing."""
    time = np.ascontiguousarray(samples["time"])
    edges = np.searchsorted(time, [(basis.start, basis.end) for basis in bases]).tolist()
    smoothed = None
    weights = [basis.meter.spec.instruments.smoothing for basis in bases]
    if any(weights):
        weight, bridge = np.zeros(len(samples)), samples["bridge"].astype(np.int64)
        for (first, end), value in zip(edges, weights, strict=True):
            weight[first:end] = value
            bridge[first:end] = np.minimum(bridge[first:end], longest_step(value))
        weight[samples["is_mean"] != 0] = 0
        signals = signals_of(samples, atmospheres(samples, bases))
        smoothed = {name: smooth(time, values, weight, bridge) for name, values in signals.items()}
    for basis, (first, end) in zip(bases, edges, strict=True):
        wanted = first + np.flatnonzero(chosen[first:end])
        for places in (wanted[block] for block in blocks(len(wanted), BLOCK)):
            unbroken = places[-1] - places[0] + 1 == len(places)
            rows = slice(places[0], places[-1] + 1) if unbroken else places
            if smoothed:
                inputs = inputs_at(samples, smoothed, rows)
            else:
                inputs = Inputs(time[rows] / 1000, **signals_of(samples[rows], _atmosphere(basis)))
            enter_results(samples, rows, calculate(basis.meter, inputs), basis.id)
