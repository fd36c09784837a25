from datetime import datetime

import pytest

from support.command import refusal, run, run_json
from support.ledger.days import DAY_M3, at, edit, import_day, month, near, poll, site_of, withdraw
from support.sites import (
    METER,
    assert_sound,
    import_days,
    import_lines,
    sample_lines,
    volumes,
    write_site,
)

JANUARY_31, FEBRUARY_1 = "2026-01-31T07:00+02:00", "2026-02-01T07:00+02:00"


def test_a_day_filled_in_after_the_closing_is_not_in_the_invoiced_revision(site):
    import_day(site, 2), import_day(site, 4)
    run("close", site, "--month", "2026-03")
    invoiced = {period: volumes(site, period) for period in ("minute", "hour", "gas-day", "month")}
    import_day(site, 3, "--adjust")
    assert (month(site)["volume_m3"], month(site)["revision"]) == (near(3 * DAY_M3), 2)
    for period, rows in invoiced.items():
        assert volumes(site, period, "--meter", METER, "--revision", 1) == rows
    for number in (0, 3, 99):
        assert "no revision" in refusal("volumes", site, "--meter", METER, "--revision", number)
    assert_sound(site)


def test_a_revision_does_not_grow_once_there_is_a_newer_one(site):
    import_day(site, 2, days=2)
    seen = volumes(site, "gas-day")
    edit(site, at(2, "10:00"), at(2, "11:00"), "--input", "dp", "--scale", "0.5")
    import_day(site, 6)
    assert [day["revision"] for day in volumes(site, "gas-day")] == [2, 1, 1]
    assert volumes(site, "gas-day", "--meter", METER, "--revision", 1) == seen


def test_a_running_day_stays_as_it_was_seen(site):
    start = round(datetime.fromisoformat(at(5)).timestamp() * 1000)
    import_day(site, 2)
    poll(site, range(start, start + 600_001, 1000))
    seen = volumes(site, "minute")
    edit(site, at(2, "10:00"), at(2, "11:00"), "--volume", "1m3")
    poll(site, range(start + 601_000, start + 1_200_001, 1000))
    assert volumes(site, "minute", "--meter", METER, "--revision", 1) == seen
    assert month(site, "--revision", 1)["volume_m3"] == near(DAY_M3 + 4000 / 6)
    assert_sound(site)


def test_a_closed_month_keeps_its_groups_members(tmp_path):
    def with_group(members):
        return write_site(tmp_path, {"groups": {"all": members}}, site_of("a", "b", "c"))

    site = with_group({"a": 1, "b": 1})
    for meter in "ab":
        import_lines(site, sample_lines(JANUARY_31, 3 * 86400, 300), meter=meter)
    run("close", site, "--month", "2026-01")
    for members, february in (
        ({"a": 1}, 2 * DAY_M3),
        ({"a": 1, "b": 1, "c": 1}, None),
        ({"a": 1, "b": {"sign": -1, "until": "2026-02-02"}}, DAY_M3),
        ({"a": 1, "b": {"sign": 1, "since": "2026-02-02"}}, 3 * DAY_M3),
    ):
        with_group(members)
        found = [row["billable_volume_m3"] for row in volumes(site, "month", "--meter", "all")]
        assert found == [near(2 * DAY_M3), february and near(february)]
    write_site(tmp_path, site=site_of("a", "b", "c"))
    assert month(site, meter="all")["volume_m3"] == near(2 * DAY_M3)


def test_an_analysis_at_a_months_first_moment_leaves_the_closed_one_before(site):
    import_lines(site, sample_lines(JANUARY_31, 2 * 86400, 300))
    run("close", site, "--month", "2026-01")
    january = volumes(site, "minute", "--month", "2026-01")
    done = import_days(site, {5: FEBRUARY_1})
    assert (done["recalculation_due"], done["recalculation"]["adjusted_months"]) == (False, [])
    assert month(site, "--month", "2026-02")["volume_m3"] == near(24 * 4080.5)
    assert "No total" in run("recalculate", site, "--reason", "a check")
    assert volumes(site, "minute", "--month", "2026-01") == january
    assert_sound(site)
    (closing,) = run_json("entries", site, "--kind", "closing")
    reopened = withdraw(site, closing["entry"], "--adjust")
    assert reopened["volume_change_m3"] == near(80.5 * 150 / 3600, 1e-3)
    assert_sound(site)


def test_open_months_follow_a_late_analysis_that_a_closed_one_must_wait_for(site):
    import_lines(site, sample_lines(JANUARY_31, 2 * 86400, 300))
    run("close", site, "--month", "2026-01")
    assert import_days(site, {5: JANUARY_31})["recalculation_due"]
    assert [m["volume_m3"] for m in volumes(site, "month")] == near([DAY_M3, 24 * 4080.5])
    assert_sound(site)
    run("close", site, "--month", "2026-02")
    run("recalculate", site, "--reason", "late", "--adjust")
    assert [m["volume_m3"] for m in volumes(site, "month")] == near([24 * 4080.5] * 2)
    assert [row["adjusted_months"] for row in run_json("revisions", site)] == [None, "2026-01"]
    assert_sound(site)


def test_a_closing_is_withdrawn_only_on_purpose(site):
    import_day(site, 2)
    closing = run_json("close", site, "--month", "2026-03")["entry"]
    edit(site, at(2), at(3), "--volume", "100m3", "--adjust")
    assert "--adjust" in refusal("withdraw", site, "--entry", closing, "--reason", "too early")
    withdraw(site, closing, "--adjust")
    import_day(site, 3)
    run("close", site, "--month", "2026-03")
    assert "has no adjustment" in run("report", site, "--meter", METER, "--month", "2026-03")
    assert_sound(site)


@pytest.mark.parametrize("zone", ["Europe/London", "Asia/Dubai"])
def test_a_month_is_asked_for_by_its_gas_days_after_a_change_of_zone(tmp_path, zone):
    site = write_site(tmp_path, {"site.gas_day_start": "00:00"})
    import_lines(site, sample_lines("2026-01-31T00:00+02:00", 3 * 86400, 300))
    write_site(tmp_path, {"site.gas_day_start": "00:00", "site.timezone": zone})
    run("recalculate", site, "--reason", "a check")
    for span in (("--from", "2026-01", "--to", "2026-02"), ("--month", "2026-01")):
        assert month(site, *span)["volume_m3"] == near(DAY_M3)
    hours = volumes(site, "hour", "--gas-day", "2026-02-01")
    assert len(hours) == 24
    assert datetime.fromisoformat(hours[0]["start"]) == datetime.fromisoformat(
        "2026-02-01T00:00+02:00"
    )


def test_an_import_names_the_closed_hour_that_it_would_have_completed(site):
    import_lines(site, sample_lines(JANUARY_31, 23 * 3600, 3600))
    run("close", site, "--month", "2026-01")
    done = import_lines(site, sample_lines(FEBRUARY_1, 24 * 3600, 3600))
    (left,) = done["totals"]["left_as_closed"]
    assert volumes(site, "month")[0]["volume_m3"] == near(23 * 4000)
    span = "--meter", METER, "--from", left["start"], "--to", left["end"]
    assert run_json("recalculate", site, *span, "--reason", "x", "--adjust")
    assert volumes(site, "month")[0]["volume_m3"] == near(DAY_M3)
    assert_sound(site)
