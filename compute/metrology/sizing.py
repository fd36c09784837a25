"""Sizing: the bore that passes the largest flow at the top of a dp range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from gasledger.compute.dp.elements import ELEMENTS
from gasledger.compute.dp.limits import broken_limits
from gasledger.compute.dp.operating_point import OperatingPoint, operating_point
from gasledger.compute.errors import InputError
from gasledger.compute.flags import Flag
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec

# The preferred numbers in which transmitters are ranged, from 0.1 to 630 kPa.
STANDARD_RANGES = tuple(
    float(step * 10**power) for power in range(1, 5) for step in (10, 16, 25, 40, 63)
)
# Wider than any element's limits, so that a refusal can say what β it would take.
_SEARCHED_BETA = (0.02, 0.92)
_EQUAL_WITHIN_PCT = 0.001
_BORE_DECIMALS = 6  # to the micrometre
# With these flags the standard gives no uncertainty, so such a size cannot be ranked by it.
_UNVOUCHED = Flag.ROUGHNESS_LIMIT | Flag.STRAIGHT_LENGTH_LIMIT


@dataclass(frozen=True)
class Size:
    spec: MeterSpec  # with the new bore and dp range
    point: OperatingPoint  # at the top of the range

    @property
    def dp(self) -> float:
        return self.spec.instruments.dp.high

    @property
    def beta(self) -> float:
        return float(self.point.flow.geometry.beta[0])

    @property
    def uncertainty_pct(self) -> float:
        return float(self.point.budget.certified[0])

    @property
    def pressure_loss(self) -> float:
        return float(self.point.pressure_loss[0])


class LimitError(InputError):
    """No bore within the element's limits meets the request."""

    def __init__(self, dp: float, causes: Sequence[str], beta: float = math.inf) -> None:
        super().__init__(f"at a dp of {dp / 1e3:g} kPa, {' and '.join(causes)}")
        self.beta = beta


def _refitted(spec: MeterSpec, bore: float, dp: float) -> MeterSpec:
    """With a new element, and a transmitter of the same accuracy class for the new range."""
    instruments, old = spec.instruments, spec.instruments.dp
    scale, low = dp / old.high, instruments.dp_low
    return replace(
        spec,
        element=replace(spec.element, bore=bore, edge_measured_at=None),
        instruments=replace(
            instruments,
            dp=replace(old, low=old.low * scale, high=dp, error=old.error * scale),
            dp_cutoff=instruments.dp_cutoff * scale,
            dp_low=low if low and low.high < dp else None,
        ),
    )


def size_bore(spec: MeterSpec, composition: Composition, flow: float, dp: float) -> Size:
    """The bore that passes a standard flow at `dp` and the design pressure and temperature.

        q_std(d20, Δp) = flow, solved for d20 and rounded to the micrometre

    Units: the flow in standard m³/s, Δp in Pa.
    Limits: the edge is new. A bore outside the element's limits of use raises `LimitError`.
    Source: the flow equation of `dp/solver.py`. The search, by Brent's method, is gasledger's own.
    """
    if dp >= spec.design.pressure:
        raise LimitError(dp, [f"dp/p is {dp / spec.design.pressure:.3g}, above the limit of 0.25"])

    def size(bore: float) -> Size:
        refitted = _refitted(spec, bore, dp)
        return Size(refitted, operating_point(refitted, composition, dp))

    def excess(beta: float) -> float:
        passed = float(size(beta * spec.pipe.diameter).point.flow.standard_flow[0])
        if math.isnan(passed):
            raise InputError("no flow follows at the design point: the model finds no gas phase")
        # The root of the flow is nearly linear in β, which saves most of the iterations.
        return math.sqrt(passed) - math.sqrt(flow)

    (narrowest, widest), (low, high) = _SEARCHED_BETA, ELEMENTS[spec.element.kind].beta_range
    if excess(narrowest) > 0:
        raise LimitError(dp, [f"beta is under {narrowest}, below the limit of {low}"], narrowest)
    if excess(widest) < 0:
        raise LimitError(dp, [f"beta is over {widest}, above the limit of {high}"], widest)
    beta = brentq(excess, narrowest, widest, xtol=1e-8)
    found = size(round(beta * spec.pipe.diameter, _BORE_DECIMALS))
    if broken := broken_limits(found.spec, found.point):
        raise LimitError(dp, broken, beta)
    return found


def standard_sizes(spec: MeterSpec, composition: Composition, flow: float) -> list[Size]:
    """A size for each standard range that keeps within the limits, lowest first; never empty."""
    sizes, refusals = [], []
    ranges = [dp for dp in STANDARD_RANGES if dp <= 0.25 * spec.design.pressure]
    for dp in ranges or STANDARD_RANGES[:1]:
        try:
            sizes.append(size_bore(spec, composition, flow, dp))
        except LimitError as refusal:
            refusals.append(refusal)
    if sizes:
        return sizes
    middle = sum(ELEMENTS[spec.element.kind].beta_range) / 2
    if refusals[-1].beta > middle:
        raise InputError(f"no standard dp range with dp/p up to 0.25 suits: {refusals[-1]}")
    nearest = min(refusals, key=lambda refusal: abs(refusal.beta - middle))
    raise InputError(f"no standard dp range suits: {nearest}")


def least_uncertain(sizes: Sequence[Size]) -> Size:
    """Of ranges that are as good as equal, the lowest, which loses the least pressure."""
    sizes = _vouched_for(sizes)
    best = min(size.uncertainty_pct for size in sizes) + _EQUAL_WITHIN_PCT
    return min((size for size in sizes if size.uncertainty_pct <= best), key=lambda size: size.dp)


def within_loss(sizes: Sequence[Size], permitted: float) -> Size:
    """The highest range, and so the smallest β, whose permanent pressure loss is permitted."""
    if fitting := [size for size in sizes if size.pressure_loss <= permitted]:
        return max(_vouched_for(fitting), key=lambda size: size.dp)
    best = min(sizes, key=lambda size: size.pressure_loss)
    raise InputError(
        f"the pressure loss is at least {best.pressure_loss / 1e3:.4g} kPa, above the permitted "
        f"{permitted / 1e3:g} kPa: that is at a dp of {best.dp / 1e3:g} kPa and beta "
        f"{best.beta:.4f}, and a lower range breaks the element's limits"
    )


def _vouched_for(sizes: Sequence[Size]) -> Sequence[Size]:
    return [size for size in sizes if not size.point.flags[0] & _UNVOUCHED] or sizes
