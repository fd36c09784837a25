"""What the real InfluxDB holds after imports, corrections and refills."""

import copy
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from gasledger.compute.volumes.calendar import DAY
from gasledger.config.site import load_site
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.jobs.forwarding import Forwarding
from gasledger.storage.database.store import Store, now
from gasledger.storage.events.device_logs import add_link_health
from gasledger.storage.influx import forwarder, sources
from gasledger.storage.influx.forwarder import Forwarder
from gasledger.storage.influx.status import lag_seconds, queued_changes
from gasledger.storage.totals.retention import drop_samples_before
from support.command import run, run_json
from support.sites import (
    CERTIFIED,
    CERTIFIED_FLOWS,
    METER,
    example_site,
    import_days,
    import_lines,
    sample_lines,
    write_samples,
    write_site,
)
from support.station import station_site

START = "2026-03-02T10:00+02:00"
AWKWARD = '<b>O\'Neil "7", a=b /x/ (ї)</b>'


def sync(site):
    return run_json("influx", "sync", site)


def column(influx, database, field, measurement, condition="true"):
    rows = influx.query(f'SELECT "{field}" FROM {measurement} WHERE {condition}', database)
    return [row[field] for row in rows]


def two_meters(other="twin"):
    site = example_site()
    twin = site["meters"][other] = copy.deepcopy(site["meters"][METER])
    for entry in twin["inputs"].values():
        entry["source"]["unit_id"] = 2
    return site


def test_an_import_waits_in_the_queue_until_sync(influx, database, site_for):
    site = site_for(influx)
    import_lines(site, sample_lines(START, 3600))
    waiting = run_json("influx", "status", site)
    assert waiting["queued_changes"] > 0
    assert waiting["lag_s"] > 0
    status = sync(site)
    assert (status["queued_changes"], status["lag_s"], status["problem"]) == (0, 0, None)
    assert status["points_written"] >= 361 + 60 + 1 + 1 + 1  # samples, minutes, hour, day, month
    assert influx.differences(load_site(site)) == []
    for period in ("hour", "gas-day", "month"):
        held = column(influx, database, "volume_m3", "totals", f"period = '{period}'")
        assert held == [pytest.approx(CERTIFIED_FLOWS[0], CERTIFIED)]


def test_records_arrive_and_follow_a_late_analysis(influx, database, site_for):
    site, header = site_for(influx), "time,dp_kpa,pressure_mpa,temperature_c,volume_m3"
    file = write_samples(site.with_name("hour.csv"), ["2026-03-02 11:00,25,0.7,10,3900"], header)
    run("import", "records", site, "--meter", METER, file)
    sync(site)
    import_days(site, {2: START})
    sync(site)
    corrected = pytest.approx(3900 * CERTIFIED_FLOWS[1] / CERTIFIED_FLOWS[0], CERTIFIED)
    assert column(influx, database, "volume_m3", "totals", "period = 'hour'") == [corrected]
    assert column(influx, database, "standard_flow_m3_h", "samples") == [corrected] * 60
    assert influx.differences(load_site(site)) == []


def test_a_fleet_is_refilled_in_a_few_requests(mock, tmp_path):
    section = {"url": mock.url, "database": "gas"}
    site = station_site(tmp_path, 20, changes={"influxdb": section})
    for number in range(20):
        import_lines(site, sample_lines(START, 10), meter=f"m{number}")
    sync(site)
    assert mock.count("samples") == 40
    assert len(mock.requests) < 20


def test_the_comparison_notices_a_wrong_and_a_surplus_point(influx, database, site_for):
    site = site_for(influx)
    import_lines(site, sample_lines(START, 60))
    sync(site)
    series = f"meter={METER},site=Boryslav"
    influx.write(f"samples,{series} dp_kpa=24 1772438400000", database)
    influx.write(f"totals,period=hour,{series} volume_m3=1 0", database)
    wrong, surplus = influx.differences(load_site(site))
    assert "dp_kpa at 1772438400000 is 24.0 instead of 25.0" in wrong
    assert "2 points instead of 1" in surplus
    run("influx", "refill", site)
    assert influx.differences(load_site(site)) == [surplus]
    run("influx", "refill", site, "--prune")
    assert influx.differences(load_site(site)) == []


def test_gas_days_around_a_clock_change_are_points_of_their_own(influx, database, site_for):
    site = site_for(influx)
    import_lines(site, sample_lines("2026-03-27T07:00+02:00", 71 * 3600, 600))
    sync(site)
    days = influx.query("SELECT * FROM totals WHERE period = 'gas-day'", database)
    assert [day["duration_s"] / 3600 for day in days] == [24, 23, 24]
    expected = [hours * CERTIFIED_FLOWS[0] for hours in (24, 23, 24)]
    assert [day["volume_m3"] for day in days] == pytest.approx(expected, CERTIFIED)


