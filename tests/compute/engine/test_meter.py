"""How missing, wrong and extreme inputs are treated, on the exact path and the fast one."""

import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasledger.compute.engine.meter import calculate, calculate_exact, prepare
from gasledger.compute.flags import Flag
from gasledger.compute.spec import Atmosphere, Transmitter
from support.meters import DAY1, boryslav_spec, samples

pytestmark = pytest.mark.filterwarnings("error")
NAN = math.nan
STACKED = {"dp_low": Transmitter(0.0, 2500.0, 2500 * 0.075 / 100)}
AWKWARD = [NAN, math.inf, -math.inf, sys.float_info.max, -1.0, 0.0, 1e-300, 1e-8, 1.0, 1e39]


@pytest.fixture(params=["exact", "fast"])
def run(request):
    def run(inputs, **changes):
        spec = boryslav_spec(**changes)
        if request.param == "exact":
            return calculate_exact(spec, DAY1, inputs)
        return calculate(prepare(spec, DAY1), inputs)

    return run


def numbers(results):
    return np.array([values for name, values in vars(results).items() if name != "flags"])


@pytest.mark.parametrize("name", ["dp", "pressure", "temperature"])
def test_a_missing_input_is_never_zero(run, name):
    found = run(samples(**{name: NAN}))
    assert np.isnan(numbers(found)).all()
    assert found.flags == Flag.INPUT_FAILED


def test_below_the_cut_off_the_flow_is_zero(run):
    found = run(samples([19.9, 0.0, -5.0, -300.0, 0.0], pressure=[0.7e6] * 4 + [NAN]))
    assert (numbers(found) == 0).all()
    others = [0, 0, 0, Flag.INPUT_OUT_OF_RANGE, Flag.INPUT_FAILED]
    assert found.flags.tolist() == [Flag.BELOW_CUTOFF | flag for flag in others]
    assert run(samples(20.0)).standard_flow > 0
    assert run(samples(0.0), instruments={"dp_cutoff": 0.0}).flags == Flag.BELOW_CUTOFF


def test_above_its_range_dp_is_taken_at_the_top(run):
    found = run(samples([25e3, 40e3]))
    assert found.standard_flow[0] == found.standard_flow[1]
    assert found.flags.tolist() == [0, Flag.DP_ABOVE_RANGE]


def test_outside_a_range_the_calculation_goes_on(run):
    found = run(samples(pressure=[0.3e6, 1.1e6, 0.7e6], temperature=[283.15, 283.15, 255.0]))
    others = [0, Flag.INPUT_OUT_OF_RANGE, Flag.OUTSIDE_MODEL_RANGE]
    assert found.flags.tolist() == [Flag.OUTSIDE_FITTED_RANGE | flag for flag in others]
    assert (found.standard_flow > 0).all()


def test_a_dp_above_the_pressure_has_no_solution(run):
    found = run(samples(pressure=[20e3, 25e3, -1.0]))
    assert np.isnan(numbers(found)).all()
    assert (found.flags & Flag.NO_SOLUTION).all()


def test_the_atmosphere_is_added_to_a_gauge_pressure(run):
    gauge = run(samples(pressure=0.6e6), instruments={"atmosphere": Atmosphere(0.1e6, 2000.0)})
    absolute = run(samples(), instruments={"pressure": Transmitter(0, 1e6, 2500.0)})
    assert numbers(gauge) == pytest.approx(numbers(absolute))


@pytest.mark.parametrize(
    ("main", "low", "used", "flags"),
    [
        (1010, 1000, 1000, Flag.LOW_RANGE_DP),
        (2310, 2300, 2310, 0),
        (9000, 2500, 9000, 0),
        (1010, NAN, 1010, 0),
        (9000, 0, 9000, 0),
        (1010, -500, 1010, Flag.INPUT_OUT_OF_RANGE),
        (NAN, 2300, 2300, Flag.LOW_RANGE_DP),
        (-6000, 2300, 2300, Flag.LOW_RANGE_DP | Flag.INPUT_OUT_OF_RANGE),
        (NAN, 2500, NAN, Flag.INPUT_FAILED),
        (-6000, 2500, NAN, Flag.INPUT_FAILED | Flag.INPUT_OUT_OF_RANGE),
        (NAN, NAN, NAN, Flag.INPUT_FAILED),
    ],
)
def test_a_stacked_pair_uses_the_better_working_transmitter(run, main, low, used, flags):
    found = run(samples(main, dp_low=low), instruments=STACKED)
    alone = run(samples(used), instruments={"dp": STACKED["dp_low"]} if used == low else {})
    assert numbers(found) == pytest.approx(numbers(alone), nan_ok=True)
    assert found.flags == flags


