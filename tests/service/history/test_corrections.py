import pytest

from support.command import invoke, refusal, run, run_json
from support.sites import (
    CERTIFIED,
    METER,
    alarm_states,
    analyses_file,
    assert_sound,
    import_days,
    import_lines,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)

NOON = "2026-03-03T19:00+02:00"  # the middle of the second gas day


@pytest.fixture
def site(site):
    """With three gas days at 4000 m³/h."""
    import_lines(site, sample_lines("2026-03-02T07:00+02:00", 3 * 86400, 300))
    return site


def days(site, *options):
    found = volumes(site, "gas-day", "--meter", METER, *options)
    return [day["volume_m3"] / 24 for day in found], [day["revision"] for day in found]


def near(*flows):
    # The step at a change is spread over the 300 s before it.
    return pytest.approx(list(flows), 2 * CERTIFIED)


def recalculate(site, *options):
    return run_json("recalculate", site, "--meter", METER, *options)[0]


def test_a_late_analysis_makes_a_revision_and_keeps_the_old(site):
    before = volumes(site, "minute")
    change = import_days(site, {5: NOON}, "--by", "lab", "--reason", "late result")["recalculation"]
    assert days(site) == (near(4000, 4040.25, 4080.5), [1, 2, 2])
    assert change["volume_change_m3"] == pytest.approx(80.5 * (36 + 150 / 3600), 1e-3)
    assert days(site, "--revision", 1) == (near(4000, 4000, 4000), [1, 1, 1])
    assert volumes(site, "minute", "--meter", METER, "--revision", 1) == before
    (revision,) = run_json("revisions", site)
    assert (revision["revision"], revision["actor"], revision["reason"]) == (
        2,
        "lab",
        "late result",
    )
    second = volumes(site, "gas-day")[1]
    assert (second["first_analysis"], second["last_analysis"]) == (
        None,
        "2026-03-03T19:00:00+02:00",
    )
    assert_sound(site)


def test_a_corrected_analysis_needs_replace(site):
    import_days(site, {5: NOON})
    file = analyses_file(site.parent, {2: NOON})
    assert "--replace" in refusal("import", "analyses", site, "--meter", METER, file)
    import_days(site, {2: NOON}, "--replace")
    assert days(site) == (near(4000, 4005, 4010), [1, 3, 3])
    assert days(site, "--revision", 2) == (near(4000, 4040.25, 4080.5), [1, 2, 2])
    run("withdraw", site, "--meter", METER, "--time", NOON, "--reason", "wrong meter")
    assert days(site) == (near(4000, 4000, 4000), [1, 4, 4])


def test_a_deferred_analysis_is_due_until_recalculated(site):
    assert import_days(site, {5: NOON}, "--defer")["recalculation_due"]
    assert "await a recalculation" in invoke("volumes", site).stderr
    assert "must first be recalculated" in refusal("close", site, "--month", "2026-03")
    log = run_json("audit", site)
    foreseen = recalculate(site, "--dry-run")
    assert (days(site), run_json("audit", site)) == ((near(4000, 4000, 4000), [1, 1, 1]), log)
    assert "--reason" in refusal("recalculate", site)
    assert recalculate(site, "--reason", "late analysis") == foreseen
    assert foreseen["energy_change_mj"] > 0
    assert days(site) == (near(4000, 4040.25, 4080.5), [1, 2, 2])
    assert alarm_states(site, "recalculation-due") == ["cleared"]


def test_recalculating_what_is_right_makes_no_revision(site):
    assert "No total of 'vks-2' changes" in run("recalculate", site, "--reason", "a check")
    assert run_json("revisions", site) == []


def test_a_plate_change_holds_from_its_true_time(site):
    # For 4000 m³/h the certified bore at 16 kPa is 65.648 mm.
    import_lines(site, sample_lines("2026-03-05T07:05+02:00", 86100, 300, "16,0.7,10"))
    write_site(site.parent, {"m.element.bore": "65.648 mm"})
    unapplied = invoke("recalculate", site, "--reason", "new plate", "--by", "fitter")
    assert "--apply-settings" in unapplied.stderr and days(site)[0][3] < 3300
    recalculate(site, "--apply-settings", "--from", "2026-03-05T07:05", "--reason", "new plate")
    assert days(site) == (pytest.approx([4000] * 4, 2e-4), [1, 1, 1, 2])
    (entry,) = [e for e in run_json("audit", site) if e["action"] == "site-file-changed"]
    assert entry["detail"]["changes"] == [
        {"key": "meters.vks-2.element.bore", "old": "59.864 mm", "new": "65.648 mm"}
    ]
    last = volumes(site, "gas-day")[3]
    assert last["first_settings"] != last["last_settings"]
    assert_sound(site)


def test_a_closed_month_changes_only_through_an_adjustment(site):
    run("close", site, "--month", "2026-03")
    assert import_days(site, {5: NOON})["recalculation_due"]
    assert "closed" in refusal("recalculate", site, "--reason", "late analysis")
    more = write_samples(site.with_name("more.csv"), sample_lines("2026-03-20T07:00Z", 600))
    assert "--adjust" in refusal("import", "samples", site, "--meter", METER, more)
    assert days(site) == (near(4000, 4000, 4000), [1, 1, 1])
    assert recalculate(site, "--reason", "late analysis", "--adjust")["adjusted_months"] == [
        "2026-03"
    ]
    assert [row["adjusted_months"] for row in run_json("revisions", site)] == ["2026-03"]
    assert days(site, "--revision", 1)[0] == near(4000, 4000, 4000)
    assert_sound(site)


def test_a_month_that_has_not_ended_cannot_be_closed(site):
    assert "can be closed from" in refusal("close", site, "--month", "2099-01")
    assert "2026-03" in refusal("close", site, "--month", "March")


def test_a_measured_calorific_value_replaces_the_calculated_one(site):
    write_site(site.parent, {"m.gas.calorific_value": "20 MJ/m3"})
    recalculate(site, "--apply-settings", "--reason", "calorimeter")
    (month,) = volumes(site, "month")
    assert month["energy_mj"] == pytest.approx(20 * 4000 * 72, CERTIFIED)


def test_a_new_gas_day_start_leaves_booked_days_alone(site):
    before = volumes(site, "gas-day")
    write_site(site.parent, {"site.gas_day_start": "09:00"})
    recalculate(site, "--reason", "a check")
    assert volumes(site, "gas-day") == before
    write_site(site.parent, {"site.gas_day_start": "09:30"})
    assert "whole hours" in refusal("recalculate", site, "--dry-run")


def test_a_secret_in_the_site_file_stays_out_of_the_audit_log(site):
    write_site(site.parent, {"notifications": {"hook": {"url": "json://127.0.0.1/s3cr3t"}}})
    recalculate(site, "--reason", "a check")
    log = run("audit", site)
    assert "notifications.hook.url" in log and "s3cr3t" not in log
