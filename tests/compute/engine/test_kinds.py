"""A kind of meter that is added to the table by one entry."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from gasledger.compute.engine.fleet import FleetCalculator
from gasledger.compute.engine.kinds import METER_KINDS
from gasledger.compute.engine.meter import calculate, calculate_exact, prepare
from gasledger.compute.errors import InputError
from gasledger.compute.gas.properties import Gas
from gasledger.compute.metering.kind import DesignPoint
from gasledger.compute.metering.results import Results
from gasledger.compute.refit.drift import check_drift
from support.meters import DAY1, DAY7, boryslav_spec, samples

# The certified program's densities at the design point, over those at standard conditions.
EXPANSION = {1: 6.9752 / 0.9666, 7: 6.662 / 0.9232}
ROUNDING = 2e-4


@dataclass(frozen=True)
class Displacement:
    """The signal times the bore's figure is the volume flow in the pipe."""

    factor: np.ndarray
    standard_density: np.ndarray
    fluid: object

    def run(self, inputs):
        mass = (
            self.factor * inputs.dp * self.fluid(inputs.pressure, inputs.temperature, 0.0).density
        )
        one, no_flags = np.ones(len(inputs)), np.zeros(len(inputs), np.uint32)
        return Results(mass / self.standard_density, mass, one, one, one, no_flags), one < 0

    def fast(self, fluid):
        return replace(self, fluid=fluid)

    def constants(self):
        return [np.array([self.factor, self.standard_density])]

    def stacked(self, tables, columns, fluid):
        return Displacement(*tables[0][:, columns], fluid)


class Toy:
    elements, signals = ("toy",), ("dp",)

    def calculator(self, spec, gas):
        return self.in_flow_computer(spec, gas.standard_density, gas.fluid)

    def in_flow_computer(self, spec, standard_density, fluid):
        return Displacement(spec.element.bore, standard_density, fluid)

    def needs_joule_thomson(self, spec):
        return False

    def design_point(self, spec, composition, time):
        calculator = self.calculator(spec, Gas(composition, spec.gas, spec.reference))
        return DesignPoint(float(calculator.run(samples())[0].standard_flow[0]), 1.0, 0)


def toy(factor):
    return boryslav_spec(element={"kind": "toy", "bore": factor})


@pytest.fixture
def toy_kind(monkeypatch):
    monkeypatch.setitem(METER_KINDS, "toy", Toy())


@pytest.mark.usefixtures("toy_kind")
def test_a_new_kind_is_calculated_exactly_and_fast():
    inputs, expected = samples(dp=[1, 2]), [0.5 * EXPANSION[1], EXPANSION[1]]
    assert calculate_exact(toy(0.5), DAY1, inputs).standard_flow == pytest.approx(
        expected, ROUNDING
    )
    assert calculate(prepare(toy(0.5), DAY1), inputs).standard_flow == pytest.approx(
        expected, ROUNDING
    )


@pytest.mark.usefixtures("toy_kind")
def test_a_new_kind_shares_a_batch_with_an_orifice():
    fleet = FleetCalculator(3)
    for index, meter in enumerate([(toy(2), DAY1), (boryslav_spec(), DAY1), (toy(3), DAY7)]):
        fleet.set(index, prepare(*meter))
    flows = fleet.calculate([2, 1, 0], samples(dp=[1, 25e3, 1])).standard_flow
    assert flows == pytest.approx([3 * EXPANSION[7], 4000 / 3600, 2 * EXPANSION[1]], ROUNDING)


@pytest.mark.usefixtures("toy_kind")
def test_a_new_kind_has_a_drift_and_a_limit_of_its_own():
    drift = check_drift(toy(1), DAY1, DAY7, 0.0)
    assert drift.drift_pct == pytest.approx(100 * (EXPANSION[1] / EXPANSION[7] - 1), abs=0.02)
    assert drift.limit_pct == pytest.approx((2**2 - 1**2) ** 0.5)


def test_an_element_of_no_kind_is_refused():
    with pytest.raises(InputError, match="no kind of meter has the element 'toy'"):
        prepare(toy(1), DAY1)
