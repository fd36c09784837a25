"""Each regrouped formula of a dp meter against its plain form, over its whole range of use."""

import math
from functools import partial
from itertools import product
from typing import NamedTuple, get_args

import numpy as np
import pytest

from gasledger.compute.dp import roughness_and_edge
from gasledger.compute.dp.elements import ELEMENTS, nozzles, orifice, venturi_tubes
from gasledger.compute.dp.elements.primary import plain_nozzle_expansibility
from gasledger.compute.dp.geometry import (
    Geometry,
    Hardware,
    geometry,
    hardware_values,
    plain_expanded_size,
)
from gasledger.compute.dp.materials import steel, steel_grades
from gasledger.compute.dp.operating_point import operating_point
from gasledger.compute.dp.solver import plain_mass_flow
from gasledger.compute.dp.uncertainty import (
    BudgetInputs,
    plain_certified_uncertainty,
    plain_complete_uncertainty,
)
from gasledger.compute.flags import Flag
from gasledger.compute.spec import FlowStandard, Taps
from support.meters import DAY1, boryslav_spec

COUNT = 3000
ROUNDING = 1e-13
METERS = [
    (kind, taps, standard)
    for kind, taps, standard in product(ELEMENTS, get_args(Taps), get_args(FlowStandard))
    if kind == "orifice" or taps == "corner"
]


class Points(NamedTuple):
    hardware: Hardware
    shape: Geometry
    reynolds: np.ndarray

    @property
    def log_reynolds(self):
        return np.log(self.reynolds / 1e6)


@pytest.fixture
def random():
    return np.random.default_rng(8586)


def log_uniform(random, low, high, count=None):
    return np.exp(random.uniform(np.log(low), np.log(high), count))


def points(random, kind, taps="corner", standard="gost-8.586"):
    """Sizes and Reynolds numbers over the element's limits, in pipes from polished to rusty."""
    primary = ELEMENTS[kind]
    spec = boryslav_spec(standard=standard, element={"kind": kind, "taps": taps})
    diameter = log_uniform(random, *primary.diameter_range, COUNT)
    hardware = Hardware._make(hardware_values(spec, 1.0))._replace(
        diameter=diameter,
        bore=diameter * random.uniform(*primary.beta_range, COUNT),
        roughness=diameter * log_uniform(random, 1e-7, 1e-2, COUNT),
    )
    shape = geometry(hardware, np.full(COUNT, 20.0))
    least, most = primary.reynolds_range(shape, hardware)
    return Points(hardware, shape, log_uniform(random, least, np.minimum(most, 1e8), COUNT))


def assert_agree(fast, plain, *arguments, within=ROUNDING):
    columns = (column.tolist() for column in np.broadcast_arrays(*arguments))
    expected = [plain(*row) for row in zip(*columns, strict=True)]
    np.testing.assert_allclose(fast, expected, rtol=within, equal_nan=False)


def coefficient(kind, taps, standard, beta, diameter, reynolds):
    match kind:
        case "orifice":
            gost = standard == "gost-8.586"
            return orifice.plain_orifice_coefficient(beta, diameter, reynolds, taps, gost)
        case "isa-1932-nozzle":
            return nozzles.plain_isa_nozzle_coefficient(beta, reynolds)
        case "long-radius-nozzle-high" | "long-radius-nozzle-low":
            return nozzles.plain_long_radius_coefficient(beta, reynolds)
        case "venturi-nozzle":
            return nozzles.plain_venturi_nozzle_coefficient(beta)
        case "venturi-cast":
            return venturi_tubes.plain_cast_tube_coefficient(reynolds)
        case "venturi-welded":
            return venturi_tubes.plain_welded_tube_coefficient(reynolds)
        case "venturi-machined":
            return venturi_tubes.plain_machined_tube_coefficient(beta, reynolds)
    raise AssertionError(f"{kind} has no plain form of C")


def roughness_factor(kind, standard, roughness, beta, reynolds):
    if standard == "gost-8.586" and kind == "orifice":
        return orifice.plain_orifice_roughness_factor(roughness, beta, reynolds)
    if standard == "gost-8.586" and kind in ("isa-1932-nozzle", "venturi-nozzle"):
        return roughness_and_edge.plain_nozzle_roughness_factor(roughness, beta, reynolds)
    return 1.0


