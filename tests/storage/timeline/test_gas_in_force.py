import pytest

from gasledger.storage.timeline.gas_in_force import GasInForce
from support.meters import boryslav_spec

# ISO 6976:2016: 890.58 kJ/mol burnt at 25 °C, and Z = 0.99814 at 20 °C.
METHANE_J_M3 = 890.58e3 * 101325 / (0.99814 * 8.3144621 * 293.15)


@pytest.mark.parametrize(
    ("calorimeter", "analysis", "settings", "expected"),
    [
        (31e6, 32e6, 33e6, 31e6),
        (None, 32e6, 33e6, 32e6),
        (None, None, 33e6, 33e6),
        (None, None, None, METHANE_J_M3),
    ],
)
def test_which_calorific_value_holds(calorimeter, analysis, settings, expected):
    gas = GasInForce({"methane": 1.0}, analysis_value=analysis, calorimeter_value=calorimeter)
    spec = boryslav_spec(gas={"measured_calorific_value": settings})
    assert gas.calorific_value(spec) == pytest.approx(expected, 2e-5)