def test_a_bad_value_is_left_out_and_the_other_fields_arrive(influx, database, site_for):
    site = site_for(influx)
    import_lines(site, sample_lines(START, 20, values=lambda s: f"{'Bad' if s else 25},0.7,10"))
    sync(site)
    _, bad, _ = influx.query("SELECT * FROM samples", database)
    assert (bad["dp_kpa"], bad["standard_flow_m3_h"]) == (None, None)
    assert (bad["pressure_mpa"], bad["temperature_c"]) == (0.7, 10)
    assert "input-failed" in bad["flags"]


def test_a_late_analysis_and_its_withdrawal_revise_influxdb(influx, database, site_for):
    site = site_for(influx)
    import_lines(site, sample_lines(START, 3600))
    sync(site)

    def hour():
        (row,) = influx.query("SELECT * FROM totals WHERE period = 'hour'", database)
        return row["volume_m3"], row["revision"], row.get("first_analysis_ms")

    import_days(site, {7: "2026-03-02T09:00+02:00"})
    run("recalculate", site, "--reason", "a late analysis")
    sync(site)
    assert hour() == (pytest.approx(CERTIFIED_FLOWS[6], CERTIFIED), 2, 1772434800000)
    assert column(influx, database, "methane_pct", "analyses") == [54.32]
    run("withdraw", site, "--meter", METER, "--time", "2026-03-02T09:00", "--reason", "not ours")
    run("recalculate", site, "--reason", "withdrawn")
    sync(site)
    assert hour() == (pytest.approx(CERTIFIED_FLOWS[0], CERTIFIED), 3, None)
    assert influx.query("SELECT * FROM analyses", database) == []
    assert influx.differences(load_site(site)) == []


def test_a_flow_that_became_unknown_does_not_linger(influx, database, site_for):
    # Read as gauge pressure, 0.02 MPa is above the dp; as absolute, it gives no flow.
    gauge = {"m.inputs.pressure.kind": "gauge", "m.inputs.pressure.atmospheric_pressure": "0.1 MPa"}
    groups = {"groups": {"all": {METER: 1}}}
    site = site_for(influx, gauge | groups)
    import_lines(site, sample_lines(START, 600, values="25,0.02,10"), "--pressure-kind", "gauge")
    sync(site)
    assert len(column(influx, database, "standard_flow_m3_h", "samples")) == 61
    assert column(influx, database, "volume_m3", "group_totals")
    run("recalculate", site_for(influx, groups), "--apply-settings", "--reason", "it was absolute")
    sync(site)
    assert column(influx, database, "standard_flow_m3_h", "samples") == []
    assert column(influx, database, "volume_m3", "totals, group_totals") == []
    assert column(influx, database, "dp_kpa", "samples") == [25] * 61
    assert influx.differences(load_site(site)) == []


def test_emptying_one_series_does_not_hide_the_others(influx, database, site_for):
    site = site_for(influx, site=two_meters())
    meters = (METER, "twin")
    for meter in meters:
        import_lines(site, sample_lines(START, 60), meter=meter)
    sync(site)
    # Each of these empties its meter's series, which is then written again.
    for meter in meters:
        span = ("--from", START, "--to", "2026-03-03", "--reason", "stuck")
        run("edit", site, "--meter", meter, "--input", "dp", "--discard", *span)
        sync(site)
        assert influx.differences(load_site(site)) == []


def test_groups_follow_their_members_and_their_definition(influx, database, site_for):
    def balance():
        return column(influx, database, "volume_m3", "group_totals", "period = 'gas-day'")

    site = site_for(influx, {"groups": {"balance": {METER: 1, "twin": -1}}}, two_meters())
    import_lines(site, sample_lines(START, 3600))
    sync(site)
    assert balance() == []  # one member is unknown
    import_lines(site, sample_lines(START, 3600, values="0,0.7,10"), meter="twin")
    sync(site)
    assert balance() == [pytest.approx(CERTIFIED_FLOWS[0], CERTIFIED)]
    sync(site_for(influx, {"groups": {"balance": {"twin": 1}}}, two_meters()))
    assert balance() == [0]
    assert influx.differences(load_site(site)) == []


def test_awkward_names_stay_text_also_in_deletions(influx, database, site_for):
    site = site_for(influx, {"site.name": AWKWARD}, two_meters(AWKWARD))
    for meter in (METER, AWKWARD):
        import_lines(site, sample_lines(START, 60), meter=meter)
        import_days(site, {1: "2026-03-01T09:00+02:00"}, meter=meter)
    sync(site)
    run("withdraw", site, "--meter", AWKWARD, "--time", "2026-03-01T09:00", "--reason", "wrong")
    sync(site)
    assert [(r["site"], r["meter"]) for r in influx.query("SELECT * FROM analyses", database)] == [
        (AWKWARD, METER)
    ]
    tags = influx.query('SHOW TAG VALUES FROM samples WITH KEY = "meter"', database)
    assert {row["value"] for row in tags} == {METER, AWKWARD}
    assert influx.differences(load_site(site)) == []


