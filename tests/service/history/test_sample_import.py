import math
import random

import pytest

from gasledger.collector.files.readings import table as samples_file
from support.command import refusal, run, run_json
from support.sites import (
    CERTIFIED,
    METER,
    assert_sound,
    import_lines,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)

START = "2026-03-02T07:00+02:00"


def varying(seconds):
    return f"{15 + 9 * math.sin(seconds / 700):.3f},{0.7 + seconds % 90 / 1000},{seconds % 17}"


def test_an_hour_at_the_design_point(site):
    assert import_lines(site, sample_lines(START, 3600, 1))["added"] == 3601
    (hour,) = volumes(site, "hour")
    gas = run_json(
        "flow", site, "--meter", METER, "--dp=25kPa", "--pressure=7bar", "--temperature=10C"
    )
    assert (hour["start"], hour["end"]) == (
        "2026-03-02T07:00:00+02:00",
        "2026-03-02T08:00:00+02:00",
    )
    assert hour["volume_m3"] == pytest.approx(4000, CERTIFIED)
    assert hour["mass_kg"] == pytest.approx(3600 * gas["mass_flow_kg_s"], 1e-5)
    assert hour["energy_mj"] == pytest.approx(gas["energy_flow_mj_h"], 1e-5)
    assert hour["energy_kwh"] == pytest.approx(hour["energy_mj"] / 3.6)
    assert hour["expanded_uncertainty_pct"] == pytest.approx(0.60, abs=0.01)
    assert [hour[k] for k in ("dp_kpa", "pressure_mpa", "temperature_c")] == pytest.approx(
        [25, 0.7, 10]
    )
    assert [hour[k] for k in ("coverage", "flow_time_s", "revision")] == [1, 3600, 1]
    assert hour["flags"] == ["input-frozen"]  # no real dp stands still for an hour
    assert len(volumes(site, "minute")) == 60


def test_flows_are_summed_and_not_the_flow_of_the_mean_dp(site):
    # 25 and 6.1394 kPa are 4000 and 2000 m³/h; their mean dp would give 3170.
    import_lines(site, sample_lines(START, 3600, 1, lambda s: f"{(25, 6.1394)[s % 2]},0.7,10"))
    assert volumes(site, "hour")[0]["volume_m3"] == pytest.approx(3000, CERTIFIED)


def test_averages_are_over_flow_time(site):
    import_lines(
        site, sample_lines(START, 3600, 1, lambda s: "25,0.7,10" if s < 900 else "0,0.9,-5")
    )
    (hour,) = volumes(site, "hour")
    assert (hour["flow_time_s"], hour["coverage"]) == (899.5, 1)
    assert (hour["pressure_mpa"], hour["temperature_c"]) == pytest.approx((0.7, 10))


@pytest.mark.parametrize(
    ("start", "hours"), [("2026-03-28T07:00+02:00", 23), ("2026-10-24T07:00+03:00", 25)]
)
def test_a_gas_day_with_a_clock_change_is_the_sum_of_its_hours(site, start, hours):
    import_lines(site, sample_lines(start, hours * 3600, 60))
    (day,), parts, (month,) = (volumes(site, period) for period in ("gas-day", "hour", "month"))
    assert len({part["start"] for part in parts}) == hours
    assert day["volume_m3"] == pytest.approx(4000 * hours, CERTIFIED)
    assert day["volume_m3"] == pytest.approx(sum(part["volume_m3"] for part in parts), 1e-12)
    assert (day["coverage"], day["end"][11:16]) == (1, "07:00")
    assert (month["volume_m3"], month["start"][8:16]) == (day["volume_m3"], "01T07:00")


def test_short_gaps_are_bridged_and_long_ones_estimated_apart(site):
    lines = sample_lines(START, 3600)
    del lines[200:289], lines[10:14]
    import_lines(site, lines)
    (hour,) = volumes(site, "hour")
    assert (hour["coverage"], hour["flags"]) == (0.75, ["input-frozen", "estimated"])
    assert (hour["volume_m3"], hour["estimated_volume_m3"]) == pytest.approx(
        (3000, 1000), CERTIFIED
    )


def test_text_in_a_number_column_is_bad_quality_and_counted(site):
    texts = {100: "Bad,0.7,10", 110: "25,Comm Fail,10", 120: "25,0.7,Configure", 500: "Bad,0.7,10"}
    done = import_lines(site, sample_lines(START, 3600, 10, lambda s: texts.get(s, "25,0.7,10")))
    assert done["bad_cells"] == 4
    assert {row["text"]: row["count"] for row in done["bad_texts"]} == {
        "Bad": 2,
        "Comm Fail": 1,
        "Configure": 1,
    }
    bad = run_json("samples", site, "--meter", METER)[10]
    assert (bad["dp_kpa"], bad["pressure_mpa"], bad["standard_flow_m3_h"]) == (None, 0.7, None)
    assert "dp-not-a-number" in bad["flags"]
    assert volumes(site, "hour")[0]["volume_m3"] == pytest.approx(4000, CERTIFIED)


