"""The flow computer's coefficient set, and the drift criterion."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from gasledger.compute.engine.meter import calculate_exact
from gasledger.compute.errors import InputError
from gasledger.compute.gas.properties import gas_properties
from gasledger.compute.refit.drift import check_drift
from gasledger.compute.refit.polynomial_fit import Polynomial, computer_flow, fit_coefficients
from support.meters import DAY1, DAY2, DAY5, DAYS, boryslav_spec, samples

WIDE = {"pressure_range": (0.3e6, 2e6), "temperature_range": (260.0, 310.0)}
PUBLISHED_DENSITY = (
    (-0.64123, 1.982, -2.0487, 0.70682),
    (-3.8859, 13.063, -15.04, 5.9704),
    (-11.677, 44.235, -62.743, 39.494),
    (0.026607, -0.07823, 0.076005, -0.02422),
)
PUBLISHED_VISCOSITY = ((-0.023741, 0.029175), (-0.13674, 0.30418), (11.809, 2.6599))


def model_on_a_grid(spec):
    ranges = spec.design.pressure_range, spec.design.temperature_range
    p, t = (axis.ravel() for axis in np.meshgrid(*(np.linspace(*r, 37) for r in ranges)))
    return p, t, gas_properties(DAY1, spec.gas, spec.reference, p, t)


def test_the_published_tables_fit_the_model_and_ours_are_no_larger():
    spec = boryslav_spec(design=WIDE)
    p, t, gas = model_on_a_grid(spec)
    assert Polynomial(PUBLISHED_DENSITY, 0, 0)(p, t) == pytest.approx(gas.density, rel=2e-4)
    assert Polynomial(PUBLISHED_VISCOSITY, 0, 0)(p, t) == pytest.approx(
        gas.viscosity * 1e6, rel=1e-3
    )
    ours = fit_coefficients(spec, DAY1)
    assert np.size(ours.density.coefficients) <= np.size(PUBLISHED_DENSITY)
    assert np.size(ours.viscosity.coefficients) <= np.size(PUBLISHED_VISCOSITY)


@pytest.mark.parametrize("digits", [7, 5, None])
def test_the_stated_error_is_that_of_the_values_as_loaded(digits):
    spec = boryslav_spec(design=WIDE, fit={"digits": digits})
    p, t, gas = model_on_a_grid(spec)
    fitted = fit_coefficients(spec, DAY1)
    for name, scale in (("density", 1), ("isentropic_exponent", 1), ("viscosity", 1e6)):
        polynomial = getattr(fitted, name)
        table = np.array(polynomial.coefficients)
        keyed = np.float32(table) if digits is None else np.char.mod(f"%.{digits}g", table)
        assert (keyed.astype(float) == table).all()
        values = np.polynomial.polynomial.polyval2d(p / 1e6, t / 300, table[::-1, ::-1])
        error = 100 * np.abs(values / (scale * getattr(gas, name)) - 1).max()
        assert polynomial.error_pct == pytest.approx(error, rel=0.03)
        assert polynomial.meets_tolerance


def test_a_tolerance_out_of_reach_is_reported_with_the_error_reached():
    spec = boryslav_spec(design=WIDE, fit={"density_tolerance_pct": 1e-9})
    density = fit_coefficients(spec, DAY1).density
    assert not density.meets_tolerance
    assert 1e-9 < density.error_pct < 0.02


def test_a_range_without_gas_cannot_be_fitted():
    with pytest.raises(InputError, match="no gas phase at"):
        fit_coefficients(boryslav_spec(design={"pressure_range": (1e6, 4e6)}), {"propane": 1.0})


def test_the_checksum_follows_the_loaded_values_only():
    fitted = fit_coefficients(boryslav_spec(), DAY1)
    assert re.fullmatch("[0-9A-F]{8}", fitted.checksum)
    assert replace(fitted, density=replace(fitted.density, error_pct=1)).checksum == fitted.checksum
    mistyped = replace(fitted.viscosity, coefficients=fitted.viscosity.coefficients[::-1])
    assert replace(fitted, viscosity=mistyped).checksum != fitted.checksum
    assert replace(fitted, standard_density=0.9667).checksum != fitted.checksum


@pytest.mark.parametrize("gas", [{}, {"humidity": "relative", "fixed_humidity": 1.0}])
def test_a_flow_computer_with_a_fresh_set_reports_the_true_flow(gas):
    spec = boryslav_spec(gas=gas)
    inputs = samples([25e3, 900, 0, math.nan], [0.5e6, 1e6, 1e6, 1e6], [303.0, 265.0, 280.0, 280.0])
    reported = computer_flow(spec, fit_coefficients(spec, DAY1), inputs)
    expected = calculate_exact(spec, DAY1, inputs).standard_flow
    assert reported == pytest.approx(expected, rel=1.2e-4, nan_ok=True)


def test_a_flow_computer_with_a_stale_set_is_off_by_the_drift():
    spec = boryslav_spec()
    reported = computer_flow(spec, fit_coefficients(spec, DAY1), samples())
    assert 100 * (reported * 3600 / 4080.5 - 1) == pytest.approx([-1.97], abs=0.015)


def test_the_seven_analyses_call_for_one_refit_at_the_fifth():
    loaded, drifts = DAY1, []
    for gas in DAYS.values():
        drifts.append(check_drift(boryslav_spec(), loaded, gas, 0.0))
        loaded = gas if drifts[-1].refit else loaded
    certified = [4000.0, 4010.0, 4020.1, 4029.5, 4080.5, 4047.0, 4093.0]
    assert [d.standard_flow * 3600 for d in drifts] == pytest.approx(certified, rel=5e-5)
    assert [round(d.drift_pct, 2) for d in drifts] == [0, -0.25, -0.5, -0.73, -1.97, 0.83, -0.31]
    assert [d.refit for d in drifts] == [False] * 4 + [True] + [False] * 2
    assert {(round(d.limit_pct, 2), d.no_room) for d in drifts} == {(1.91, False)}
    assert drifts[4].reading_uncertainty_pct == pytest.approx(math.hypot(0.595, 1.97), abs=0.005)


def test_without_room_the_limit_is_zero_and_any_change_calls_for_a_refit():
    spec = boryslav_spec(design={"allowed_uncertainty_pct": 0.5})
    same, changed = (check_drift(spec, DAY1, gas, 0.0) for gas in (DAY1, DAY2))
    assert (same.no_room, same.limit_pct, same.refit) == (True, 0.0, False)
    assert changed.refit


@pytest.mark.parametrize(
    ("pressure", "gas", "cause"),
    [(20e3, DAY5, "dp must be below the pressure"), (5e6, {"propane": 1.0}, "no gas phase")],
)
def test_a_design_point_without_a_solution_is_refused(pressure, gas, cause):
    with pytest.raises(InputError, match=cause):
        check_drift(boryslav_spec(design={"pressure": pressure}), DAY1, gas, 0.0)
