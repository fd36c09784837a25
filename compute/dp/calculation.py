"""A dp meter's one calculation, behind the exact path, the fast path and the fleet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant, set_flag
from gasledger.compute.flags import Flag
from gasledger.compute.gas.properties import Gas
from gasledger.compute.metering.inputs import Inputs
from gasledger.compute.metering.kind import FluidAt
from gasledger.compute.metering.results import Results
from gasledger.compute.spec import MeterSpec

from .geometry import Hardware, hardware_values
from .screening import Channels, FlowConditions, make_channels, screen
from .solver import (
    LEAST_CLEARANCE,
    Flow,
    PrimaryDevice,
    limit_flags,
    make_primary_device,
    solve_flow,
)
from .uncertainty import Budget, uncertainty_budget


class Calculation(NamedTuple):
    """What samples are computed with."""

    device: PrimaryDevice
    channels: Channels
    fluid: FluidAt

    def solve(self, at: FlowConditions) -> tuple[Flow, Budget]:
        """The flow and its budget, where an input's u is half its relative limit of error.

            u = 100·(Δ/2)/reading

        Units: u in %; the limit of error Δ in the unit of the reading, which is Pa or K.
        Limits: the pressure is absolute. If it is read as gauge, its Δ includes the atmosphere's.
        Source: GOST 8.586.5, as given by Masniak (2021).
        """

        def working(values: Constant) -> Array:
            return np.asarray(values, self.device.hardware.bore.dtype)

        dp, pressure, channels = working(at.dp), working(at.pressure), self.channels
        flow = solve_flow(
            self.device,
            dp,
            pressure,
            at.temperature,
            working(at.edge_radius),
            lambda temperature: self.fluid(at.pressure, temperature, at.humidity),
        )
        return flow, uncertainty_budget(
            self.device,
            flow,
            working(50 * at.dp_error) / dp,
            working(50 * channels.pressure_error) / pressure,
            working(50 * channels.temperature_error) / working(at.temperature),
        )

    def run(self, inputs: Inputs) -> tuple[Results, Array]:
        """The results, and the samples that a fast calculation must leave to the full model."""
        with np.errstate(all="ignore"):
            at = screen(self.channels, inputs)
            flow, budget = self.solve(at.conditions)
            solved = (flow.standard_flow > 0) & np.isfinite(flow.reynolds + budget.complete)
            flags = limit_flags(self.device, flow)
            values = (flow.standard_flow, flow.mass_flow, flow.reynolds)
            results = Results(*values, budget.certified, budget.complete, flags)
            if len(rows := np.flatnonzero(~solved)):
                filler = np.where(at.stopped[rows], 0.0, np.nan)
                results.put(rows, Results(filler, filler, filler, filler, filler, np.zeros(1)))
                set_flag(flags, at.flowing & ~solved, Flag.NO_SOLUTION)
            flags |= at.flags
            return results, at.flowing & ~(solved & (flow.clearance > LEAST_CLEARANCE))

    def fast(self, fluid: FluidAt) -> "Calculation":
        single = Hardware._make(np.array(self.device.hardware, np.float32))
        return Calculation(self.device._replace(hardware=single), self.channels, fluid)

    def constants(self) -> tuple[Array, ...]:
        return np.array(self.channels), np.array(self.device.hardware), self.device.guesses

    def stacked(self, tables: Sequence[Array], columns: Array, fluid: FluidAt) -> "Calculation":
        channels, hardware, guesses = tables
        device = PrimaryDevice(
            self.device.primary, Hardware._make(hardware.take(columns, -1)), guesses, columns
        )
        return Calculation(device, Channels._make(channels.take(columns, -1)), fluid)


def exact_calculation(spec: MeterSpec, gas: Gas) -> Calculation:
    hardware = hardware_values(
        spec,
        gas.standard_density,
        gas.density_uncertainty_pct,
        gas.isentropic_exponent_uncertainty_pct,
    )
    return Calculation(
        make_primary_device(spec, hardware), make_channels(spec, gas.beyond_range), gas.fluid
    )
