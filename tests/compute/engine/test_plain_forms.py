"""The smoothing filter and the surface's evaluation against their plain forms."""

import numpy as np
import pytest

from gasledger.compute.engine.meter import prepare
from gasledger.compute.engine.smoothing import plain_smooth, smooth
from gasledger.compute.engine.surface import plain_surface_fluid
from gasledger.compute.spec import Transmitter
from support.meters import DAY1, boryslav_spec


def test_smoothing_across_gaps_missing_values_and_changes_of_weight():
    random, count = np.random.default_rng(1), 4000
    time = np.cumsum(random.choice([1000, 5000, 5001, 60_000], count, p=[0.9, 0.04, 0.04, 0.02]))
    values = random.uniform(1, 100, count)
    values[random.integers(count, size=300)] = random.choice([np.nan, np.inf], 300)
    weight = np.repeat(random.choice([0, 0.1, 0.5, 0.9, 0.999], count // 100), 100)
    bridge = np.repeat(random.choice([2000, 5000], count // 40), 40)
    expected = plain_smooth(*(column.tolist() for column in (time, values, weight, bridge)))
    np.testing.assert_allclose(smooth(time, values, weight, bridge), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("gas", "wettest"),
    [({}, 0), ({"humidity": "relative"}, 1.2), ({"humidity": "absolute"}, 0.02)],
)
def test_the_surface_to_the_rounding_of_float32(gas, wettest):
    instruments = {"thermometer_downstream": True, "dp": Transmitter(0, 200e3, 200)}
    spec, random = boryslav_spec(gas=gas, instruments=instruments), np.random.default_rng(2)
    surface = prepare(spec, DAY1).surface
    pressure = random.uniform(*spec.design.pressure_range, 60)
    temperature = random.uniform(*spec.design.temperature_range, 60)
    humidity = random.uniform(0, wettest, 60)
    fast = np.broadcast_arrays(*surface.fluid(pressure, temperature, humidity)[:5])
    at = zip(pressure, temperature, humidity, strict=True)
    expected = np.transpose([plain_surface_fluid(surface, *point) for point in at])
    assert expected.all()
    np.testing.assert_allclose(fast, expected, rtol=5e-7, equal_nan=False)
