"""The flow equation and its uncertainty against certified protocols and the fluids package."""

import math

import fluids
import numpy as np
import pytest
from fluids import flow_meter

from gasledger.compute.dp.operating_point import operating_point
from gasledger.compute.dp.roughness_and_edge import friction_factor, permitted_roughness
from gasledger.compute.engine.meter import calculate, calculate_exact, prepare
from gasledger.compute.flags import Flag
from gasledger.compute.gas.properties import gas_properties
from gasledger.compute.spec import Stage, Transmitter
from support import DATA
from support.meters import DAY1, DAY7, boryslav_spec, read_rows, samples

YEAR = 365.25 * 86400
# Our kind: that of fluids, then ranges of D, β and Re in which both follow the same formula.
PEERS = {
    "orifice": (flow_meter.ISO_5167_ORIFICE, (0.05, 1.0), (0.1, 0.75), (5e3, 1e8)),
    "isa-1932-nozzle": (flow_meter.ISA_1932_NOZZLE, (0.05, 0.5), (0.3, 0.8), (2e4, 1e7)),
    "long-radius-nozzle-high": (
        flow_meter.LONG_RADIUS_NOZZLE,
        (0.05, 0.6),
        (0.25, 0.8),
        (1e4, 1e7),
    ),
    "long-radius-nozzle-low": (flow_meter.LONG_RADIUS_NOZZLE, (0.05, 0.6), (0.2, 0.5), (1e4, 1e7)),
    "venturi-nozzle": (flow_meter.VENTURI_NOZZLE, (0.065, 0.5), (0.32, 0.77), (1.5e5, 2e6)),
    "venturi-cast": (flow_meter.AS_CAST_VENTURI_TUBE, (0.1, 0.8), (0.3, 0.75), (2.1e5, 1e8)),
    "venturi-machined": (
        flow_meter.MACHINED_CONVERGENT_VENTURI_TUBE,
        (0.05, 0.25),
        (0.55, 0.65),
        (3.3e5, 5.4e5),
    ),
    "venturi-welded": (
        flow_meter.ROUGH_WELDED_CONVERGENT_VENTURI_TUBE,
        (0.2, 1.2),
        (0.4, 0.7),
        (2.1e5, 1e8),
    ),
}


def point(dp=25e3, gas=DAY1, time=None, **changes):
    return operating_point(boryslav_spec(**changes), gas, dp, time=time)


def columns(name):
    rows = read_rows(DATA / name)
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


@pytest.mark.parametrize(
    ("name", "gas"), [("protocol-day1.csv", DAY1), ("protocol-day7.csv", DAY7)]
)
def test_every_row_of_the_certified_protocols(name, gas):
    printed, spec = columns(name), boryslav_spec()
    inputs = samples(printed["dp_kpa"] * 1e3)
    for found in (calculate_exact(spec, gas, inputs), calculate(prepare(spec, gas), inputs)):
        assert found.standard_flow * 3600 == pytest.approx(printed["standard_flow_m3_h"], rel=5e-5)
        assert found.reynolds == pytest.approx(printed["reynolds"], rel=1.5e-4)
        assert found.uncertainty_pct == pytest.approx(printed["expanded_uncertainty_pct"], abs=0.01)
        assert not found.flags.any()


def test_the_certified_terms_of_the_budget():
    printed = columns("protocol-day1.csv")
    budget = point(printed["dp_kpa"] * 1e3).budget
    assert budget.roughness == pytest.approx(printed["u_roughness_pct"], abs=0.0051)
    assert budget.dp == pytest.approx(printed["u_dp_pct"], abs=0.0051)
    assert budget.expansibility == pytest.approx(printed["u_expansibility_pct"], abs=0.0051)


def test_the_certified_factors():
    found = point(time=0.001 * YEAR, element={"edge_measured_at": 0.0})
    flow = found.flow
    for value, printed in [
        (flow.geometry.bore * 1e3, "59.854"),
        (flow.geometry.diameter * 1e3, "99.989"),
        (flow.geometry.beta, "0.59861"),
        (flow.discharge_coefficient, "0.60543"),
        (flow.approach_factor, "1.0711"),
        (flow.edge_factor, "1.0024"),
        (flow.roughness_factor, "1.0051"),
        (flow.expansibility, "0.98927"),
        (found.pressure_loss / 1e3, "15.718"),
    ]:
        assert value[0] == pytest.approx(float(printed), abs=10.0 ** -len(printed.split(".")[1]))


