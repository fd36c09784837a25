import pytest

from gasledger.collector.readings import DeviceAnalysis
from gasledger.service.history.analyses import take_device_analysis
from gasledger.service.history.site_changes import open_ledger
from gasledger.storage.database.store import now
from support.command import invoke, run, run_json
from support.ledger.days import DAY_M3, at, import_day, month, near, withdraw
from support.sites import (
    METER,
    alarm_states,
    assert_sound,
    import_days,
    volumes,
    write_samples,
    write_site,
)

HEADER = "time,methane,ethane,propane,nitrogen,carbon_dioxide"
PIPELINE = "90.5,4.2,1.1,3.6,0.6"  # 37.32 MJ/m³ at 20 °C
HEAVY = "50,10,30,5,5"


@pytest.fixture
def site(tmp_path):
    gas = dict(zip(HEADER.split(",")[1:], map(float, PIPELINE.split(",")), strict=True))
    site = write_site(tmp_path, {"m.gas.composition": gas})
    import_day(site, 2, days=2)
    return site


def lab(site, lines, *options, header=HEADER):
    file = write_samples(site.with_name("lab.csv"), lines, header)
    return run_json("import", "analyses", site, "--meter", METER, file, *options)


@pytest.mark.parametrize("stated", ["33.65", "40.05"], ids=["the net value", "metered at 0 degC"])
def test_a_calorific_value_that_its_composition_contradicts_is_held(site, stated):
    before = volumes(site, "gas-day")
    done = lab(site, [f"{at(2)},{PIPELINE},{stated}"], header=f"{HEADER},GCV (MJ/m3)")
    assert (done["added"], done["held"]) == (0, 1)
    assert stated in done["notes"][0] and "37.32" in done["notes"][0]
    assert volumes(site, "gas-day") == before
    assert "is held" in invoke("volumes", site).stderr
    assert alarm_states(site, "analysis-held") == ["unacknowledged"]
    run("accept", site, "--entry", done["entry"], "--reason", "the contract says so")
    assert month(site)["energy_mj"] == near(float(stated) * month(site)["volume_m3"], 1e-9)
    assert alarm_states(site, "analysis-held") == ["cleared"]
    assert_sound(site)


def test_a_calorific_value_is_listed_and_survives_an_export(site):
    lab(site, [f"{at(2)},{PIPELINE},37.5"], header=f"{HEADER},GCV (MJ/m3)")
    lab(site, [f"{at(3)},{PIPELINE}"])
    listed = run_json("analyses", site, "--meter", METER)
    assert [row["calorific_value_mj_m3"] for row in listed] == [37.5, None]
    run("analyses", site, "--meter", METER, "--out", export := site.with_name("export.csv"))
    assert run_json("import", "analyses", site, "--meter", METER, export)["repeated"] == 2


def test_an_absurd_row_is_held_and_the_rest_of_its_file_is_taken(site):
    lines = [f"{at(2)},{PIPELINE}", f"{at(2, '12:00')},{HEAVY}", f"{at(3)},{PIPELINE}"]
    before = month(site)["volume_m3"]
    done = lab(site, lines)
    assert (done["added"], done["held"], done["refit_required"]) == (2, 1, False)
    assert "line 3" in done["notes"][0] and month(site)["volume_m3"] == near(before, 1e-7)
    assert lab(site, lines)["entry"] is None
    run("withdraw", site, "--meter", METER, "--time", at(2, "12:00"), "--reason", "calibration gas")
    assert run_json("analyses", site, "--meter", METER, "--held") == []
    assert alarm_states(site, "analysis-held") == ["cleared"]
    assert_sound(site)


def test_a_site_sets_its_own_limit(tmp_path):
    site = write_site(tmp_path, {"m.gas.max_density_jump": "1 %"})
    assert import_days(site, {5: at(2)})["held"] == 1
    assert import_days(site, {5: at(2)}, "--accept")["refit_required"]
    assert run_json("analyses", site, "--meter", METER, "--held") == []


