"""The flow equation, solved for the Reynolds number.

It works in the precision of its arguments: float64 on the full model, float32 on the fast path.
Each sample stops iterating on its own, so its result never depends on its neighbours.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gasledger.compute.arrays import Array, Constant, outside, set_flag, some
from gasledger.compute.flags import Flag
from gasledger.compute.gas.properties import Fluid
from gasledger.compute.spec import MeterSpec

from .elements import ELEMENTS, Primary
from .first_guess import first_guess, guess_table
from .geometry import Geometry, Hardware, geometry

JOULE_THOMSON_LOSS = 160e3  # above this loss a downstream thermometer is corrected
# Nearer than this to a step, the fast path's errors could put a sample on the wrong side of it.
LEAST_CLEARANCE = 4e-6
_MOST_ITERATIONS = 24
_LIMIT_SLACK = 1e-6  # a size exactly on a limit is within it, however it was rounded


class PrimaryDevice(NamedTuple):
    """The element in its pipe. The precision of `hardware` is that of the arithmetic."""

    primary: Primary
    hardware: Hardware
    guesses: Array
    columns: Array | None = None  # in a fleet, each sample's column of `guesses`


def make_primary_device(spec: MeterSpec, values: Array) -> PrimaryDevice:
    """From the result of hardware_values."""
    primary, hardware = ELEMENTS[spec.element.kind], Hardware._make(values)
    # Without what the gas decides, like meters and each meter's analyses share one table.
    bare = hardware._replace(standard_density=0, density_uncertainty=0, exponent_uncertainty=0)
    return PrimaryDevice(primary, hardware, guess_table(primary, bare, spec.design.temperature))


class Flow(NamedTuple):
    """A solved flow with every factor in it."""

    standard_flow: Array  # m³/s of the dry part
    mass_flow: Array  # kg/s of the whole gas
    reynolds: Array
    temperature: Array  # upstream
    fluid: Fluid
    geometry: Geometry
    pressure_ratio: Array  # Δp/p
    discharge_coefficient: Array
    approach_factor: Array
    roughness_factor: Array
    edge_factor: Array
    expansibility: Array
    uncorrected_roughness: Array
    clearance: Array  # the least distance to a step in any formula that was used


class _Iterate(NamedTuple):
    discharge_coefficient: Array
    roughness_factor: Array
    uncorrected_roughness: Array
    clearance: Array


def _tolerance(reynolds: Array) -> Constant:
    """The relative change of flow at which a sample stops."""
    if reynolds.dtype == np.float64:
        return 1e-10
    # The next change is this one times ∂ln C/∂ln Re, which falls as Re grows: under 3e-6.
    return np.minimum(5e-6 + 1e-9 * reynolds, 2e-4)


def _iterate(
    primary: Primary,
    shape: Geometry,
    terms: list[Array],
    gost: Constant,
    ideal_reynolds: Array,
    guess: Array,
    remaining: int = _MOST_ITERATIONS,
) -> _Iterate:
    """Improve a guess at C·K_rough, where Re = ideal_reynolds·C·K_rough."""
    reynolds = np.maximum(ideal_reynolds * guess, primary.reynolds_floor)
    log_reynolds = np.log(1e-6 * reynolds)
    coefficient = primary.discharge_coefficient(terms, log_reynolds)
    roughness = primary.roughness(shape, gost, log_reynolds)
    factor = np.ones_like(guess) + roughness.excess
    clearance = np.minimum(roughness.clearance, primary.clearance(shape, log_reynolds))
    if np.ndim(clearance) == 0:
        clearance = np.full_like(guess, clearance)
    result = _Iterate(coefficient, factor, roughness.uncorrected, clearance)
    improved = coefficient * factor
    change = np.abs(improved / guess - 1)
    moving = change > np.minimum(_tolerance(reynolds), 0.5 * clearance)
    rows = np.flatnonzero(moving)
    if not len(rows):
        return result
    if not remaining:
        # A sample may swing across a step for ever; any larger swing is no solution.
        return result._replace(discharge_coefficient=np.where(change > 0.02, np.nan, coefficient))
    later = _iterate(
        primary,
        Geometry._make(field[rows] for field in shape),
        [term[rows] for term in terms],
        gost[rows] if np.ndim(gost) else gost,
        ideal_reynolds[rows],
        improved[rows],
        remaining - 1,
    )
    later = later._replace(clearance=np.minimum(clearance[rows], later.clearance))
    for whole, part in zip(result, later, strict=True):
        whole[rows] = part
    return result


def _solve_at(
    device: PrimaryDevice,
    dp: Array,
    pressure: Array,
    temperature: Array,
    edge_radius: Constant,
    fluid: Fluid,
) -> Flow:
    """The flow at a known upstream temperature.

        q_ideal = d²·E·K_edge·ε·√(π²/8·Δp·ρ)        qm = q_ideal·C·K_rough
        q_std = qm·(the dry share of the mass)/ρ_std

    Only C·K_rough depends on Re, so only that product is iterated, from a tabulated first guess.

    Units: SI.
    Limits: those of `plain_mass_flow`.
    Source: `plain_mass_flow`, regrouped for speed.
    """
    primary, hardware = device.primary, device.hardware
    shape = geometry(hardware, (temperature - 273.15).astype(dp.dtype, copy=False))
    ratio = dp / pressure
    if some(impossible := ratio >= 1):
        ratio[impossible] = np.nan
    approach = 1 / np.sqrt(1 - shape.beta4)
    edge, edge_clearance = primary.edge(edge_radius, shape, hardware.gost)
    expansibility = primary.expansibility(shape, ratio, fluid.isentropic_exponent)
    ideal_flow = np.square(shape.bore) * approach * edge * expansibility
    ideal_flow *= np.sqrt(math.pi**2 / 8 * dp * fluid.density)
    reynolds_per_flow = 4 / math.pi / (shape.diameter * fluid.viscosity)
    terms = primary.terms(shape, hardware)
    ideal_reynolds = ideal_flow * reynolds_per_flow
    guess = first_guess(device.guesses, ideal_reynolds, device.columns)
    found = _iterate(primary, shape, terms, hardware.gost, ideal_reynolds, guess)
    mass_flow = ideal_flow * found.discharge_coefficient * found.roughness_factor
    return Flow(
        standard_flow=mass_flow * (fluid.dry_mass_share / hardware.standard_density),
        mass_flow=mass_flow,
        reynolds=mass_flow * reynolds_per_flow,
        temperature=temperature,
        fluid=fluid,
        geometry=shape,
        pressure_ratio=ratio,
        discharge_coefficient=found.discharge_coefficient,
        approach_factor=approach,
        roughness_factor=found.roughness_factor,
        edge_factor=edge,
        expansibility=expansibility,
        uncorrected_roughness=found.uncorrected_roughness,
        clearance=np.minimum(found.clearance, edge_clearance),
    )


def plain_mass_flow(
    bore: float,
    diameter: float,
    dp: float,
    density: float,
    viscosity: float,
    expansibility: float,
    edge_factor: float,
    coefficient_at: Callable[[float], float],
    roughness_factor_at: Callable[[float], float],
) -> float:
    """The mass flow through an element, where C and K_rough are given as functions of Re.

        qm = (π/4)·d²·C·E·K_rough·K_edge·ε·√(2·Δp·ρ)
        E = 1/√(1 − β⁴)        β = d/D        Re = 4·qm/(π·D·μ)

    The iteration starts at Re = 1e6. The source ends it when qm changes by less than 1e-7 of
    itself; gasledger's full calculation goes on to 1e-10, and so does this function.

    Units: SI; qm in kg/s. The sizes are at the gas's temperature, and ρ and μ are upstream.
    Limits: those of the element's C and ε. At a step in C or K_rough there may be two solutions
        or none, so the number of passes is bounded.
    Source: GOST 8.586, as given by Masniak (2021). Plain ISO 5167 has K_rough = K_edge = 1. The
        value below is that of the `fluids` package for a long-radius nozzle.

    >>> from gasledger.compute.dp.elements.nozzles import plain_long_radius_coefficient
    >>> flow = plain_mass_flow(
    ...     bore=0.05, diameter=0.1, dp=25e3, density=8, viscosity=1e-5,
    ...     expansibility=0.98423475, edge_factor=1,
    ...     coefficient_at=lambda reynolds: plain_long_radius_coefficient(0.5, reynolds),
    ...     roughness_factor_at=lambda reynolds: 1,
    ... )
    >>> round(flow, 6)
    1.253298
    """
    approach_factor = 1 / math.sqrt(1 - (bore / diameter) ** 4)
    reynolds, previous = 1e6, math.inf
    for _ in range(_MOST_ITERATIONS):
        flow = (
            (math.pi / 4 * bore**2)
            * coefficient_at(reynolds)
            * approach_factor
            * roughness_factor_at(reynolds)
            * edge_factor
            * expansibility
            * math.sqrt(2 * dp * density)
        )
        if abs(flow - previous) < 1e-10 * flow:
            break
        reynolds, previous = 4 * flow / (math.pi * diameter * viscosity), flow
    return flow


def pressure_loss(primary: Primary, flow: Flow, dp: Array) -> Array:
    """The permanent pressure loss in Pa, by the element's `loss_share`."""
    coefficient = flow.discharge_coefficient * flow.roughness_factor * flow.edge_factor
    loss: Array = dp * primary.loss_share(flow.geometry, coefficient)
    return loss


