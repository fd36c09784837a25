"""The full calculation at stated conditions, with every factor and every uncertainty term."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gasledger.compute.arrays import Array, as_samples, set_flag
from gasledger.compute.flags import Flag
from gasledger.compute.gas.composition import Composition
from gasledger.compute.gas.properties import Gas, design_humidity
from gasledger.compute.metering.line import range_flags
from gasledger.compute.spec import MeterSpec

from .calculation import exact_calculation
from .screening import FlowConditions, edge_radius_at
from .solver import Flow, limit_flags, pressure_loss
from .uncertainty import Budget


@dataclass(frozen=True)
class OperatingPoint:
    """Arrays with an element for each point; terms that never vary are scalars."""

    flow: Flow
    budget: Budget
    pressure_loss: Array
    edge_radius: Array
    standard_density: float
    flags: Array


def operating_point(
    spec: MeterSpec,
    composition: Composition,
    dp: ArrayLike,
    pressure: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    time: float | None = None,
    humidity: float | None = None,
) -> OperatingPoint:
    """Solve at true conditions, with no cut-off and no top of the range.

    The pressure is absolute. What is left out is the design's, with the edge as it was measured.
    """
    gas = Gas(composition, spec.gas, spec.reference)
    calculation = exact_calculation(spec, gas)
    device, channels = calculation.device, calculation.channels
    dp, p, t, seconds = as_samples(
        dp,
        spec.design.pressure if pressure is None else pressure,
        spec.design.temperature if temperature is None else temperature,
        channels.edge_measured_at if time is None else time,
    )
    if humidity is None or spec.gas.humidity == "dry":
        humidity = design_humidity(spec.gas)
    with np.errstate(all="ignore"):
        error = np.where(dp <= channels.low_switch, channels.low_error, channels.dp_error)
        radius = np.broadcast_to(edge_radius_at(channels, seconds), dp.shape)
        flow, budget = calculation.solve(FlowConditions(dp, error, p, t, humidity, radius))
        flags = limit_flags(device, flow)
        range_flags(channels.line, p, t, flags)
        set_flag(flags, ~np.isfinite(flow.standard_flow + budget.complete), Flag.NO_SOLUTION)
        loss = pressure_loss(device.primary, flow, dp)
    return OperatingPoint(flow, budget, loss, radius, gas.standard_density, flags)
