"""The surface, the fast path and the fleet against the full model."""

import pickle
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasledger.compute.dp.operating_point import operating_point
from gasledger.compute.engine.fleet import FleetCalculator
from gasledger.compute.engine.meter import BLOCK, calculate, calculate_exact, prepare, run_in_blocks
from gasledger.compute.gas.properties import Gas
from gasledger.compute.spec import ElementKind, GasModel, Taps, Transmitter
from support.meters import DAY1, DAYS, boryslav_spec, samples

PIPELINE = {
    "methane": 0.92,
    "ethane": 0.04,
    "propane": 0.01,
    "nitrogen": 0.02,
    "carbon_dioxide": 0.01,
}
GASES = [*DAYS.values(), PIPELINE, {"methane": 0.999, "water": 0.001}]
HUMIDITIES = [
    {},
    {"humidity": "relative", "fixed_humidity": 0.8},
    {"humidity": "relative"},
    {"humidity": "absolute", "fixed_humidity": 0.008},
    {"humidity": "absolute"},
]


def random_spec(random, **gas):
    def pick(choices):
        return choices[random.integers(len(choices))]

    diameter, pressure = 10 ** random.uniform(-1.3, 0), 10 ** random.uniform(5.4, 6.9)
    top = pressure * random.uniform(0.01, 0.15)
    return boryslav_spec(
        standard=pick(["gost-8.586", "gost-8.586", "iso-5167"]),
        element={
            "kind": pick(("orifice",) * 6 + get_args(ElementKind)),
            "taps": pick(get_args(Taps)),
            "bore": diameter * random.uniform(0.2, 0.75),
            "edge_measured_at": pick([None, 0.0]),
        },
        pipe={"diameter": diameter, "roughness": 10 ** random.uniform(-7, -3)},
        instruments={
            "dp": Transmitter(0.0, top, top / 1e3),
            "dp_low": pick([None, Transmitter(0.0, top / 10, top / 1e4)]),
            "dp_cutoff": top / 1e5,
            "thermometer_downstream": pick([False, True]),
        },
        design={"pressure": pressure, "pressure_range": (0.6 * pressure, 1.3 * pressure)},
        gas=gas,
    )


def random_samples(random, spec, count, spread=0.0):
    """Within the design ranges, widened by `spread` of their width."""
    p, t = (
        low + (high - low) * random.uniform(-spread, 1 + spread, count)
        for low, high in (spec.design.pressure_range, spec.design.temperature_range)
    )
    dp = spec.instruments.dp.high * random.uniform(0, 1.02, count) ** 3
    humidity = random.uniform(0, 0.02 if spec.gas.humidity == "absolute" else 1.1, count)
    return samples(dp, p, t, random.uniform(0, 2e8, count), dp_low=dp, humidity=humidity)


def assert_same(found, expected, tolerance):
    for name in ("standard_flow", "mass_flow", "reynolds"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), tolerance)
    for name in ("uncertainty_pct", "complete_uncertainty_pct"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), 100 * tolerance)
    np.testing.assert_array_equal(found.flags, expected.flags)


def check_fast_path(random, count, **gas):
    spec, composition = random_spec(random, **gas), GASES[random.integers(len(GASES))]
    inputs = random_samples(random, spec, count, spread=0.3)
    fast = calculate(prepare(spec, composition), inputs)
    assert_same(fast, calculate_exact(spec, composition, inputs), 1e-5)


@given(st.integers(0, 2**32), st.sampled_from(get_args(GasModel)))
def test_the_fast_path_is_within_a_thousandth_of_a_percent(seed, model):
    check_fast_path(np.random.default_rng(seed), 400, model=model)


@pytest.mark.parametrize("model", ["mr113", "gerg2008"])
@pytest.mark.parametrize("humidity", HUMIDITIES[1:])
def test_the_fast_path_for_wet_gas(model, humidity):
    check_fast_path(np.random.default_rng(len(str(humidity))), 300, model=model, **humidity)


