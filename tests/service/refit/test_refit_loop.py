"""Each command opens the store anew, so every step here is also a restart."""

import pytest

from support.command import refusal, run, run_json
from support.sites import (
    ANALYSES,
    CERTIFIED,
    CERTIFIED_FLOWS,
    METER,
    alarm_states,
    analyses_file,
    import_days,
    import_lines,
    sample_lines,
    write_site,
)


def coefficients(site, verb, *options):
    return run_json("coefficients", verb, site, "--meter", METER, *options)


def test_the_seven_analyses_call_for_one_refit(site):
    drifts = []
    for day in range(1, 8):
        done = import_days(site, [day])
        drifts += [round(row["drift_pct"], 2) for row in done["drifts"]]
        assert done["refit_required"] == (day == 5)
        if day == 5:
            assert alarm_states(site, "refit-required") == ["unacknowledged"]
            shown = coefficients(site, "show")
            loaded = coefficients(site, "confirm", "--by", "night shift")
    assert drifts == [0, -0.25, -0.5, -0.73, -1.97, 0.83, -0.31]
    assert alarm_states(site, "refit-required") == ["cleared"]
    assert (shown["status"], loaded["status"]) == ("pending", "loaded")
    assert (loaded["checksum"], loaded["loaded_by"]) == (shown["checksum"], "night shift")
    assert coefficients(site, "show") == loaded
    (entry,) = [e for e in run_json("audit", site) if e["action"] == "coefficients-loaded"]
    assert (entry["actor"], entry["detail"]["new"]) == ("night shift", shown["checksum"])


def test_the_baseline_stays_until_a_set_is_loaded(site):
    drifts = import_days(site, range(1, 8))["drifts"]
    expected = [100 * (CERTIFIED_FLOWS[0] / flow - 1) for flow in CERTIFIED_FLOWS]
    assert [row["drift_pct"] for row in drifts] == pytest.approx(expected, abs=0.005)
    assert alarm_states(site, "refit-required") == ["unacknowledged"]


def test_the_alarm_says_what_the_drift_costs(site):
    import_days(site, [5])
    (alarm,) = run_json("alarms", site)
    assert "-1.97 % against a limit of 1.91 %" in alarm["message"]
    assert "1,933 m3 a day too low" in alarm["cost"]  # (4080.5 - 4000.0) · 24 is 1932


def test_the_printed_set_gives_the_density_of_the_gas(site):
    import_days(site, [5])
    lines = run("coefficients", "show", site, "--meter", METER).split("Density, kg/m3")[1]
    header, *rows = (line.split() for line in lines.split("\n\n")[0].splitlines()[1:])
    density = sum(
        float(value) * 0.9 ** int(row[0][2:]) * (273.15 / 300) ** int(power[2:])
        for row in rows
        for power, value in zip(header, row[1:], strict=True)
    )
    gas = ("--composition", analyses_file(site.parent, [5]))
    full_model = run_json("properties", *gas, "--pressure", "0.9MPa", "--temperature", "0degC")
    assert density == pytest.approx(full_model["density_kg_m3"], 2e-4)


def test_a_set_that_was_outdated_while_being_keyed_in_is_not_confirmed_by_mistake(site):
    import_days(site, [5])
    keyed_in = coefficients(site, "show")["checksum"]
    import_days(site, [7])
    assert "--checksum" in refusal("coefficients", "confirm", site, "--meter", METER)
    loaded = coefficients(site, "confirm", "--checksum", keyed_in)
    assert loaded["analysis_time"] == "2026-03-14T07:00:00+02:00"
    assert alarm_states(site, "refit-required") == ["cleared"]
    assert "no new set" in refusal("coefficients", "confirm", site, "--meter", METER)


def test_early_warning_at_a_share_of_the_limit(tmp_path):
    site = write_site(tmp_path, {"m.design.drift_warning": "35 %"})
    import_days(site, [3])
    assert alarm_states(site, "drift-warning") == []
    import_days(site, [4])
    assert alarm_states(site, "drift-warning") == ["unacknowledged"]


def test_no_room_for_drift_is_an_alarm_of_its_own(tmp_path):
    site = write_site(tmp_path, {"m.design.allowed_uncertainty": "0.5 %"})
    assert import_days(site, [1])["drifts"][0]["limit_pct"] == 0
    assert alarm_states(site, "no-drift-room") == ["unacknowledged"]


def test_each_analysis_holds_from_its_time(site):
    import_days(site, range(1, 8))
    import_lines(site, sample_lines("2026-03-14T06:59:40+02:00", 30))
    flows = [row["standard_flow_m3_h"] for row in run_json("samples", site, "--meter", METER)]
    assert flows == pytest.approx([4029.5, 4029.5, 4080.5, 4080.5], CERTIFIED)


def test_a_sum_beyond_the_tolerance_refuses_the_whole_file_by_line(site):
    file = site.with_name("lab.csv")
    file.write_text(ANALYSES.read_text().replace("53.96", "50.96"))
    message = refusal("import", "analyses", site, "--meter", METER, file)
    assert "lab.csv, line 6" in message and "97" in message
    assert run_json("analyses", site, "--meter", METER) == []


def test_a_sum_within_the_tolerance_is_normalised(site):
    file = site.with_name("lab.csv")
    file.write_text("time,methane,nitrogen\n2026-03-02 07:00,89.55,9.95\n")
    assert "99.50 %" in run_json("import", "analyses", site, "--meter", METER, file)["notes"][0]
    (row,) = run_json("analyses", site, "--meter", METER)
    assert (row["methane_pct"], row["sum_as_given_pct"]) == pytest.approx((90, 99.5))
    assert row["time"] == "2026-03-02T07:00:00+02:00"


def test_a_repeated_import_changes_nothing(site):
    import_days(site, range(1, 8))
    before = run_json("audit", site), run_json("alarms", site)
    again = import_days(site, range(1, 8))
    assert (again["added"], again["repeated"]) == (0, 7)
    assert (run_json("audit", site), run_json("alarms", site)) == before


def test_withdrawing_a_wrong_analysis_ends_its_refit(site):
    import_days(site, [4, 5])
    run("withdraw", site, "--meter", METER, "--time", "2026-03-14T07:00", "--reason", "air in it")
    assert alarm_states(site, "refit-required") == ["returned-unacknowledged"]
    assert coefficients(site, "show")["status"] == "assumed"


def test_rich_gas_gets_a_second_opinion_and_a_dew_point_warning(tmp_path):
    design = {"m.design.pressure": "3 MPa", "m.design.pressure_range": ["2 MPa", "4 MPa"]}
    site = write_site(tmp_path, design | {"m.gas.check_dew_point": True})
    file = site.with_name("rich.csv")
    file.write_text("time,methane,ethane,propane,n_butane\n2026-03-02,55,20,17,8\n")
    run("import", "analyses", site, "--meter", METER, file)
    assert (
        alarm_states(site, "dew-point")
        == alarm_states(site, "model-disagreement")
        == ["unacknowledged"]
    )


def test_without_coolprop_the_import_says_what_was_not_checked(tmp_path, monkeypatch):
    monkeypatch.setattr("gasledger.service.refit.drift_watch.dew_point_available", lambda: False)
    site = write_site(tmp_path, {"m.gas.check_dew_point": True})
    assert "dew point is not checked" in " ".join(import_days(site, [1])["notes"])
