"""An element's limits of use in words, for one operating point."""

import math

import numpy as np

from gasledger.compute.flags import Flag
from gasledger.compute.spec import MeterSpec

from .elements import ELEMENTS
from .geometry import Hardware, hardware_values
from .operating_point import OperatingPoint
from .straight_lengths import assess

_CAUTIONS = {
    Flag.ROUGHNESS_LIMIT: "the pipe's roughness is outside the element's limits, and nothing "
    "corrects for it",
    Flag.OUTSIDE_MODEL_RANGE: "the gas, its pressure or its temperature is outside the range of "
    "the property model",
    Flag.WATER_SATURATED: "the gas is saturated with water",
}


def broken_limits(spec: MeterSpec, point: OperatingPoint) -> list[str]:
    """The limits on D, d, β, Re and Δp/p that the first of the points breaks."""
    primary, flow, shape = ELEMENTS[spec.element.kind], point.flow, point.flow.geometry
    reynolds = primary.reynolds_range(shape, Hardware._make(hardware_values(spec, math.nan)))
    millimetres = [1e3 * end for end in primary.diameter_range]
    limits = (
        (Flag.PIPE_DIAMETER_LIMIT, "the pipe diameter", 1e3 * shape.diameter, millimetres, " mm"),
        (Flag.BORE_LIMIT, "the bore", 1e3 * shape.bore, (1e3 * primary.least_bore, 0), " mm"),
        (Flag.BETA_LIMIT, "beta", shape.beta, primary.beta_range, ""),
        (Flag.REYNOLDS_LIMIT, "the Reynolds number", flow.reynolds, reynolds, ""),
        (Flag.PRESSURE_RATIO_LIMIT, "dp/p", flow.pressure_ratio, (0, 0.25), ""),
    )
    broken = []
    for flag, name, values, ends, unit in limits:
        if point.flags[0] & flag:
            low, high = (float(np.ravel(end)[0]) for end in ends)
            side, limit = ("below", low) if values[0] < low else ("above", high)
            broken.append(
                f"{name} is {_figure(values[0])}{unit}, {side} the limit of {_figure(limit)}{unit}"
            )
    return broken


def cautions(spec: MeterSpec, point: OperatingPoint, allowed_pct: float) -> list[str]:
    """What else speaks against the first of the points."""
    found = [text for flag, text in _CAUTIONS.items() if point.flags[0] & flag]
    if (uncertainty := point.budget.certified[0]) > allowed_pct:
        found.append(
            f"the uncertainty of {uncertainty:.2f} % is above the allowed {allowed_pct:g} %"
        )
    return found + list(assess(spec).problems)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e4 else f"{value:.5g}"
