from gasledger.collector.readings import ArchiveRecord
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live.recorder import store_archive
from support.command import invoke, refusal, run
from support.influx.server import InfluxServer
from support.ledger.days import (
    DAY_M3,
    HALF_FLOW,
    MARCH_2,
    at,
    edit,
    import_day,
    month,
    near,
    poll,
    site_of,
    withdraw,
)
from support.sites import (
    METER,
    assert_sound,
    import_days,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)

HOUR = 3_600_000


def test_a_substitute_stands_beside_the_measured_volume_everywhere(tmp_path):
    with InfluxServer(tmp_path / "influx") as influx:
        changes = {"groups": {"g": {METER: -1}}, "influxdb": {"url": influx.url, "database": "gas"}}
        site = write_site(tmp_path, changes)
        import_day(site, 2)
        span = "--from", at(2, "10:00:30"), "--to", at(2, "12:00:30")
        run("edit", site, "--meter", METER, *span, "--volume", "5000m3", "--reason", '<b>"agreed"')
        run("influx", "sync", site)
        for name, sign, measurement in ((METER, 1, "totals"), ("g", -1, "group_totals")):
            (point,) = influx.query(f"SELECT * FROM {measurement} WHERE period = 'month'", "gas")
            for row in (month(site, meter=name), point):
                assert row["volume_m3"] == near(sign * DAY_M3)
                assert row["billable_volume_m3"] == near(sign * (DAY_M3 - 8000 + 5000))
                assert row["substituted_volume_m3"] == near(sign * 5000, 1e-12)
                per_m3 = row["energy_mj"] / row["volume_m3"]
                assert row["billable_energy_mj"] == near(row["billable_volume_m3"] * per_m3, 1e-9)
                assert row["substitutions"].endswith('5000 m3 entered: <b>"agreed"')
    page = run("report", site, "--meter", METER, "--month", "2026-03")
    assert 'id="billable"' in page and "&lt;b&gt;" in page and '<b>"agreed' not in page
    assert_sound(site)


def test_a_later_substitute_takes_over_the_shared_time_and_a_revision_keeps_its_reasons(site):
    first = edit(site, at(2), at(4), "--volume", "4800m3")["entry"]
    seen = volumes(site, "gas-day")
    assert [(day["volume_m3"], day["billable_coverage"]) for day in seen] == [(None, 1)] * 2
    second = edit(site, at(2, "19:00"), at(3, "19:00"), "--volume", "0m3")["entry"]
    assert [day["billable_volume_m3"] for day in volumes(site, "gas-day")] == near([1200] * 2)
    withdraw(site, first)
    assert month(site)["billable_volume_m3"] == 0
    assert volumes(site, "gas-day", "--meter", METER, "--revision", 2) == seen
    withdraw(site, second)
    assert volumes(site, "minute") == volumes(site, "month") == []
    assert_sound(site)


def test_an_accepted_estimate_follows_the_samples_around_its_gap(site):
    import_day(site, 2)
    span = at(2, "10:00"), at(2, "14:00")
    discard = edit(site, *span, "--input", "dp", "--discard")["entry"]
    edit(site, at(2, "09:00"), at(2, "15:00"), "--accept", "estimate")
    row = month(site)
    assert (row["billable_volume_m3"], row["substituted_volume_m3"]) == near(
        (DAY_M3, 4000 * 241 / 60)
    )
    import_days(site, {5: at(1)})
    assert month(site)["billable_volume_m3"] == near(24 * 4080.5)
    withdraw(site, discard)
    row = month(site)
    assert (row["billable_volume_m3"], row["substituted_volume_m3"]) == (row["volume_m3"], 0)
    assert_sound(site)


def test_the_flow_computers_figure_is_taken_from_its_flow_or_its_archive(site):
    header = "time,dp_kpa,pressure_mpa,temperature_c,device_flow_m3_h"
    file = write_samples(
        site.with_name("s.csv"), sample_lines(at(2), 9000, 60, "25,0.7,10,3000"), header
    )
    run("import", "samples", site, "--meter", METER, file)
    hours = [MARCH_2 + n * HOUR for n in (2, 3)]
    records = [ArchiveRecord(METER, "hour", start, start + HOUR, 3500.0, {}) for start in hours]
    store_archive(open_ledger(site, "test"), records)
    edit(site, at(2, "09:00"), at(2, "11:00"), "--accept", "estimate")
    assert [h["substituted_volume_m3"] for h in volumes(site, "hour")] == near(
        [0, 0, 1500, 3500], 1e-4
    )
    edit(site, at(2, "07:30"), at(2, "11:00"), "--accept", "device")
    assert [h["billable_volume_m3"] for h in volumes(site, "hour")] == near(
        [3500, 3000, 3500, 3500]
    )
    assert_sound(site)