def expansibility(kind, beta, ratio, kappa):
    plain = orifice.plain_orifice_expansibility if kind == "orifice" else plain_nozzle_expansibility
    return plain(beta, ratio, kappa)


@pytest.mark.parametrize(("kind", "taps", "standard"), METERS)
def test_discharge_coefficients(random, kind, taps, standard):
    primary, at = ELEMENTS[kind], points(random, kind, taps, standard)
    fast = primary.discharge_coefficient(primary.terms(at.shape, at.hardware), at.log_reynolds)
    plain = partial(coefficient, kind, taps, standard)
    assert_agree(fast, plain, at.shape.beta, at.shape.diameter, at.reynolds)


def test_the_uncertainty_of_the_orifices_coefficient(random):
    _, shape, reynolds = points(random, "orifice")
    fast = ELEMENTS["orifice"].discharge_uncertainty(shape, reynolds)
    assert_agree(fast, orifice.plain_orifice_uncertainty, shape.beta, shape.diameter, reynolds)


@pytest.mark.parametrize("kind", ELEMENTS)
def test_expansibilities(random, kind):
    shape = points(random, kind).shape
    ratio, kappa = log_uniform(random, 1e-5, 0.25, COUNT), random.uniform(1.05, 3, COUNT)
    fast = ELEMENTS[kind].expansibility(shape, ratio, kappa)
    # At a small Δp/p the printed formula of the nozzles divides two differences near zero.
    within = ROUNDING if kind == "orifice" else 1e-9
    assert_agree(fast, partial(expansibility, kind), shape.beta, ratio, kappa, within=within)


@pytest.mark.parametrize("standard", get_args(FlowStandard))
@pytest.mark.parametrize("kind", ELEMENTS)
def test_roughness_factors(random, kind, standard):
    at = points(random, kind, standard=standard)
    fast = 1 + ELEMENTS[kind].roughness(at.shape, at.hardware.gost, at.log_reynolds).excess
    plain = partial(roughness_factor, kind, standard)
    assert_agree(fast, plain, at.shape.roughness, at.shape.beta, at.reynolds)


@pytest.mark.parametrize(
    ("pipe", "plain"),
    [
        (99.0, roughness_and_edge.plain_greatest_roughness),
        (0.0, roughness_and_edge.plain_least_roughness),
    ],
)
def test_the_orifices_roughness_limits(random, pipe, plain):
    at = points(random, "orifice")
    fast, _ = roughness_and_edge.permitted_roughness(
        np.full(COUNT, pipe), at.shape.beta, at.shape.log_beta, at.log_reynolds
    )
    assert_agree(fast, plain, at.shape.beta, at.reynolds)


def test_the_friction_factor(random):
    _, shape, reynolds = points(random, "orifice")
    fast = roughness_and_edge.friction_factor(shape.roughness, 1 / reynolds)
    assert_agree(fast, roughness_and_edge.plain_friction_factor, shape.roughness, reynolds)


def test_the_edge(random):
    initial_mm, years = random.uniform(0.005, 0.3, COUNT), log_uniform(random, 1e-4, 50, COUNT)
    radius = roughness_and_edge.edge_radius(initial_mm / 1e3, years * 365.25 * 86400)
    assert_agree(1e3 * radius, roughness_and_edge.plain_edge_radius, initial_mm, years)
    bore = log_uniform(random, 0.0125, 0.75, COUNT)
    factor, _ = roughness_and_edge.edge_factor(radius, bore)
    assert_agree(factor, roughness_and_edge.plain_edge_factor, radius, bore)


def test_the_expansion_of_every_steel(random):
    celsius = random.uniform(-200, 900, 50)
    for material in map(steel, steel_grades()):
        spec = boryslav_spec(element={"material": material}, pipe={"material": material})
        shape = geometry(Hardware._make(hardware_values(spec, 1.0)), celsius)
        for fast, cold in ((shape.bore, spec.element.bore), (shape.diameter, spec.pipe.diameter)):
            assert_agree(fast, partial(plain_expanded_size, cold, material), celsius)