def test_accepting_a_chromatographs_first_odd_analysis_releases_those_like_it(tmp_path):
    gc = {"devices": {"gc": {"link": "station", "unit_id": 9, "profile": "generic-chromatograph"}}}
    site = write_site(tmp_path, gc | {"m.gas.chromatograph": "gc", "m.gas.model": "gerg2008"})
    ledger, start = open_ledger(site, "test"), now() - 60_000
    for step, gas in enumerate(
        [{"methane": 0.3, "carbon_dioxide": 0.7}] * 2 + [{"methane": 0.5, "hydrogen": 0.5}]
    ):
        time = start + 1000 * step
        take_device_analysis(ledger, DeviceAnalysis("gc", time, str(step), gas), time)
    first, _, third = held = run_json("analyses", site, "--meter", METER, "--held")
    assert len(held) == 3 and run_json("analyses", site, "--meter", METER) == []
    run("accept", site, "--entry", first["entry"], "--reason", "a new supplier")
    assert len(run_json("analyses", site, "--meter", METER)) == 2
    assert run_json("analyses", site, "--meter", METER, "--held")[0]["entry"] == third["entry"]


def test_withdrawing_a_corrected_file_brings_back_what_it_replaced(tmp_path):
    (folder := tmp_path / "other").mkdir()
    site = write_site(folder)
    import_day(site, 2)
    first = import_days(site, {2: at(1)})["entry"]
    second = import_days(site, {5: at(1)}, "--replace")["entry"]
    withdraw(site, second)
    assert month(site)["volume_m3"] == near(24 * 4010)
    assert alarm_states(site, "refit-required") == ["returned-unacknowledged"]
    withdraw(site, first)
    assert month(site)["volume_m3"] == near(DAY_M3)
    assert_sound(site)


@pytest.mark.parametrize("gas", ["85,9,1.8,3.6,0.6", HEAVY], ids=["in force", "held"])
def test_a_withdrawn_analysis_does_not_come_back_with_the_laboratorys_next_file(site, gas):
    before, wrong = month(site)["volume_m3"], f"{at(2)},{gas}"
    lab(site, [wrong])
    run("withdraw", site, "--meter", METER, "--time", at(2), "--reason", "air in the cylinder")
    done = lab(site, lines := [wrong, f"{at(3)},{PIPELINE}"])
    assert (done["added"], done["held"]) == (1, 0)
    assert any("line 2" in note and "--replace" in note for note in done["notes"])
    assert month(site)["volume_m3"] == near(before, 1e-7)
    assert lab(site, lines, "--replace", "--accept")["added"] == 1
    assert month(site)["volume_m3"] < 0.995 * before
    assert_sound(site)


@pytest.mark.parametrize("by_entry", [True, False])
def test_a_withdrawal_names_the_analyses_that_would_now_be_judged_otherwise(site, by_entry):
    wrong = lab(site, [f"{at(2)},{HEAVY}"], "--accept")
    done = lab(site, [f"{at(2, '12:00')},{PIPELINE}", f"{at(3)},{HEAVY}", f"{at(4)},{HEAVY}"])
    assert (done["added"], done["held"]) == (2, 1)
    which = ("--entry", wrong["entry"]) if by_entry else ("--meter", METER, "--time", at(2))
    stays, plausible = run_json("withdraw", site, *which, "--reason", "another meter's")["notes"]
    assert "2026-03-03 07:00" in stays and "stays in force" in stays
    assert "2026-03-02 12:00" in plausible and "gasledger accept" in plausible


def in_force_and_held(site):
    assert_sound(site)
    return [len(run_json("analyses", site, "--meter", METER, *how)) for how in ([], ["--held"])]


@pytest.mark.parametrize("accepted_first", [True, False])
def test_a_repeat_in_a_growing_file_shares_the_fate_of_its_original(site, accepted_first):
    lines = [f"{at(2)},{HEAVY}"]
    accept = "accept", site, "--meter", METER, "--time", at(2), "--reason", "a new supplier"
    first = lab(site, lines)["entry"]
    accepted = accepted_first and run_json(*accept)
    lab(site, [f"{at(1)},{PIPELINE}", *lines])
    accepted = accepted or run_json(*accept)
    assert in_force_and_held(site) == [2, 0]
    withdraw(site, first)
    assert in_force_and_held(site) == [2, 0]
    withdraw(site, accepted["entry"])
    assert in_force_and_held(site) == [1, 1]
    run("withdraw", site, *accept[2:])
    assert in_force_and_held(site) == [1, 0]


def test_one_more_repeat_leaves_a_closed_month_alone(site):
    lines = [f"{time},{PIPELINE}" for time in (at(2), at(3), "2026-04-10T07:00+03:00")]
    first = lab(site, lines[:1])["entry"]
    lab(site, lines[:2])
    withdraw(site, first)
    run("close", site, "--month", "2026-03")
    lab(site, lines)
    assert in_force_and_held(site) == [3, 0]