def test_a_check_meter_is_scaled_by_the_recent_ratio(tmp_path):
    site = write_site(tmp_path, site=site_of("main", "check"))
    import_day(site, 2, meter="main", values=HALF_FLOW)
    import_day(
        site, 2, days=2, meter="check", values=lambda s: "25,0.7,10" if s <= 86400 else HALF_FLOW
    )
    edit(site, at(3, "08:00"), at(4), "--like", "check", meter="main")
    assert volumes(site, "gas-day", "--meter", "main")[1]["billable_volume_m3"] == near(23_000)
    span = "--from", at(3), "--to", at(5), "--reason", "x"
    assert "has a gap at 2026-03-04 07:00" in refusal(
        "edit", site, "--meter", "main", *span, "--like", "check"
    )


def test_polls_that_end_a_gap_do_not_add_to_a_substitute_within_it(site):
    poll(site, range(MARCH_2, MARCH_2 + 1001, 1000))
    edit(site, at(2), at(2, "07:01"), "--volume", "10m3")
    poll(site, range(MARCH_2 + 2000, MARCH_2 + 120_001, 1000))
    assert month(site)["billable_volume_m3"] == near(10 + 4000 / 60)
    assert_sound(site)


def test_a_substitute_leaves_the_measured_volume_also_where_a_recalculation_waits(site):
    import_day(site, 2)
    import_days(site, {5: at(1)}, "--defer")
    assert edit(site, at(2), at(2, "08:00"), "--volume", "1m3")["volume_change_m3"] == 0
    done = edit(site, at(2), at(3), "--input", "dp", "--scale", "1.5")
    assert done["includes_recalculation_due"] and "dp-above-range" in done["notes"][0]
    assert_sound(site)


def test_meters_at_other_standard_conditions_are_not_compared_or_added_unsaid(tmp_path):
    groups = {"groups": {"balance": {"main": 1, "check": -1}}}
    site = write_site(tmp_path, site=site_of("main", "check") | groups)
    for meter in ("main", "check"):
        import_day(site, 2, days=3, meter=meter)
    listing = "volumes", site, "--meter", "balance"
    assert "standard conditions" not in invoke(*listing).stderr
    at_zero = "--setting", "site.standard_conditions.temperature=0degC"
    edit(site, at(3), at(5), *at_zero, meter="check")
    assert "not all at the same standard conditions" in invoke(*listing).stderr
    edit(site, at(4), at(5), "--like", "check", meter="main")
    assert month(site, meter="main")["billable_volume_m3"] == near(3 * DAY_M3)


def test_a_substitute_over_polls_that_are_not_booked_yet_is_a_revision(site):
    poll(site, range(MARCH_2, MARCH_2 + 60_001, 1000), booked=False)
    done = edit(site, at(2), at(2, "07:02"), "--volume", "100m3")
    assert (done["revision"], done["billable_volume_change_m3"]) == (2, near(100 - 4000 / 60, 1e-3))
    poll(site, range(MARCH_2 + 61_000, MARCH_2 + 120_001, 1000), booked=False)
    assert withdraw(site, done["entry"])["billable_volume_change_m3"] == near(4000 / 30 - 100, 1e-3)
    assert_sound(site)


def test_an_import_names_the_substitute_that_it_meets(site):
    entry = edit(site, at(2), at(2, "08:00"), "--volume", "1m3")["entry"]
    assert f"Entry {entry} still sets the billable volume" in import_day(site, 2)["notes"][-1]
    assert month(site)["billable_volume_m3"] == near(DAY_M3 - 4000 + 1)


def test_the_report_says_that_a_substitute_reaches_beyond_its_month(site):
    edit(site, at(31), "2026-04-02T07:00+03:00", "--volume", "4900m3")
    page = run("report", site, "--meter", METER, "--month", "2026-04")
    assert "4900 m3 entered; only a part falls in this month" in page
