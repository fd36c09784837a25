"""What the calculation gives for each sample, whatever the kind of meter."""

from dataclasses import dataclass

import numpy as np

from gasledger.compute.arrays import Array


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