@pytest.mark.parametrize(
    ("kilopascals", "bore"),
    [(10, 71.962), (16, 65.648), (40, 54.100), (63, 48.949), (100, 44.207), (160, 39.964)],
)
def test_the_certified_bores_pass_4000_cubic_metres(kilopascals, bore):
    flow = point(kilopascals * 1e3, element={"bore": bore / 1e3}).flow
    assert flow.standard_flow * 3600 == pytest.approx([4000], rel=2e-4)


def test_the_complete_budget_adds_pressure_temperature_and_fit():
    exact_fit = {"density_tolerance_pct": 0.0, "isentropic_exponent_tolerance_pct": 0.0}
    without = point(fit=exact_fit).budget
    added = (0.075 / 0.7) ** 2 + (25 / 283.15) ** 2 + 0.2**2
    assert without.complete**2 - without.certified**2 == pytest.approx([added])
    assert without.complete == pytest.approx([0.64], abs=0.005)
    assert point().budget.complete ** 2 - without.complete**2 == pytest.approx(
        [0.21**2 - 0.2**2], rel=0.01
    )


def test_stages_add_in_quadrature_and_double_from_a_square_root_on():
    stages = Stage(0.1), Stage(0.2, square_root=True), Stage(0.05)
    budget = point(12.5e3, instruments={"dp": Transmitter(0, 25e3, 25.0, stages)}).budget
    assert budget.dp == pytest.approx([math.hypot(0.1, 0.1, 0.4, 0.1)])


def test_the_installation_adds_to_the_discharge_coefficients_uncertainty():
    budget = point(design={"installation_uncertainty_pct": 0.5}).budget
    assert budget.discharge_coefficient == pytest.approx([0.5])


def test_only_lean_dry_gas_has_the_smaller_density_uncertainty():
    lean, wet = {"methane": 0.7, "nitrogen": 0.3}, {"humidity": "relative", "fixed_humidity": 0.5}
    assert point(gas=lean).budget.density == 0.1
    assert operating_point(boryslav_spec(gas=wet), lean, 25e3).budget.density == 0.2
    assert point().budget.density == 0.2


@pytest.mark.parametrize(
    ("kind", "taps"),
    [("orifice", "flange"), ("orifice", "d-and-d/2"), *((kind, "corner") for kind in PEERS)],
)
def test_plain_iso_5167_agrees_with_fluids(kind, taps):
    peer, diameters, betas, (least, most) = PEERS[kind]
    random, compared = np.random.default_rng(5167), 0
    for _ in range(25):
        diameter, beta = np.exp(random.uniform(*np.log(diameters))), random.uniform(*betas)
        spec = boryslav_spec(
            standard="iso-5167",
            element={"kind": kind, "taps": taps, "bore": beta * diameter},
            pipe={"diameter": diameter},
        )
        p = np.exp(random.uniform(np.log(2e5), np.log(1e7), 20))
        dp = p * np.exp(random.uniform(np.log(1e-4), np.log(0.25), 20))
        found = operating_point(spec, DAY1, dp, p, 293.15)
        flow, sizes = found.flow, {"D": diameter, "P1": None}
        for i in np.flatnonzero((flow.reynolds > least) & (flow.reynolds < most)):
            sizes |= {"P1": p[i], "P2": p[i] - dp[i]}
            expected = fluids.differential_pressure_meter_solver(
                **sizes,
                D2=beta * diameter,
                rho=flow.fluid.density[i],
                mu=flow.fluid.viscosity[i],
                k=flow.fluid.isentropic_exponent[i],
                meter_type=peer,
                taps="D" if taps == "d-and-d/2" else taps,
            )
            assert flow.mass_flow[i] == pytest.approx(expected, rel=1e-7)
            if not kind.startswith("venturi"):
                loss = fluids.dP_orifice(
                    **sizes, Do=beta * diameter, C=flow.discharge_coefficient[i]
                )
                assert found.pressure_loss[i] == pytest.approx(loss)
            compared += 1
    assert compared >= 25


