"""The water calorimeter, on the inputs of Motalo and Motalo (2011)."""

import math

import numpy as np
import pytest

from gasledger.compute.errors import InputError
from gasledger.compute.metrology.calorimeter import (
    USUAL_LIMITS,
    Run,
    calibration_factors,
    gross_value,
    measure,
    net_value,
    plain_gross_value,
    plain_net_value,
    vapour_pressure,
    volume_factor,
)

PAPER = Run(3.5, 10.35, 4e-3, 1.003, 60.5e-3, 40.5e-3, 1.004, 1.0061, 1.0068)


def runs_giving(*megajoules):
    per_kelvin = gross_value(PAPER).value / PAPER.temperature_rise
    return [PAPER._replace(temperature_rise=value * 1e6 / per_kelvin) for value in megajoules]


def test_the_published_inputs():
    assert gross_value(PAPER).value / 1e6 == pytest.approx(37.884, abs=5e-4)
    assert net_value(PAPER).value / 1e6 == pytest.approx(34.245, abs=5e-4)
    gross, net = measure([PAPER] * 3, USUAL_LIMITS)
    assert gross.type_b / 1e6 == pytest.approx(0.360, abs=5e-4)
    assert (gross.runs[0], gross.value, net.value) == (37.885e6, 37.9e6, 34.25e6)


def test_the_products_of_powers_are_the_plain_formulas():
    for scales in np.random.default_rng(5).uniform(0.5, 2, (200, len(PAPER))):
        run = Run._make(scales * PAPER)
        gross = plain_gross_value(run)
        assert gross_value(run).value == pytest.approx(gross, rel=1e-14)
        assert net_value(run).value == pytest.approx(plain_net_value(run), abs=1e-13 * gross)


@pytest.mark.parametrize("formula", [gross_value, net_value])
@pytest.mark.parametrize("name", Run._fields)
def test_sensitivities_are_the_numerical_derivatives(formula, name):
    value = getattr(PAPER, name)
    low, high = (formula(PAPER._replace(**{name: value * k})).value for k in (0.99999, 1.00001))
    found = formula(PAPER).sensitivities.get(name, 0)
    assert found == pytest.approx((high - low) / (2e-5 * value), rel=1e-7)


def test_scatter_adds_to_the_budget():
    gross, _ = measure(runs_giving(37.784, 37.884, 37.984), USUAL_LIMITS)
    assert gross.type_a / 1e6 == pytest.approx(0.1 / math.sqrt(3))
    expected = 1.96 * math.sqrt(0.1**2 / 3 + 0.360**2)
    assert gross.expanded_uncertainty / 1e6 == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("megajoules", "outliers"),
    [
        ((19.75, 20, 20.25), []),
        ((19.745, 20, 20.255), [0, 2]),
        ((39.6, 40, 40.4), []),
        ((39.795, 40.41, 39.795), [1]),
    ],
)
def test_repeatability(megajoules, outliers):
    assert measure(runs_giving(*megajoules), USUAL_LIMITS)[0].outliers == outliers


def test_rounding_takes_halves_up():
    gross, _ = measure(runs_giving(38.0225, 38.0274, 38.025), USUAL_LIMITS)
    assert (gross.runs, gross.value) == ([38.025e6] * 3, 38.05e6)


def test_condensate_of_one_run_serves_all():
    dry = PAPER._replace(condensate_mass=math.nan, condensate_gas_volume=math.nan)
    assert measure([dry, dry, PAPER], USUAL_LIMITS)[1].runs == [34.245e6] * 3
    assert measure([dry] * 3, USUAL_LIMITS)[1] is None


def test_two_runs_are_too_few():
    with pytest.raises(InputError, match="at least 3 runs"):
        measure([PAPER] * 2, USUAL_LIMITS)


def test_the_volume_factor():
    assert volume_factor(101325, 2340, 2340, 293.15) == pytest.approx(1)
    expected = 293 * (98.4 + 0.5 - 2.06) / ((273 + 18) * 101.325)
    assert volume_factor(98400, 500, 2060, 291.15) == pytest.approx(expected)


@pytest.mark.parametrize("kelvin", [273.16, 283.15, 293.15, 303.15, 323.15])
def test_vapour_pressure_against_iapws(kelvin):
    from CoolProp.CoolProp import PropsSI  # takes seconds, in every worker that imports it

    assert vapour_pressure(kelvin) == pytest.approx(
        PropsSI("P", "T", kelvin, "Q", 0, "Water"), 1e-3
    )


def test_calibration_with_methane():
    # ISO 6976: 890.58 and 802.55 kJ/mol at 25 °C; Z is 0.99814 at 20 °C.
    moles = 101325 / (0.99814 * 8.31446 * 293.15)
    gross, net = calibration_factors([PAPER] * 3, {"methane": 1.0})
    assert gross == pytest.approx(890.58e3 * moles / (37.884e6 / 1.0061), rel=1e-4)
    assert net == pytest.approx(802.55e3 * moles / (34.245e6 / 1.0068), rel=1e-4)
    with pytest.raises(InputError, match="at least 80 % methane"):
        calibration_factors([PAPER] * 3, {"methane": 0.79, "ethane": 0.21})
    with pytest.raises(InputError, match="calibration run 3"):
        calibration_factors(runs_giving(37, 37, 37.9), {"methane": 1.0})
