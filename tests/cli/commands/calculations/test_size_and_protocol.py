"""`size` and `protocol`, and the straight lengths in the site file."""

from xml.etree import ElementTree

import pytest

from support import DATA
from support.command import invoke, refusal, run, run_json
from support.meters import read_rows
from support.sites import ANALYSES, CERTIFIED, METER, import_days, write_site

LENGTHS = "m.pipe.straight_lengths"


def size(site, *options, flow="4000m3/h"):
    return ("size", site, "--meter", METER, "--max-flow", flow, *options)


def protocol(site, *options):
    return run_json("protocol", site, "--meter", METER, *options)


def after_bend(length, **more):
    return {LENGTHS: {"upstream": [{"fitting": "single-bend", "length": length}], **more}}


def test_the_three_ways_to_size(tmp_path):
    site = write_site(tmp_path)
    given = run_json(*size(site, "--dp", "40kPa"))
    assert given["bore_mm"] == pytest.approx(54.100, rel=2e-4)
    assert given["beta"] == pytest.approx(0.541, abs=1e-4)
    assert given["expanded_uncertainty_pct"] == pytest.approx(0.595, abs=5e-4)
    assert run_json(*size(site, "--max-loss", "10kPa"))["dp_kpa"] == 16
    assert "59.864" in run(*size(site, "--plot", tmp_path / "u.svg"))
    plot = ElementTree.parse(tmp_path / "u.svg")
    radii = [float(circle.get("r")) for circle in plot.findall("{*}circle")]
    assert len(radii) == 7
    assert radii.index(max(radii)) == 4  # by rising β: 160, 100, 63, 40, 25 kPa
    assert not (tmp_path / "data").exists()


def test_sizing_another_element_warns_of_the_pipe(tmp_path):
    site = write_site(tmp_path, {LENGTHS: {"upstream": [{"fitting": "tee", "length": "9 m"}]}})
    found = run_json(*size(site, "--element", "venturi-machined", "--dp", "16kPa"))
    assert found["flags"] == ["roughness-limit", "straight-length-limit"]
    assert "cannot be checked" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--dp", "4kPa"), "above the limit of 0.75"),
        (("--dp", "25kPa", "--max-loss", "10kPa"), "15.72 kPa, above the permitted 10 kPa"),
        (("--dp", "0kPa"), "above zero"),
        (("--dp", "1e-300kPa"), "beta"),
        (("--plot", "u.png"), ".svg"),
    ],
)
def test_sizing_refuses(tmp_path, options, cause):
    assert cause in refusal(*size(write_site(tmp_path), *options))


def test_the_certified_protocol(tmp_path):
    site = write_site(tmp_path, {"m.element.edge_measured_on": "2026-03-01"})
    at = ("--at", "2026-03-01T08:46")  # the edge is 0.001 year old
    found = protocol(site, "--allowed-uncertainty", "5%", *at)
    printed = {
        "bore_mm": "59.854",
        "pipe_diameter_mm": "99.989",
        "beta": "0.59861",
        "discharge_coefficient": "0.60543",
        "approach_factor": "1.0711",
        "edge_factor": "1.0024",
        "roughness_factor": "1.0051",
        "expansibility": "0.98927",
        "pressure_loss_kpa": "15.718",
    }
    assert {name: f"{found['factors'][name]:#.5g}" for name in printed} == printed
    assert found["least_flow_m3_h"] == pytest.approx(353.22, rel=1e-3)
    for ours, theirs in zip(found["budget"], read_rows(DATA / "protocol-day1.csv"), strict=True):
        for name, text in theirs.items():
            close = {"abs": 0.0051} if name.endswith("_pct") else {"rel": 2e-4}
            assert ours[name] == pytest.approx(float(text), **close), name
    assert not found["warnings"]
    assert not (tmp_path / "data").exists()


def test_the_protocol_takes_the_gas_in_force_or_a_file(tmp_path):
    site = write_site(tmp_path)

    def largest(*options):
        return protocol(site, *options)["factors"]["standard_flow_m3_h"]

    assert largest("--composition", ANALYSES) == pytest.approx(4093.0, rel=CERTIFIED)
    import_days(site, [2, 5])
    assert largest("--at", "2026-03-06") == pytest.approx(4010.0, rel=CERTIFIED)
    assert largest("--at", "2026-04-01") == pytest.approx(4080.5, rel=CERTIFIED)


def test_the_checksum_follows_the_inputs_and_nothing_else(tmp_path):
    def checksum(changes=None, *options):
        return protocol(write_site(tmp_path, changes), *options)["checksum"]

    plain = checksum()
    assert checksum({"m.element.bore": "5.9864 cm", "m.name": "x"}, "--at", "2020-01-01") == plain
    others = {
        checksum({"m.element.bore": "59.865 mm"}),
        checksum({"m.inputs.dp.accuracy": "0.1 %"}),
        checksum({"m.element.edge_measured_on": "2020-01-01"}, "--at", "2021-01-01"),
        checksum({"m.element.edge_measured_on": "2020-01-01"}, "--at", "2022-01-01"),
        checksum(after_bend("50 D")),
        checksum(None, "--composition", ANALYSES),
        checksum(None, "--allowed-uncertainty", "5%"),
    }
    assert len(others | {plain}) == 8


def test_a_meter_that_misses_its_uncertainty_has_no_least_flow(tmp_path):
    found = protocol(write_site(tmp_path), "--allowed-uncertainty", "0.5%")
    assert found["least_flow_m3_h"] is None
    assert len(found["budget"]) == 10
    assert "above the allowed 0.5 %" in found["warnings"][0]


def test_additions_to_the_discharge_coefficient(tmp_path):
    changes = after_bend("2 m", downstream="7D") | {
        "m.design.added_uncertainty.thermowell": "0.3 %"
    }
    site = write_site(tmp_path, changes)
    found = protocol(site)
    assert [row["verdict"] for row in found["straight_lengths"]] == ["short", "enough"]
    assert found["budget"][0]["u_discharge_coefficient_pct"] == pytest.approx((0.5 + 0.5 + 0.3) / 2)
    assert not [text for text in run_json("check", site)["warnings"] if "straight" in text]


def test_too_short_a_pipe_is_told_everywhere(tmp_path):
    site = write_site(tmp_path, after_bend("10 D"))
    assert "below the 13 D" in run("check", site)
    assert "below the 13 D" in run("protocol", site, "--meter", METER)
    assert "below the 13 D" in invoke(*size(site, "--dp", "25kPa")).stderr
    inputs = ("--dp", "25kPa", "--pressure", "0.7MPa", "--temperature", "10degC")
    assert run_json("flow", site, "--meter", METER, *inputs)["flags"] == ["straight-length-limit"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (after_bend(30), "such as '30 D' or '3 m'"),
        (after_bend("-3 m"), "without a sign"),
        ({LENGTHS: {"upstream": [{"fitting": "valv", "length": "9 D"}]}}, "did you mean 'valve'"),
        (after_bend("9 D") | {"m.element.type": "isa-1932-nozzle"}, "added_uncertainty"),
        (after_bend("9 D", downstream="4 D") | {"m.element.type": "venturi-cast"}, "no such col"),
    ],
)
def test_wrong_straight_lengths_name_their_key(tmp_path, changes, cause):
    message = refusal("check", write_site(tmp_path, changes))
    assert cause in message
    assert "straight_lengths" in message