@pytest.mark.parametrize(
    ("kind", "dp", "coefficient", "uncertainty"),
    [
        ("isa-1932-nozzle", 25e3, None, lambda re, b: 0.8),
        ("long-radius-nozzle-high", 25e3, None, lambda re, b: 2),
        ("venturi-nozzle", 25e3, None, lambda re, b: 1.2 + 1.5 * b**4),
        ("venturi-cast", 100, lambda re, b: 0.991 - 1400 / re, lambda re, b: 2.7 - re / 1e5),
        ("venturi-cast", 25e3, None, lambda re, b: 0.7),
        ("venturi-welded", 100, lambda re, b: 0.992 - 1300 / re, lambda re, b: 3.2 - re / 1e6),
        ("venturi-welded", 25e3, None, lambda re, b: 1.5),
        ("venturi-welded", 100e3, None, lambda re, b: 2),
        (
            "venturi-machined",
            100,
            lambda re, b: 1.009 * (1e6 * b / re) ** -0.013,
            lambda re, b: 3.2 - re / b / 1e6,
        ),
        ("venturi-machined", 2e3, lambda re, b: 0.995, lambda re, b: 1),
        ("venturi-machined", 8e3, lambda re, b: 1.0, lambda re, b: 2),
        ("venturi-machined", 25e3, lambda re, b: 1.01, lambda re, b: 3),
    ],
)
def test_the_standards_table_for_nozzles_and_tubes(kind, dp, coefficient, uncertainty):
    found = point(dp, element={"kind": kind})
    at = found.flow.reynolds[0], found.flow.geometry.beta[0]
    if coefficient:
        assert found.flow.discharge_coefficient[0] == pytest.approx(coefficient(*at))
    assert 2 * found.budget.discharge_coefficient == pytest.approx(uncertainty(*at))
    assert found.flow.edge_factor == 1


def test_a_nozzle_in_a_rough_pipe_is_corrected_by_gost_and_flagged_by_iso():
    nozzle = {"kind": "isa-1932-nozzle"}
    found = point(1e3, element=nozzle)
    beta, reynolds = found.flow.geometry.beta[0], found.flow.reynolds[0]
    weight = 1 - (math.log10(reynolds) - 6) ** 2 / 4
    expected = weight * beta**4 * (0.045 * math.log10(15 / 0.99989) - 0.025)
    assert found.flow.roughness_factor - 1 == pytest.approx([expected], rel=1e-5)
    assert point(element=nozzle, pipe={"roughness": 4e-5}).flow.roughness_factor == 1
    plain = point(element=nozzle, standard="iso-5167")
    assert (plain.flow.roughness_factor, plain.flags) == (1, Flag.ROUGHNESS_LIMIT)


# ISO 5167-2:2003, Tables 1 and 2: the largest and the least 1e4·Ra/D.
@pytest.mark.parametrize(
    ("beta", "reynolds", "pipe", "limit"),
    [
        (0.2, 1e6, 99, 15),
        (0.5, 9e3, 99, 11),
        (0.5, 1e6, 99, 2.2),
        (0.6, 3e5, 99, 1.6),
        (0.6, 1e7, 99, 0.6),
        (0.65, 1e8, 99, 0.3),
        (0.5, 1e7, 0, 0.0),
        (0.6, 1e8, 0, 0.004),
        (0.7, 1e7, 0, 0.013),
    ],
)
def test_the_orifices_roughness_limits(beta, reynolds, pipe, limit):
    arguments = np.array([[pipe], [beta], [math.log(beta)], [math.log(reynolds / 1e6)]])
    assert permitted_roughness(*arguments)[0] == pytest.approx([limit])


@pytest.mark.parametrize("reynolds", [1e4, 1e6, 1e8])
@pytest.mark.parametrize("roughness", [0.0, 1.0, 15.0])
def test_the_friction_factor_is_colebrooks(reynolds, roughness):
    expected = fluids.friction.Colebrook(reynolds, 1e-4 * math.pi * roughness)
    assert friction_factor(roughness, 1 / reynolds) == pytest.approx(expected, rel=3e-3)


