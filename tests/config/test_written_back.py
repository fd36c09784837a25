"""A specification, written back, reads as the same one."""

from dataclasses import replace

import pytest

from gasledger.config.meter.meter import Meter
from gasledger.config.meter.written_back import meter_section, standard_conditions_section
from gasledger.config.site import StandardConditions, load_site
from support.sites import METER, write_site

STAGES = [{"accuracy": "0.1 %", "square_root": True}]
EVERY_KEY = {
    "site.standard_conditions": {
        "pressure": "100 kPa", "temperature": "60 degF", "combustion_temperature": "0 degC"
    },
    "m.standard": "iso-5167",
    "m.smoothing": 0.5,
    "m.element.material": "16e-6 /K",
    "m.element.edge_radius": "0.05 mm",
    "m.element.edge_radius_uncertainty": "20 %",
    "m.element.edge_measured_on": "2025-07-01",
    "m.pipe.roughness_uncertainty": "30 %",
    "m.pipe.straight_lengths": {
        "upstream": [{"fitting": "single-bend", "length": "50 D"}], "downstream": "8 D"
    },
    "m.gas.humidity": {"kind": "relative", "value": "50 %"},
    "m.gas.hexane_plus_split": {"hexane": 50, "heptane": 50},
    "m.gas.neopentane_as": "n_pentane",
    "m.gas.calorific_value": "40 MJ/m3",
    "m.design.computer_error": "0.02 %",
    "m.design.clock_error": "0.03 %",
    "m.coefficients": {
        "density_tolerance": "0.03 %", "isentropic_exponent_tolerance": "0.04 %",
        "viscosity_tolerance": "0.2 %", "rounding": "float32",
    },
    "m.inputs.dp.cutoff": "10 Pa",
    "m.inputs.dp.stages": STAGES,
    "m.inputs.dp_low": {
        "range": ["0 kPa", "2 kPa"], "accuracy": "0.1 %", "switch_at": "75 %",
        "source": {"link": "station", "address": 90, "type": "uint16", "unit": "Pa"},
    },
    "m.inputs.pressure.kind": "gauge",
    "m.inputs.pressure.atmospheric_pressure": "98 kPa",
    "m.inputs.pressure.atmospheric_accuracy": "1 kPa",
    "m.inputs.temperature.position": "downstream",
}  # fmt: skip


@pytest.mark.parametrize("changes", [{}, EVERY_KEY], ids=["the example", "every key"])
def test_the_round_trip(tmp_path, changes):
    site = load_site(write_site(tmp_path, changes))
    spec, gas = site.spec(METER), site.meter(METER).gas.fractions()
    again = Meter.model_validate(meter_section(spec, gas, site.zone))
    conditions = StandardConditions.model_validate(standard_conditions_section(spec.reference))
    only_the_sum = replace(spec, design=replace(spec.design, installation_uncertainty_pct=0))
    assert again.spec(type(spec.reference)(**dict(conditions)), site.zone) == only_the_sum
    assert again.gas.fractions() == pytest.approx(gas, rel=1e-15)