def test_a_live_humidity_is_an_input_like_the_others(run):
    found = run(samples(humidity=[NAN, -0.1, 0.5, 1.2]), gas={"humidity": "relative"})
    expected = [Flag.INPUT_FAILED, Flag.INPUT_OUT_OF_RANGE, 0, Flag.WATER_SATURATED]
    assert found.flags.tolist() == expected
    assert found.standard_flow[1] > found.standard_flow[2] > found.standard_flow[3]
    assert run(samples(), gas={"humidity": "relative"}).flags == Flag.INPUT_FAILED


def test_a_dated_edge_needs_the_time(run):
    assert run(samples(time=NAN)).flags == 0
    assert run(samples(time=NAN), element={"edge_measured_at": 0.0}).flags == Flag.INPUT_FAILED


def test_no_samples_give_no_results(run):
    assert numbers(run(samples([]))).shape == (5, 0)


def check_flagged(results):
    unexplained = results.flags & (Flag.INPUT_FAILED | Flag.NO_SOLUTION) == 0
    assert np.isfinite(numbers(results)[:, unexplained]).all()
    assert not (numbers(results) < 0).any()


@pytest.mark.parametrize(
    "changes",
    [
        {"instruments": {**STACKED, "dp_cutoff": 0.0}, "element": {"edge_measured_at": 0.0}},
        {"gas": {"model": "gerg2008", "humidity": "absolute"}, "element": {"kind": "venturi-cast"}},
        {"gas": {"model": "aga8-detail"}, "element": {"kind": "isa-1932-nozzle"}},
        {"element": {"bore": 0.2}},
    ],
)
def test_awkward_numbers_never_raise_or_go_unflagged(run, changes):
    random = np.random.default_rng(1)
    usual = {
        "time": 1e8,
        "dp": 1e3,
        "dp_low": 1e3,
        "pressure": 7e5,
        "temperature": 280,
        "humidity": 0.005,
    }
    inputs = {
        name: np.where(
            random.random(600) < 0.25,
            random.choice(AWKWARD, 600),
            value * random.lognormal(0, 0.5, 600),
        )
        for name, value in usual.items()
    }
    check_flagged(run(samples(**inputs), **changes))


@given(
    st.floats() | st.floats(0, 3e4),
    st.floats() | st.floats(0, 3e8),
    st.floats() | st.floats(0, 900),
)
def test_any_floats_never_raise_or_go_unflagged(dp, pressure, temperature):
    check_flagged(calculate(prepare(boryslav_spec(), DAY1), samples(dp, pressure, temperature)))


@pytest.mark.parametrize("gas", [{}, {"model": "gerg2008", "humidity": "absolute"}])
def test_a_result_does_not_depend_on_its_batch(gas):
    random, spec = np.random.default_rng(2), boryslav_spec(gas=gas, instruments={"dp_cutoff": 0.0})
    inputs = samples(
        10 ** random.uniform(-3, 4.5, 40),
        random.uniform(0.3e6, 1.3e6, 40),
        random.uniform(250, 320, 40),
        humidity=random.uniform(0, 0.02, 40),
    )
    prepared = prepare(spec, DAY1)
    for run in (lambda i: calculate(prepared, i), lambda i: calculate_exact(spec, DAY1, i)):
        alone = np.hstack([numbers(run(inputs.take([i]))) for i in range(40)])
        assert numbers(run(inputs)) == pytest.approx(alone, rel=1e-9)
