"""The one calculation behind the exact path, the fast path and the fleet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant, set_flag
from gasledger.compute.flags import Flag
from gasledger.compute.gas.properties import Fluid

from .screening import Channels, FlowConditions, Inputs, screen
from .solver import LEAST_CLEARANCE, Flow, PrimaryDevice, limit_flags, solve_flow
from .uncertainty import Budget, uncertainty_budget


@dataclass(frozen=True)
class Results:
    standard_flow: Array  # m³/s of the dry part
    mass_flow: Array  # kg/s
    reynolds: Array
    uncertainty_pct: Array  # the certified budget, expanded
    complete_uncertainty_pct: Array
    flags: Array  # uint32

    @classmethod
    def empty(cls, count: int) -> "Results":
        flow, mass, reynolds, certified, complete = (np.empty(count) for _ in range(5))
        return cls(flow, mass, reynolds, certified, complete, np.empty(count, np.uint32))

    def put(self, rows: slice | Array, part: "Results") -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(part, name)


class Calculation(NamedTuple):
    """What samples are computed with."""

    device: PrimaryDevice
    channels: Channels
    fluid: Callable[[Array, Array, Constant], Fluid]  # of pressure, temperature and humidity

    def solve(self, at: FlowConditions) -> tuple[Flow, Budget]:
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
