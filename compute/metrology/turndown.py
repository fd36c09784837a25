"""A meter below its largest flow: the dp at a flow, and the least flow that it may measure."""

from typing import Literal, NamedTuple

import numpy as np

from gasledger.compute.arrays import Array
from gasledger.compute.dp.operating_point import operating_point
from gasledger.compute.flags import Flag
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec

_LEAST_SHARE = 1e-8  # of the dp range
_GRID = 200
_REFINEMENTS = 4
_MOST_ITERATIONS = 40


class LeastFlow(NamedTuple):
    dp: float
    standard_flow: float
    set_by: Literal["uncertainty", "reynolds-limit", "cutoff"]


def dp_at_flows(
    spec: MeterSpec, composition: Composition, flows: Array, time: float | None = None
) -> Array:
    """The Δp at which each standard flow passes, at the design pressure and temperature.

        Δp ← Δp·(flow/q_std(Δp))², repeated until the flows agree to 1e-9

    Units: flows in standard m³/s, Δp in Pa.
    Limits: flows up to that at the top of the range. A flow that falls into a step of C has no
        exact Δp, and gets that of the last pass.
    Source: the flow equation of `dp/solver.py`. The iteration is gasledger's own.
    """
    dp = np.full(len(flows), spec.instruments.dp.high)
    for _ in range(_MOST_ITERATIONS):  # bounded, as a flow may fall into a step of C
        ratio = flows / operating_point(spec, composition, dp, time=time).flow.standard_flow
        if np.allclose(ratio, 1, rtol=1e-9, atol=0):
            break
        dp = dp * ratio**2
    return dp


def least_flow(
    spec: MeterSpec, composition: Composition, allowed_pct: float, time: float | None = None
) -> LeastFlow | None:
    """The lower end of the unbroken range of usable flows; None if the largest is not usable.

        usable: U_certified ≤ U_allowed, Re within its limits, and Δp not below the cut-off

    Units: U in %, Δp in Pa, the flow in standard m³/s.
    Limits: at the design pressure and temperature. The search starts on a grid of 200 points, and
        may miss an unusable stretch that lies between two of them.
    Source: the least flow at a permitted uncertainty is as in Masniak (2021). The other two
        conditions and the search are gasledger's own.
    """
    instruments = spec.instruments
    top = instruments.dp.high
    floor = max(instruments.dp_cutoff, _LEAST_SHARE * top)
    dp = np.geomspace(top, floor, _GRID)
    if instruments.dp_low:
        # The main transmitter is at its worst just above the switch point.
        switch = instruments.dp_low_switch * instruments.dp_low.high
        dp = np.sort(np.append(dp, max(floor, switch * (1 + 1e-9))))[::-1]
    found = None
    for _ in range(_REFINEMENTS):
        point = operating_point(spec, composition, dp, time=time)
        uncertain = ~(point.budget.certified <= allowed_pct)
        unusable = uncertain | (point.flags & Flag.REYNOLDS_LIMIT > 0)
        if not unusable.any():
            return found or LeastFlow(floor, float(point.flow.standard_flow[-1]), "cutoff")
        if (first := int(unusable.argmax())) == 0:
            break
        found = LeastFlow(
            float(dp[first - 1]),
            float(point.flow.standard_flow[first - 1]),
            "uncertainty" if uncertain[first] else "reynolds-limit",
        )
        dp = np.linspace(dp[first - 1], dp[first], _GRID)
    return found