def test_the_fast_path_takes_the_same_side_of_a_step_in_the_roughness_factor():
    spec, (low, high) = boryslav_spec(), (15e3, 25e3)
    for _ in range(3):
        dp = np.linspace(low, high, 200)
        jumps = np.abs(np.diff(operating_point(spec, DAY1, dp).flow.roughness_factor))
        low, high = dp[jumps.argmax() :][:2]
    assert jumps.max() > 1e-4
    inputs = samples(
        low * (1 + np.r_[np.linspace(-1e-5, 1e-5, 999), np.linspace(-2e-3, 2e-3, 999)])
    )
    assert_same(calculate(prepare(spec, DAY1), inputs), calculate_exact(spec, DAY1, inputs), 1e-5)


@pytest.mark.parametrize("humidity", HUMIDITIES)
@pytest.mark.parametrize("pressures", [(0.5e6, 1e6), (0.1e6, 0.6e6), (3e6, 8e6)])
def test_the_surface_covers_the_design_range_within_a_millionth(humidity, pressures):
    spec = boryslav_spec(gas=humidity, design={"pressure_range": pressures})
    inputs = random_samples(np.random.default_rng(3), spec, 300)
    at = inputs.pressure, inputs.temperature, spec.gas.fixed_humidity or inputs.humidity
    found = prepare(spec, PIPELINE).surface.fluid(*at)
    expected = Gas(PIPELINE, spec.gas, spec.reference).fluid(*at)
    for name in ("density", "isentropic_exponent", "viscosity", "dry_mass_share"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), 1e-6)


def test_nearly_all_samples_stay_on_the_fast_path_across_blocks():
    spec = boryslav_spec()
    prepared, inputs = (
        prepare(spec, DAY1),
        random_samples(np.random.default_rng(4), spec, BLOCK + 99),
    )
    assert run_in_blocks(prepared.fast, inputs)[1].mean() < 1e-3
    flow, tail = calculate(prepared, inputs).standard_flow, slice(-200, None)
    expected = calculate_exact(spec, DAY1, inputs.take(tail)).standard_flow
    assert flow[tail] == pytest.approx(expected, rel=1e-5)


def test_a_range_that_reaches_the_liquid_falls_back_on_the_model():
    spec, propane = boryslav_spec(design={"pressure_range": (0.2e6, 4e6)}), {"propane": 1.0}
    inputs = samples(pressure=[0.3e6, 4e6])
    found = calculate(prepare(spec, propane), inputs)
    assert_same(found, calculate_exact(spec, propane, inputs), 1e-12)
    assert np.isnan(found.standard_flow).tolist() == [False, True]


def test_a_prepared_meter_survives_pickling():
    prepared, inputs = prepare(boryslav_spec(), DAY1), samples(pressure=[0.7e6, 3e6])
    copy = pickle.loads(pickle.dumps(prepared))
    assert_same(calculate(copy, inputs), calculate(prepared, inputs), 0)
    assert (copy.spec, copy.composition) == (boryslav_spec(), DAY1)


def test_a_fleet_gives_each_meter_its_own_numbers():
    random, fleet, meters = np.random.default_rng(5), FleetCalculator(40), {}
    for turn, index in enumerate([*range(40), *range(0, 40, 3)]):  # some meters are replaced
        humidity = HUMIDITIES[turn // 6 % 5] if turn % 6 == 0 else {}
        spec = random_spec(random, model=["mr113", "gerg2008"][turn % 4 == 1], **humidity)
        meters[index] = prepare(spec, GASES[turn % len(GASES)])
        fleet.set(index, meters[index])
    parts = [random_samples(random, meter.spec, 50, spread=0.3) for meter in meters.values()]
    for part in parts:
        part.pressure[0] = part.dp[1] = part.humidity[2] = np.nan
    order = random.permutation(2000)
    inputs = samples(
        **{key: np.hstack([vars(p)[key] for p in parts])[order] for key in vars(parts[0])}
    )
    indices = order // 50
    found = fleet.calculate(indices, inputs)
    for index, meter in meters.items():
        rows = indices == index
        own = type(found)(*(values[rows] for values in vars(found).values()))
        assert_same(own, calculate(meter, inputs.take(rows)), 1e-11)


def test_a_fleet_refuses_a_meter_that_was_not_set():
    fleet = FleetCalculator(2)
    fleet.set(0, prepare(boryslav_spec(), DAY1))
    with pytest.raises(IndexError, match="meter 1"):
        fleet.calculate(np.array([0, 1]), samples([1e3, 2e3]))
    assert len(fleet.calculate(np.array([], int), samples([])).flags) == 0
