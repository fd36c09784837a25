"""The two commands that read a laboratory's tables."""

import json

import pytest

from support import EXAMPLES
from support.command import invoke, refusal, run, run_json
from support.sites import (
    METER,
    assert_sound,
    import_lines,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)

RUNS = EXAMPLES / "calorimeter-runs.csv"
HEADER = "m_w (g),ΔT (K),V (dm3),K,m_k (g),V_k (dm3)"
PAPER = "3500,10.35,4.000,1.003,60.5,40.5"
FACTORS = ("--meter-error", "-0.4%", "--gross-factor", "1.0061", "--net-factor", "1.0068")
READINGS, COMPARISON = EXAMPLES / "prover-readings.csv", EXAMPLES / "prover-comparison.csv"
LIMITS = (
    *("--liquid-meter-error", "0.15%", "--computer-error", "0.02%"),
    *("--pressure-error", "50Pa", "--pressure-reference-error", "20Pa"),
    *("--temperature-error", "0.2K", "--temperature-reference-error", "0.05K"),
)


def table(folder, lines=(PAPER,) * 3, header=HEADER):
    return write_samples(folder / "table.csv", lines, header)


def test_the_published_calorimeter_inputs(tmp_path):
    found = run_json("calorimeter", table(tmp_path), *FACTORS)
    assert found["gross"]["runs_mj_m3"] == [37.885] * 3
    assert found["gross"]["type_b_mj_m3"] == pytest.approx(0.360, abs=5e-4)
    assert found["net"]["mean_mj_m3"] == 34.245
    assert not found["warnings"]
    assert "37.90 ± 0.71 MJ/m3" in run("calorimeter", table(tmp_path), *FACTORS)


def test_runs_as_a_ukrainian_laboratory_saves_them(tmp_path):
    lines = ["Протокол 7", "", "Дослід;Маса води, кг;dT, °C;Об'єм газу, л;K"]
    lines += [f"{n};3,5;10,35;4;1,003" for n in (1, 2, 3)] + ["Середнє;3,5;10,35;4;1,003"]
    (tmp_path / "runs.csv").write_text("\r\n".join(lines), "cp1251")
    found = run_json("calorimeter", tmp_path / "runs.csv", *FACTORS, "--encoding", "cp1251")
    assert (found["gross"]["runs_mj_m3"], found["net"]) == ([37.885] * 3, None)


def test_raw_readings_and_other_limits():
    limits = ("--limit", "temperature_rise=0.02K", "--limit", "specific_heat=0.004")
    found = run_json("calorimeter", RUNS, *limits)
    factor = 293 * (98.4 + 0.5 - 2.398) / ((273 + 20.4) * 101.325)  # steam tables at 20.4 °C
    first = 4.187e-6 * 3502 * (25.11 - 14.82) / (7.5e-3 * factor)
    assert found["gross"]["runs_mj_m3"][0] == pytest.approx(first, abs=0.0025)
    shares = {row["input"]: row["uncertainty_mj_m3"] for row in found["gross"]["budget"]}
    assert shares["temperature_rise"] == pytest.approx(first * 0.02 / 10.3 / 3**0.5, rel=5e-3)
    assert shares["specific_heat"] == pytest.approx(first * 0.004 / 4.187 / 3**0.5, rel=5e-3)
    assert "not calibrated" in found["warnings"][0]


def test_a_calibrated_apparatus_reads_its_calibration_gas(tmp_path):
    gas = write_samples(tmp_path / "gas.csv", ["100,0,0"], "methane,ethane,nitrogen")
    found = run_json("calorimeter", table(tmp_path), "--calibration", table(tmp_path), gas)
    # Methane by ISO 6976, 25 °C and 20 °C.
    assert found["gross"]["mean_mj_m3"] == pytest.approx(37.091, abs=0.005)
    assert found["net"]["mean_mj_m3"] == pytest.approx(33.425, abs=0.005)


@pytest.mark.parametrize(("standard", "ratio"), [("20 degC", 1), ("0 degC", 293.15 / 273.15)])
def test_a_stored_value_bills_the_energy_at_the_sites_conditions(tmp_path, standard, ratio):
    site = write_site(tmp_path, {"site.standard_conditions.temperature": standard})
    import_lines(site, sample_lines("2026-03-02T10:00+02:00", 7200))
    before = volumes(site, "hour")
    options = ("--site", site, "--meter", METER, "--at", "2026-03-02T11:00")
    found = run_json("calorimeter", RUNS, *options)
    assert volumes(site, "hour") == before
    calculated = before[1]["energy_mj"] / before[1]["volume_m3"]
    # Z differs by 0.04 % between the two temperatures.
    compared = found["comparison"]["calculated_gross_mj_m3"]
    assert compared * ratio == pytest.approx(calculated, rel=5e-4)
    assert "Revision 2" in run("calorimeter", RUNS, *options, "--store")
    first, second = volumes(site, "hour")[:2]
    assert first["energy_mj"] == pytest.approx(before[0]["energy_mj"], rel=1e-4)
    measured = found["gross"]["value_mj_m3"] * ratio
    assert second["energy_mj"] / second["volume_m3"] == pytest.approx(measured, rel=5e-4)
    assert_sound(site)


