"""Expected lengths are read from ISO 5167-2 Table 3 and ISO 5167-4 Table 1."""

import numpy as np
import pytest

from gasledger.compute.dp.straight_lengths import assess
from gasledger.compute.engine.fleet import FleetCalculator
from gasledger.compute.engine.meter import prepare
from gasledger.compute.flags import Flag
from gasledger.compute.spec import StraightLength
from support.meters import DAY1, boryslav_spec, samples


def installed(lengths, beta=0.6, kind="orifice"):
    straight = tuple(StraightLength(name, diameters * 0.1) for name, diameters in lengths.items())
    element = {"kind": kind, "bore": beta * 0.1}
    return boryslav_spec(element=element, pipe={"straight_lengths": straight})


@pytest.mark.parametrize(
    ("kind", "fitting", "beta", "columns"),
    [
        ("orifice", "single-bend", 0.6, (42, 13)),
        ("orifice", "single-bend", 0.5, (22, 9)),
        ("orifice", "single-bend", 0.51, (42, 13)),
        ("orifice", "single-bend", 0.1, (6, 3)),
        ("orifice", "two-bends-same-plane", 0.6, (30, 18)),
        ("orifice", "two-bends-same-plane", 0.4, (10, 10)),  # no column B
        ("orifice", "two-bends-same-plane-close", 0.75, (44, 22)),
        ("orifice", "two-bends-perpendicular", 0.2, (19, 18)),
        ("orifice", "two-bends-perpendicular-close", 0.55, (75, 34)),  # the lower row asks more
        ("orifice", "tee", 0.67, (36, 18)),
        ("orifice", "bend-45", 0.4, (30, 9)),
        ("orifice", "reducer", 0.75, (13, 8)),
        ("orifice", "expander", 0.6, (26, 11)),
        ("orifice", "valve", 0.67, (18, 9)),
        ("orifice", "abrupt-reduction", 0.3, (30, 15)),
        ("orifice", "thermowell", 0.3, (5, 3)),
        ("orifice", "downstream", 0.6, (7, 3.5)),
        ("venturi-cast", "single-bend", 0.7, (14, 3)),
        ("venturi-cast", "two-bends", 0.75, (22, 8)),
        ("venturi-welded", "reducer-1.33", 0.5, (4, 4)),
        ("venturi-welded", "expander-0.67", 0.7, (7, 5)),
        ("venturi-machined", "reducer-3", 0.6, (8.5, 2.5)),
        ("venturi-machined", "expander-0.75", 0.75, (6.5, 4.5)),
        ("venturi-machined", "valve", 0.6, (4.5, 2.5)),
    ],
)
def test_each_fitting_finds_its_columns(kind, fitting, beta, columns):
    (found,) = assess(installed({fitting: 1}, beta, kind)).findings
    assert (found.column_a, found.column_b) == columns


@pytest.mark.parametrize(
    ("lengths", "added", "problem"),
    [
        ({}, 0, None),
        ({"single-bend": 42, "downstream": 7}, 0, None),
        ({"single-bend": 41.9, "downstream": 7}, 0.5, None),
        ({"single-bend": 42, "downstream": 3.5}, 0.5, None),
        ({"single-bend": 13, "valve": 7, "downstream": 7}, 0.5, None),
        ({"single-bend": 12.9}, 0.5, "below the 13 D"),
        ({"single-bend": 20, "downstream": 5}, 0.5, "both upstream and downstream"),
    ],
)
def test_the_addition_and_its_limits(lengths, added, problem):
    found = assess(installed(lengths))
    assert found.added_uncertainty_pct == added
    assert [problem in text for text in found.problems] == ([True] if problem else [])


def test_a_beta_beyond_the_table_is_not_passed():
    (problem,) = assess(installed({"single-bend": 100}, beta=0.76)).problems
    assert "cannot be checked" in problem


def test_live_samples_carry_the_addition_and_the_flag():
    fleet = FleetCalculator(3)
    for index, diameters in enumerate((42, 20, 5)):
        fleet.set(index, prepare(installed({"single-bend": diameters}), DAY1))
    found = fleet.calculate(np.arange(3), samples([25e3] * 3))
    enough, short, too_short = found.uncertainty_pct
    assert short**2 - enough**2 == pytest.approx((0.5 + 0.5) ** 2 - 0.5**2, rel=1e-4)
    assert too_short == short
    assert found.flags.tolist() == [0, 0, Flag.STRAIGHT_LENGTH_LIMIT]
