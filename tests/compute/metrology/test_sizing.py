"""Sizing and the least flow, against a certified program's tables."""

import numpy as np
import pytest

from gasledger.compute.dp.elements import ELEMENTS
from gasledger.compute.engine.meter import calculate_exact
from gasledger.compute.errors import InputError
from gasledger.compute.metrology.sizing import (
    least_uncertain,
    size_bore,
    standard_sizes,
    within_loss,
)
from gasledger.compute.metrology.turndown import dp_at_flows, least_flow
from gasledger.compute.spec import StraightLength, Transmitter
from support import DATA
from support.meters import DAY1, boryslav_spec, read_rows, samples

FLOW = 4000 / 3600
CERTIFIED_BORES = {
    10: 71.962, 16: 65.648, 25: 59.864, 40: 54.100, 63: 48.949, 100: 44.207, 160: 39.964,
}  # fmt: skip


@pytest.fixture(scope="module")
def sizes():
    return standard_sizes(boryslav_spec(), DAY1, FLOW)


def test_the_seven_certified_bores(sizes):
    found = {size.dp / 1e3: size.spec.element.bore * 1e3 for size in sizes}
    assert found == pytest.approx(CERTIFIED_BORES, rel=2e-4)


def test_their_uncertainties_match_a_separate_implementation(sizes):
    expected = [0.838, 0.703, 0.595, 0.595, 0.625, 0.699, 0.855]
    assert [size.uncertainty_pct for size in sizes] == pytest.approx(expected, abs=5e-4)


def test_of_two_equally_good_ranges_the_lower_is_chosen(sizes):
    assert least_uncertain(sizes).dp == 25e3


def test_the_range_for_a_pressure_loss(sizes):
    # The certified loss at 25 kPa is 15.718 kPa.
    assert within_loss(sizes, 15.73e3).dp == 25e3
    assert within_loss(sizes, 15.71e3).dp == 16e3
    with pytest.raises(InputError, match="above the permitted 1 kPa"):
        within_loss(sizes, 1e3)


@pytest.mark.parametrize(("diameters", "dp"), [(25, 63e3), (10, 63e3), (1, 25e3)])
def test_straight_lengths_are_judged_anew_for_each_bore(diameters, dp):
    # After a bend, β up to 0.5 needs 22 D, or 9 D with the addition; β up to 0.6, 42 D or 13 D.
    spec = boryslav_spec(
        pipe={"straight_lengths": (StraightLength("single-bend", diameters / 10),)}
    )
    assert least_uncertain(standard_sizes(spec, DAY1, FLOW)).dp == dp


@pytest.mark.parametrize("kind", ELEMENTS)
def test_every_element_passes_the_flow_that_it_was_sized_for(kind):
    spec = boryslav_spec(element={"kind": kind}, pipe={"diameter": 0.21, "roughness": 2e-5})
    found = size_bore(spec, DAY1, 14000 / 3600, 16e3)
    booked = calculate_exact(found.spec, DAY1, samples(16e3))
    assert booked.standard_flow * 3600 == pytest.approx([14000], rel=2e-5)
    assert not booked.flags.any()


@pytest.mark.parametrize(
    ("flow", "dp", "changes", "limit"),
    [
        (4000, 4e3, {}, r"beta is 0\.8\d+, above the limit of 0.75"),
        (1e6, 25e3, {}, "beta is over 0.92, above the limit of 0.75"),
        (0.1, 25e3, {}, "beta is under 0.02, below the limit of 0.1"),
        (130, 25e3, {}, "the bore is .* mm, below the limit of 12.5 mm"),
        (4000, 200e3, {}, r"dp/p is 0\.28571, above the limit of 0.25"),
        (4000, 700e3, {}, "dp/p is 1, above the limit of 0.25"),
        (15, 100, {}, "the Reynolds number is .*, below the limit of 5000"),
        (4000, 16e3, {"element": {"kind": "venturi-welded"}}, "diameter .* limit of 200 mm"),
        (9000, 25e3, {"element": {"kind": "venturi-nozzle"}}, "Reynolds .* limit of 2,000,000"),
    ],
)
def test_an_impossible_request_names_its_limit(flow, dp, changes, limit):
    with pytest.raises(InputError, match=limit):
        size_bore(boryslav_spec(**changes), DAY1, flow / 3600, dp)


@pytest.mark.parametrize(("flow", "limit"), [(20000, "160 kPa, beta"), (10, "Reynolds")])
def test_a_flow_that_no_range_suits(flow, limit):
    with pytest.raises(InputError, match=f"no standard dp range.*{limit}"):
        standard_sizes(boryslav_spec(), DAY1, flow / 3600)


def test_the_certified_least_flow():
    found = least_flow(boryslav_spec(), DAY1, 5.0)
    assert found.standard_flow * 3600 == pytest.approx(353.22, rel=1e-3)
    assert found.set_by == "uncertainty"


def test_the_certified_dp_at_each_flow():
    rows = read_rows(DATA / "protocol-day1.csv")
    flows = np.array([float(row["standard_flow_m3_h"]) for row in rows]) / 3600
    certified = [float(row["dp_kpa"]) * 1e3 for row in rows]
    assert dp_at_flows(boryslav_spec(), DAY1, flows) == pytest.approx(certified, rel=1e-4)


def test_what_else_ends_the_usable_range():
    assert least_flow(boryslav_spec(), DAY1, 0.5) is None
    cut = least_flow(boryslav_spec(instruments={"dp_cutoff": 500.0}), DAY1, 5.0)
    assert (cut.dp, cut.set_by) == (500, "cutoff")
    exact = boryslav_spec(instruments={"dp": Transmitter(0, 25e3, 0), "dp_cutoff": 0.0})
    slow = least_flow(exact, DAY1, 5.0)
    assert slow.set_by == "reynolds-limit"
    # Re is 16000·β² there, and 981118 at 4000 m³/h.
    assert slow.standard_flow * 3600 == pytest.approx(4000 * 16000 * 0.59861**2 / 981118, rel=2e-4)


def test_a_narrow_gap_between_stacked_transmitters_is_not_jumped():
    def least_dp(switch):
        low = {"dp_low": Transmitter(0, switch / 0.9, 0.15), "dp_cutoff": 0.0}
        return least_flow(boryslav_spec(instruments=low), DAY1, 5.0).dp

    # The main transmitter reaches 5 % at 188.71 Pa.
    assert least_dp(188.0) == pytest.approx(188.71, rel=2e-3)
    assert least_dp(190.0) < 2