def test_the_edge_blunts_from_the_day_it_was_measured():
    spec = boryslav_spec(element={"edge_measured_at": 1e9})
    flow = calculate_exact(spec, DAY1, samples(time=[0, 1e9, 1e9 + 3 * YEAR])).standard_flow
    new, old = (0.9826 + (r / 59.854 + 0.0007773) ** 0.6 for r in (0.04, 0.195 - 0.155 / math.e))
    assert flow / flow[1] == pytest.approx([1, 1, old / new], rel=3e-5)
    assert point(element={"edge_radius": 0.02e-3}).flow.edge_factor == 1


def test_gost_caps_the_upstream_flange_tap_in_small_pipes_only():
    def coefficient(diameter, standard):
        element = {"taps": "flange", "bore": 0.7 * diameter, "edge_radius": 0.0}
        pipe = {"diameter": diameter, "roughness": 1e-6}
        return point(element=element, pipe=pipe, standard=standard).flow.discharge_coefficient[0]

    def upstream(length):
        return 0.08 * math.exp(-10 * length) - 0.123 * math.exp(-7 * length)

    expected = (upstream(0.4333) - upstream(0.508)) * 0.7**4 / (1 - 0.7**4)
    difference = coefficient(0.05, "gost-8.586") - coefficient(0.05, "iso-5167")
    assert difference == pytest.approx(expected, rel=0.02)
    assert coefficient(0.1, "gost-8.586") == coefficient(0.1, "iso-5167")


def test_wet_gas_is_billed_by_its_dry_part():
    spec = boryslav_spec(gas={"humidity": "relative", "fixed_humidity": 1.0})
    found = calculate_exact(spec, DAY1, samples(temperature=300.0))
    gas = gas_properties(DAY1, spec.gas, spec.reference, 0.7e6, 300.0)
    molar_mass = gas.density * gas.z * 8.31451 * 300.0 / 0.7e6
    dry = found.mass_flow * (1 - gas.water_mole_fraction * 0.018015268 / molar_mass)
    assert found.standard_flow == pytest.approx(dry / 0.966596, rel=1e-6)
    assert found.flags == Flag.WATER_SATURATED


def test_a_downstream_thermometer_is_corrected_above_a_loss_of_160_kpa():
    spec = boryslav_spec(instruments={"thermometer_downstream": True}, design={"pressure": 5e6})
    found = operating_point(spec, DAY1, [200e3, 400e3])
    peer = gas_properties(
        DAY1, boryslav_spec(gas={"model": "gerg2008"}).gas, spec.reference, 5e6, 284.0
    )
    warming = [0, peer.joule_thomson * found.pressure_loss[1]]
    assert found.flow.temperature - 283.15 == pytest.approx(warming, rel=0.03)
    upstream = operating_point(boryslav_spec(), DAY1, [200e3, 400e3], 5e6, found.flow.temperature)
    assert found.flow.mass_flow == pytest.approx(upstream.flow.mass_flow, rel=1e-9)


@pytest.mark.parametrize(
    ("dp", "changes", "flag"),
    [
        (25e3, {"pipe": {"diameter": 0.04}, "element": {"bore": 0.02}}, Flag.PIPE_DIAMETER_LIMIT),
        (25e3, {"element": {"bore": 0.012}}, Flag.BORE_LIMIT),
        (25e3, {"element": {"bore": 0.076}}, Flag.BETA_LIMIT),
        (0.7, {}, Flag.REYNOLDS_LIMIT),
        (0.7, {"element": {"bore": 0.059, "taps": "flange"}}, Flag.REYNOLDS_LIMIT),
        (1.0, {}, 0),
        (180e3, {}, Flag.PRESSURE_RATIO_LIMIT),
        (25e3, {"standard": "iso-5167"}, Flag.ROUGHNESS_LIMIT),
        (25e3, {"element": {"kind": "venturi-machined"}}, Flag.ROUGHNESS_LIMIT),
        (100e3, {"element": {"kind": "venturi-nozzle"}}, Flag.REYNOLDS_LIMIT),
        (25e3, {"element": {"bore": 0.075}, "design": {"temperature": 293.15}}, 0),
    ],
)
def test_outside_its_limits_an_element_computes_and_flags(dp, changes, flag):
    found = point(dp, **changes)
    assert found.flags == flag
    assert found.flow.standard_flow > 0