def test_two_sites_with_one_meter_name_share_a_database(influx, database, tmp_path):
    sites = []
    for name, values in (("East", "25,0.7,10"), ("West", "9,0.7,10")):
        (tmp_path / name).mkdir()
        changes = {"site.name": name, "influxdb": {"url": influx.url, "database": database}}
        sites.append(write_site(tmp_path / name, changes))
        import_lines(sites[-1], sample_lines(START, 600, values=values))
        run("influx", "refill", sites[-1], "--prune")
    assert [influx.differences(load_site(site)) for site in sites] == [[], []]


def test_a_new_or_dropped_database_is_filled_from_the_beginning(influx, database, site_for):
    site = site_for(influx)
    import_lines(site, sample_lines(START, 600))
    import_days(site, {1: "2026-03-01T09:00+02:00", 5: "2026-03-05T09:00+02:00"})
    sync(site)
    others = "SELECT * FROM analyses, drift, alarms"
    before = influx.series(others, database)
    assert len(before) == 3
    influx.query(f'DROP DATABASE "{database}"')
    sync(site)
    assert influx.differences(load_site(site)) == []
    assert influx.series(others, database) == before
    influx.query(f'CREATE DATABASE "{database} 2"')
    sync(site_for(influx, database=f"{database} 2"))
    assert influx.differences(load_site(site)) == []
    assert influx.series(others, f"{database} 2") == before


def test_without_the_section_the_queue_is_emptied_and_nothing_is_missed(influx, site_for, tmp_path):
    site = site_for(influx)
    import_lines(site, sample_lines(START, 60))
    sync(site)
    import_lines(write_site(tmp_path), sample_lines("2026-03-04T10:00+02:00", 60))
    ledger = open_ledger(site, "test")
    Forwarding().run(ledger, lambda: False)
    assert (queued_changes(ledger.store), lag_seconds(ledger.store)) == (0, 0)
    sync(site_for(influx))
    assert influx.differences(load_site(site)) == []


def test_samples_can_stay_at_home(influx, database, site_for):
    site = site_for(influx, samples=False, retention_policy="ours", gzip=True)
    import_lines(site, sample_lines(START, 600))
    sync(site)
    assert influx.query("SELECT * FROM samples", database) == []
    assert influx.query('SELECT * FROM "ours".totals', database)
    assert influx.differences(load_site(site), samples=False) == []


def test_pruning_spares_samples_that_only_influxdb_still_keeps(influx, database, site_for):
    site = site_for(influx)
    import_lines(site, sample_lines(START, 60) + sample_lines("2026-03-20T10:00+02:00", 60))
    sync(site)
    assert drop_samples_before(Store(load_site(site).data_dir), 1772438400000 + 10 * DAY) == 7
    run("influx", "refill", site, "--prune")
    assert len(column(influx, database, "dp_kpa", "samples")) == 14


def test_a_point_older_than_the_retention_is_counted_and_the_queue_drains(
    influx, database, site_for
):
    influx.query(f'CREATE DATABASE "{database}" WITH DURATION 60d')
    site = site_for(influx)
    recent = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
    old = (datetime.now(UTC) - timedelta(days=200)).isoformat()
    import_lines(site, sample_lines(old, 0) + sample_lines(recent, 90), "--interval", "10s")
    status = sync(site)
    assert (status["points_beyond_retention"], status["points_rejected"]) == (1, 0)
    assert status["queued_changes"] == 0
    assert len(column(influx, database, "dp_kpa", "samples")) == 10
    hours = column(influx, database, "volume_m3", "totals", "period = 'hour'")
    assert sum(hours) == pytest.approx(CERTIFIED_FLOWS[0] * 90 / 3600, CERTIFIED)


def test_a_long_span_goes_in_slices_resumes_and_lets_live_data_pass(
    influx, database, site_for, monkeypatch
):
    monkeypatch.setattr(sources, "_SAMPLES_A_SLICE", 100)
    monkeypatch.setattr(sources, "_TOTALS_SLICE", DAY // 2)
    monkeypatch.setattr(forwarder, "_POINTS_A_BATCH", 100)
    site = site_for(influx, {"groups": {"all": {METER: 1}}}, two_meters())
    import_lines(site, sample_lines("2026-03-31T01:00+03:00", 2 * 86400, 300))
    ledger = open_ledger(site, "test")

    def one_batch():
        """As by a process that is killed after it."""
        with closing(Forwarder(ledger.site, ledger.store)) as feeder, feeder.turn(wait=True):
            feeder.advance()
        return len(column(influx, database, "dp_kpa", "samples", f"meter = '{METER}'"))

    counts = [0]
    while counts[-1] < 200:
        counts.append(one_batch())
    assert sorted(set(counts)) == [0, 100, 200]
    with ledger.store.writing():
        add_link_health(ledger.store, now(), [("station", True, 1, 0, 1, 0, "")])
    assert one_batch() == 300
    assert column(influx, database, "polls", "links") == [1]
    sync(site)
    assert influx.differences(load_site(site)) == []