def solve_flow(
    device: PrimaryDevice,
    dp: Array,
    pressure: Array,
    temperature: Array,
    edge_radius: Constant,
    fluid_at: Callable[[Array], Fluid],
) -> Flow:
    """The flow, with the temperature corrected if the thermometer is downstream.

        T_upstream = T + μ_JT·loss, if the permanent pressure loss is above 160 kPa

    `temperature` is as measured, in float64; `fluid_at` gives the gas at a temperature.

    Units: SI; `pressure` is absolute and upstream.
    Limits: Δp < p, or the flow is NaN. The element's limits of use are checked by `limit_flags`.
    Source: GOST 8.586, as given by Masniak (2021).
    """

    def solve(upstream: Array) -> Flow:
        return _solve_at(device, dp, pressure, upstream, edge_radius, fluid_at(upstream))

    flow = solve(temperature)
    if not some(downstream := device.hardware.thermometer_downstream):
        return flow
    loss = pressure_loss(device.primary, flow, dp) * downstream
    clearance = np.minimum(flow.clearance, np.abs(loss / JOULE_THOMSON_LOSS - 1))
    if some(cooled := loss > JOULE_THOMSON_LOSS):
        for _ in range(2):  # the second pass takes μ_JT at the upstream temperature
            flow = solve(temperature + np.where(cooled, flow.fluid.joule_thomson * loss, 0))
    return flow._replace(clearance=np.minimum(clearance, flow.clearance))