def solved_meters(random, kind, taps, standard):
    """Random meters, each solved at random conditions, and the points within the limits of Re."""
    primary, compared = ELEMENTS[kind], 0
    for _ in range(8):
        diameter = log_uniform(random, *primary.diameter_range)
        bore = diameter * random.uniform(*primary.beta_range)
        spec = boryslav_spec(
            standard=standard,
            element={"kind": kind, "taps": taps, "bore": bore},
            pipe={"diameter": diameter, "roughness": log_uniform(random, 1e-7, 1e-3)},
            design={"installation_uncertainty_pct": random.uniform(0, 1)},
        )
        pressure = log_uniform(random, 1e5, 1e7, 30)
        dp = pressure * log_uniform(random, 1e-5, 0.25, 30)
        point = operating_point(spec, DAY1, dp, pressure, random.uniform(280, 350, 30))
        rows = np.flatnonzero(point.flags & Flag.REYNOLDS_LIMIT == 0)
        compared += len(rows)
        yield spec, dp, pressure, point, rows
    assert compared >= 50


@pytest.mark.parametrize(("kind", "taps", "standard"), METERS)
def test_the_flow_from_plain_forms_alone(random, kind, taps, standard):
    blunts = kind == "orifice" and standard == "gost-8.586"
    for spec, dp, pressure, point, rows in solved_meters(random, kind, taps, standard):
        flow, fluid, element, pipe = point.flow, point.flow.fluid, spec.element, spec.pipe
        for i in rows:
            celsius = flow.temperature[i] - 273.15
            bore = plain_expanded_size(element.bore, element.material, celsius)
            diameter = plain_expanded_size(pipe.diameter, pipe.material, celsius)
            beta, roughness = bore / diameter, 1e4 * pipe.roughness / math.pi / diameter
            expected = plain_mass_flow(
                bore,
                diameter,
                dp[i],
                fluid.density[i],
                fluid.viscosity[i],
                expansibility(kind, beta, dp[i] / pressure[i], fluid.isentropic_exponent[i]),
                roughness_and_edge.plain_edge_factor(element.edge_radius, bore) if blunts else 1,
                partial(coefficient, kind, taps, standard, beta, diameter),
                partial(roughness_factor, kind, standard, roughness, beta),
            )
            assert flow.mass_flow[i] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("kind", "taps", "standard"), METERS)
def test_both_uncertainty_budgets(random, kind, taps, standard):
    primary = ELEMENTS[kind]
    for spec, dp, pressure, point, rows in solved_meters(random, kind, taps, standard):
        flow, budget, instruments, fit = point.flow, point.budget, spec.instruments, spec.fit
        of_coefficient = primary.discharge_uncertainty(flow.geometry, flow.reynolds)
        columns = BudgetInputs(
            beta=flow.geometry.beta,
            expansibility=flow.expansibility,
            roughness_factor=flow.roughness_factor,
            edge_factor=flow.edge_factor,
            computer_error=spec.design.computer_error_pct,
            coefficient_uncertainty=of_coefficient + spec.design.installation_uncertainty_pct,
            expansibility_uncertainty=primary.expansibility_uncertainty(
                flow.geometry, dp / pressure, flow.fluid.isentropic_exponent
            ),
            roughness_uncertainty=spec.pipe.roughness_uncertainty_pct,
            edge_radius_uncertainty=spec.element.edge_radius_uncertainty_pct,
            u_dp=50 * instruments.dp.error / dp,
            u_pressure=50 * instruments.pressure.error / pressure,
            u_density=budget.density,
            u_exponent=budget.isentropic_exponent,
        )
        for i in rows:
            given = BudgetInputs._make(column[i] for column in np.broadcast_arrays(*columns))
            complete = plain_complete_uncertainty(
                given,
                50 * instruments.temperature.error / flow.temperature[i],
                fit.density_tolerance_pct,
                fit.isentropic_exponent_tolerance_pct,
            )
            expected = plain_certified_uncertainty(given), complete
            found = budget.certified[i], budget.complete[i]
            assert found == pytest.approx(expected, rel=ROUNDING)
