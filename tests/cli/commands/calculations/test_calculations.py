import json
import subprocess
import sys

import pytest

from gasledger.cli.main import gasledger
from support import DATA, EXAMPLES
from support.command import invoke, refusal, run, run_json
from support.meters import read_rows
from support.sites import (
    ANALYSES,
    CERTIFIED,
    CERTIFIED_FLOWS,
    METER,
    analyses_file,
    import_days,
    write_site,
)

DESIGN = ("--pressure", "0.7MPa", "--temperature", "10degC")
DAY1 = EXAMPLES / "day1.csv"


def flow(site, *options, dp="25kPa"):
    return run_json("flow", site, "--meter", METER, "--dp", dp, *(options or DESIGN))


@pytest.mark.parametrize("day", [1, 7])
def test_flow_gives_the_certified_protocol(site, day):
    gas = analyses_file(site.parent, [day])
    for row in read_rows(DATA / f"protocol-day{day}.csv"):
        found = flow(site, *DESIGN, "--composition", gas, dp=f"{row['dp_kpa']} kPa")
        assert found["standard_flow_m3_h"] == pytest.approx(
            float(row["standard_flow_m3_h"]), CERTIFIED
        )
        assert found["expanded_uncertainty_pct"] == pytest.approx(
            float(row["expanded_uncertainty_pct"]), abs=0.01
        )
    assert not (site.parent / "data").exists()


def test_flow_takes_the_analysis_in_force(site):
    import_days(site, [5])
    assert flow(site)["standard_flow_m3_h"] == pytest.approx(CERTIFIED_FLOWS[4], CERTIFIED)


def test_flow_of_a_gauge_meter(tmp_path):
    gauge = {"m.inputs.pressure.kind": "gauge", "m.inputs.pressure.atmospheric_pressure": "98 kPa"}
    site = write_site(tmp_path, gauge)
    as_read = ("--pressure", "602kPa", "--pressure-kind", "gauge", "--temperature", "50degF")
    for found in (flow(site), flow(site, *as_read)):
        assert found["standard_flow_m3_h"] == pytest.approx(4000, CERTIFIED)


def test_flow_beyond_the_range_and_below_the_cutoff(site):
    above, below = flow(site, dp="30kPa"), flow(site, dp="10Pa")
    assert (above["standard_flow_m3_h"], above["flags"]) == (
        pytest.approx(4000, CERTIFIED),
        ["dp-above-range"],
    )
    assert (below["standard_flow_m3_h"], below["expanded_uncertainty_pct"]) == (0, None)


def test_drift_refits_once_at_the_fifth_analysis(site):
    rows = run_json("drift", site, "--meter", METER, ANALYSES)
    assert [row["standard_flow_m3_h"] for row in rows] == pytest.approx(CERTIFIED_FLOWS, CERTIFIED)
    assert [round(row["drift_pct"], 2) for row in rows] == [
        0,
        -0.25,
        -0.5,
        -0.73,
        -1.97,
        0.83,
        -0.31,
    ]
    assert {round(row["limit_pct"], 2) for row in rows} == {1.91}
    assert [row["refit"] for row in rows] == [day == 5 for day in range(1, 8)]
    assert rows[4]["time"] == "2026-03-14T07:00:00+02:00"


def test_properties_of_methane_are_those_of_its_reference_equation(tmp_path):
    from CoolProp.CoolProp import PropsSI

    (tmp_path / "methane.csv").write_text("methane\n100\n")
    for model in ("mr113", "gerg2008", "aga8-detail"):
        found = run_json(
            "properties", "--composition", tmp_path / "methane.csv", *DESIGN, "--model", model
        )
        assert found["density_kg_m3"] == pytest.approx(
            PropsSI("D", "P", 7e5, "T", 283.15, "Methane"), 3e-4
        )
        assert (found["water_mole_fraction"], found["flags"]) == (0, [])


def test_properties_of_saturated_gas():
    found = run_json("properties", "--composition", DAY1, *DESIGN, "--relative-humidity", "100%")
    # Water's vapour pressure at 10 °C is 1228 Pa; the gas around it adds a few percent.
    assert 1 < found["water_mole_fraction"] / (1228 / 7e5) < 1.05
    assert found["flags"] == ["water-saturated"]


def test_of_several_analyses_the_newest_is_taken_and_named(tmp_path):
    result = invoke("properties", "--composition", ANALYSES, *DESIGN, "--json")
    seventh = run_json("properties", "--composition", analyses_file(tmp_path, [7]), *DESIGN)
    assert json.loads(result.stdout) == seventh
    assert "line 8" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--pressure", "0.7", "--temperature", "10degC"], "has no unit"),
        (["--pressure", "-1MPa", "--temperature", "10degC"], "above zero"),
        (["--pressure", "1MPa", "--temperature", "-300degC"], "absolute zero"),
        (["--pressure", "1MPa", "--temperature", "10K"], "no gas phase"),
        ([*DESIGN, "--relative-humidity", "120%"], "between 0 and 100"),
        ([*DESIGN, "--standard-temperature", "17degC"], "ISO 6976"),
        ([*DESIGN, "--composition", "nowhere.csv"], "nowhere.csv"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(arguments, words):
    assert words in refusal("properties", "--composition", DAY1, *arguments)


def test_misspelt_names_get_a_hint(site):
    assert "did you mean 'vks-2'" in refusal(
        "flow", site, "--meter", "vks2", "--dp", "1kPa", *DESIGN
    )
    assert "did you mean 'volumes'" in refusal("volume", site)


@pytest.mark.parametrize("command", gasledger.list_commands(None))
def test_every_listed_command_exists(command):
    assert f"{command} [OPTIONS]" in run(command, "--help")


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-P", "-X", "importtime", "-m", "gasledger.cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "volumes" in done.stdout
    assert not [name for name in ("numpy", "pandas", "pydantic") if name in done.stderr]