def test_a_repeat_or_a_reimported_export_changes_nothing(site):
    lines = sample_lines(START, 7200, 10, varying)
    import_lines(site, lines)
    before = volumes(site, "minute"), run_json("audit", site)
    assert import_lines(site, lines)["added"] == 0
    for name in ("export.csv", "export.xlsx"):
        run("samples", site, "--meter", METER, "--out", site.with_name(name))
        assert (
            run_json("import", "samples", site, "--meter", METER, site.with_name(name))["added"]
            == 0
        )
    assert (volumes(site, "minute"), run_json("audit", site)) == before


@pytest.mark.parametrize(
    ("last_line", "words"),
    [("2026-03-02T05:00:10Z,24,0.7,10", "other values"), ("yesterday,25,0.7,10", "yesterday")],
)
def test_a_bad_last_line_leaves_nothing_behind(site, monkeypatch, last_line, words):
    monkeypatch.setattr(samples_file, "BLOCK_ROWS", 20_000)
    file = write_samples(site.with_name("s.csv"), [*sample_lines(START, 150_000, 1), last_line])
    message = refusal("import", "samples", site, "--meter", METER, file)
    assert "s.csv, line 150003" in message and words in message
    assert run_json("samples", site, "--meter", METER) == volumes(site, "hour") == []


@pytest.mark.parametrize("seed", range(4))
def test_files_in_any_order_give_the_totals_of_one(tmp_path_factory, seed):
    smoothing = {"m.smoothing": 0.5} if seed % 2 else {}
    whole, pieced = (write_site(tmp_path_factory.mktemp("site"), smoothing) for _ in range(2))
    chance = random.Random(seed)
    lines = sample_lines("2026-03-02T20:00Z", 8 * 3600, 20, varying)
    del lines[700:760]
    import_lines(whole, lines)
    cuts = sorted(chance.sample(range(1, len(lines)), 4))
    pieces = [lines[a:b] for a, b in zip([0, *cuts], [*cuts, len(lines)], strict=True)]
    for piece in chance.sample(pieces, len(pieces)):
        import_lines(pieced, chance.sample(piece, len(piece)), "--interval", "20s")
    for key in ("volume_m3", "estimated_volume_m3", "coverage"):
        found, expected = ([hour[key] for hour in volumes(s, "hour")] for s in (pieced, whole))
        assert found == pytest.approx(expected, 1e-9)
    assert_sound(pieced)


def test_a_gauge_meter_needs_to_know_the_kind_of_pressure(tmp_path):
    gauge = {"m.inputs.pressure.kind": "gauge", "m.inputs.pressure.atmospheric_pressure": "1 bar"}
    site = write_site(tmp_path, gauge)
    file = write_samples(tmp_path / "s.csv", sample_lines(START, 60))
    assert "--pressure-kind" in refusal("import", "samples", site, "--meter", METER, file)
    import_lines(site, sample_lines(START, 1800), "--pressure-kind", "absolute")
    import_lines(
        site,
        sample_lines("2026-03-02T07:30:10+02:00", 1790, 10, "25,0.6,10"),
        "--pressure-kind",
        "gauge",
    )
    (hour,) = volumes(site, "hour")
    assert (hour["volume_m3"], hour["pressure_mpa"]) == pytest.approx((4000, 0.7), CERTIFIED)
    assert {row["pressure_mpa"] for row in run_json("samples", site, "--meter", METER)} == {0.7}


def test_an_import_under_settings_other_than_the_files_says_so(site, tmp_path):
    assert import_lines(site, sample_lines(START, 60))["notes"] == []
    write_site(tmp_path, {"m.element.bore": "50 mm"})
    later = sample_lines("2026-03-03T07:00+02:00", 60)
    (note,) = import_lines(site, later)["notes"]
    assert "other settings" in note and "from 2026-03-03 07:00" in note
    options = "--meter", METER, "--from", "2026-03-03", "--reason", "a new plate"
    run("recalculate", site, "--apply-settings", *options)
    assert import_lines(site, later)["notes"] == []


def test_a_humidity_that_is_not_used_is_mentioned(site, tmp_path):
    header = "time,dp_kpa,pressure_mpa,temperature_c,humidity_pct"
    file = write_samples(tmp_path / "s.csv", sample_lines(START, 60, 10, "25,0.7,10,80"), header)
    (note,) = run_json("import", "samples", site, "--meter", METER, file)["notes"]
    assert "humidity column is not used" in note


@pytest.mark.parametrize(("seconds", "words"), [(14400, "7200 s apart"), (0, "one time")])
def test_a_file_that_gives_no_interval_says_so(site, seconds, words):
    lines = sample_lines(START, seconds, 7200, lambda s: f"{20 + s / 7200},0.7,10")
    (note,) = import_lines(site, lines)["notes"]
    assert words in note and "--interval" in note
    assert import_lines(site, lines, "--interval", "2h")["notes"] == []