def test_a_doubtful_value_is_not_stored(tmp_path):
    site = write_site(tmp_path)
    store = ("--site", site, "--meter", METER, "--store")
    assert "--accept-difference" in refusal("calorimeter", table(tmp_path), *store)
    scattered = table(tmp_path, [PAPER, PAPER, PAPER.replace("10.35", "10.55")])
    result = invoke("calorimeter", scattered, "--json")
    assert (result.exit_code, json.loads(result.stdout)["repeatable"]) == (1, False)
    assert "run 3" in refusal("calorimeter", scattered, *store, "--accept-difference")
    assert not (tmp_path / "data").exists()
    assert run_json("calorimeter", table(tmp_path), *store, "--accept-difference")["stored"]


@pytest.mark.parametrize(
    ("header", "last", "options", "cause"),
    [
        (HEADER.replace("V (dm3)", "V (m3)"), PAPER, (), "no gas has"),  # as the paper misprints
        (HEADER.replace("m_k (g)", "m_k (kg)"), PAPER, (), "condensate"),
        (HEADER.replace(",K,", ",note,"), PAPER, (), "give volume_factor, or else"),
        (HEADER, "3500,10.35,0,1.003,,", (), "line 4: gas_volume must be above zero"),
        (HEADER, "3500,10.35,4,1.003,60.5,", (), "go together"),
        (HEADER, "", (), "3 to 1000 runs, not 2"),
        (HEADER, PAPER, ("--gross-factor", "nan"), "gross factor"),
        (HEADER, PAPER, ("--meter-error", "100%"), "--meter-error"),
        (HEADER, PAPER, ("--limit", "water_mas=1g"), "did you mean 'water_mass'"),
        (HEADER, PAPER, ("--limit", "water_mass=1"), "has no unit"),
        (HEADER, PAPER, ("--store",), "--site and --meter"),
    ],
)
def test_the_calorimeter_refuses(tmp_path, header, last, options, cause):
    assert cause in refusal("calorimeter", table(tmp_path, [PAPER, PAPER, last], header), *options)


def test_the_prover_example_as_worked_in_the_manual():
    found = run_json("prover", READINGS, "--comparison", COMPARISON, *LIMITS)
    steps = {
        "pressure_limit_pct": 0.0493,
        "temperature_limit_pct": 0.0682,
        "systematic_bound_pct": 0.1926,
        "systematic_deviation_pct": 0.1011,
        "random_deviation_pct": 0.0165,
        "total_deviation_pct": 0.1024,
        "error_bound_pct": 0.1960,
    }
    assert {name: found[name] for name in steps} == pytest.approx(steps, abs=5e-5)
    assert [row["e_n"] for row in found["comparison"]] == pytest.approx([0.8, 0.4, 0.2])
    assert (found["meter_classes_pct"], found["warnings"]) == ([1.0, 1.5], [])


def test_why_a_prover_may_verify_nothing(tmp_path):
    assert "without --comparison" in run("prover", READINGS, *LIMITS)
    coarse = (*LIMITS, "--liquid-meter-error", "0.5%")
    assert "above 0.5 %" in run("prover", READINGS, "--comparison", COMPARISON, *coarse)
    apart = table(tmp_path, ["6,0.08,0.15,0.4,0.2"], "Qv,δ1 %,ε1 %,δ2 %,ε2 %")
    naming = ("--column", "flow=Qv", "--unit", "flow=m3/h")
    assert "above 1 at 6 m3/h" in run("prover", READINGS, "--comparison", apart, *LIMITS, *naming)


def test_a_verdict_from_few_readings_is_questioned(tmp_path):
    few = table(tmp_path, ["101.1,20", "101.3,20", "101.5,20"], "p kPa,t degC")
    found = run_json("prover", few, "--comparison", COMPARISON, *LIMITS, "--liquid-meter-error=0%")
    assert found["meter_classes_pct"] == [1.0, 1.5]
    assert "take more readings" in found["warnings"][0]


@pytest.mark.parametrize(
    ("header", "lines", "cause"),
    [
        ("p kPa,t degC", ["101.3,20"] * 2, "at least 3 readings"),
        ("p kPa,t degC", ["1.3,20"] * 3, "line 2: the pressure must be absolute"),
        ("p barg,t degC", ["1.3,20"] * 3, "absolute"),
        ("p kPa,t K", ["101.3,20"] * 3, "temperature"),
    ],
)
def test_the_prover_refuses(tmp_path, header, lines, cause):
    assert cause in refusal("prover", table(tmp_path, lines, header), *LIMITS)