def limit_flags(device: PrimaryDevice, flow: Flow) -> Array:
    """The element's limits of use that each sample breaks, and saturation."""
    primary, shape, flags = device.primary, flow.geometry, np.zeros(len(flow.reynolds), np.uint32)
    for value, (low, high), flag in (
        (shape.diameter, primary.diameter_range, Flag.PIPE_DIAMETER_LIMIT),
        (shape.bore, (primary.least_bore, math.inf), Flag.BORE_LIMIT),
        (shape.beta, primary.beta_range, Flag.BETA_LIMIT),
        (flow.pressure_ratio, (0, 0.25), Flag.PRESSURE_RATIO_LIMIT),
    ):
        set_flag(flags, outside(value, low * (1 - _LIMIT_SLACK), high * (1 + _LIMIT_SLACK)), flag)
    reynolds_range = primary.reynolds_range(shape, device.hardware)
    set_flag(flags, outside(flow.reynolds, *reynolds_range), Flag.REYNOLDS_LIMIT)
    set_flag(flags, flow.uncorrected_roughness, Flag.ROUGHNESS_LIMIT)
    set_flag(flags, device.hardware.lacks_straight_length > 0, Flag.STRAIGHT_LENGTH_LIMIT)
    set_flag(flags, flow.fluid.saturated, Flag.WATER_SATURATED)
    return flags
