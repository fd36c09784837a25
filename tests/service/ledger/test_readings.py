from concurrent.futures import ThreadPoolExecutor, wait
from datetime import datetime

import numpy as np
import pytest

from gasledger.config.site import load_site
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.jobs.bookkeeper import Bookkeeper
from gasledger.service.live import overrides
from gasledger.storage.database.store import now
from support.command import refusal, run, run_json
from support.ledger.days import (
    DAY_M3,
    HALF_FLOW,
    MARCH_2,
    at,
    edit,
    figures,
    import_day,
    month,
    near,
    poll,
    site_of,
    withdraw,
)
from support.sites import (
    METER,
    alarm_states,
    assert_sound,
    import_lines,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)


def refused_import(site, lines, *options, header="time,dp_kpa,pressure_mpa,temperature_c"):
    file = write_samples(site.with_name("wrong.csv"), lines, header)
    return refusal("import", "samples", site, "--meter", METER, file, *options)


def test_a_file_over_polled_time_is_a_conflict_and_a_replacement_can_be_withdrawn(site):
    poll(site, range(MARCH_2 + 137, MARCH_2 + 3_600_138, 1000))
    polled, samples = figures(site), run_json("samples", site, "--meter", METER)
    wrong = sample_lines(at(2, "07:15"), 1800, 60, HALF_FLOW)
    for lines in (wrong, wrong[:1]):
        assert "--replace" in refused_import(site, lines)
    foreseen = import_lines(site, wrong, "--replace", "--dry-run")
    assert (foreseen["entry"], figures(site)) == (None, polled)
    done = import_lines(site, wrong, "--replace")
    assert (done["totals"], done["replaced"]) == (foreseen["totals"], 1800)
    assert month(site)["volume_m3"] == near(3000, 2e-4)
    assert import_lines(site, wrong, "--replace")["entry"] is None
    assert_sound(site)
    withdraw(site, done["entry"])
    assert (figures(site), run_json("samples", site, "--meter", METER)) == (polled, samples)
    assert "withdrawn already" in refusal(
        "withdraw", site, "--entry", done["entry"], "--reason", "x"
    )
    assert_sound(site)


def test_a_file_may_fill_the_time_in_which_polls_failed(site):
    poll(site, range(MARCH_2, MARCH_2 + 3_600_001, 1000), (np.nan,) * 3)
    import_lines(site, sample_lines(at(2), 3600, 60))
    assert month(site)["volume_m3"] == near(4000)
    assert_sound(site)


def test_equal_times_with_another_low_range_dp_are_a_conflict(tmp_path):
    low = {"range": ["0 kPa", "8 kPa"], "accuracy": "0.1 %"}
    site = write_site(tmp_path, {"m.inputs.dp_low": low}, site_of(METER))
    header = "time,dp_kpa,pressure_mpa,temperature_c,dp_low_kpa"
    first = write_samples(
        tmp_path / "first.csv", sample_lines(at(2), 600, 60, "6,0.7,10,6.1394"), header
    )
    run("import", "samples", site, "--meter", METER, first)
    other = sample_lines(at(2), 600, 60, "6,0.7,10,5")
    assert "from entry 2" in refused_import(site, other, header=header)


def test_rows_that_a_later_file_repeated_outlast_the_first_files_withdrawal(site):
    first = import_day(site, 2, days=2)["entry"]
    import_day(site, 3, days=2)
    withdraw(site, first)
    assert [day["start"][8:10] for day in volumes(site, "gas-day")] == ["03", "04"]
    assert month(site)["volume_m3"] == near(2 * DAY_M3)
    assert_sound(site)


def test_a_withdrawal_that_would_mix_two_files_is_refused(site):
    import_day(site, 2, values=HALF_FLOW)
    replacing = import_day(site, 2, "--replace")["entry"]
    later = import_day(site, 2, days=2)["entry"]
    assert f"entry {later}" in refusal("withdraw", site, "--entry", replacing, "--reason", "x")


def test_a_file_is_given_another_interval_by_replacing_it(site):
    lines = sample_lines(at(2), 86400, 7200)
    import_lines(site, lines)
    assert month(site)["volume_m3"] is None
    import_lines(site, lines, "--interval", "2h", "--replace")
    assert month(site)["volume_m3"] == near(DAY_M3)


@pytest.mark.parametrize(("dp", "is_gap"), [(-6.25, True), (-9999, True), (-0.3, False)])
def test_a_dp_that_fails_downscale_is_a_gap_and_one_just_below_zero_is_no_flow(site, dp, is_gap):
    def values(second):
        return f"{dp if 1200 < second < 2400 else 25},0.7,10"

    import_lines(site, sample_lines(at(2), 3600, 1, values))
    (hour,) = volumes(site, "hour")
    assert hour["coverage"] == pytest.approx(2 / 3 if is_gap else 1)
    assert hour["estimated_volume_m3"] == near(4000 / 3 * is_gap)
    assert hour["volume_m3"] == near(4000 * (2400 + (not is_gap)) / 3600)


def test_a_mistyped_constant_can_be_withdrawn(site):
    options = "--meter", METER, "--input", "dp"
    entry = run_json("input", "constant", site, *options, "--value", "6.1394kPa", "--reason", "x")[
        "entry"
    ]
    start = now() + 1
    poll(site, range(start, start + 3_600_001, 1000))
    assert sum(hour["volume_m3"] for hour in volumes(site, "hour")) == near(2000)
    used, read = (run_json("samples", site, "--meter", METER, *how) for how in ([], ["--as-read"]))
    assert ({row["dp_kpa"] for row in used}, {row["dp_kpa"] for row in read}) == ({6.1394}, {25})
    assert_sound(site)
    withdraw(site, entry)
    assert sum(hour["volume_m3"] for hour in volumes(site, "hour")) == near(4000)
    assert run_json("input", "list", site) == []
    assert_sound(site)


def test_a_hold_ends_at_its_time_limit_and_a_long_one_raises_a_reminder(tmp_path):
    site = write_site(tmp_path, {"alarms": {"input-held": {"delay": "0 s"}}})
    options = "--meter", METER, "--input", "dp"
    run(
        "input",
        "constant",
        site,
        *options,
        "--value",
        "6.1394kPa",
        "--for",
        "30min",
        "--reason",
        "x",
    )
    (hold,) = run_json("input", "list", site)
    start = round(datetime.fromisoformat(hold["time"]).timestamp() * 1000)
    poll(site, range(start, start + 3_600_001, 1000))
    assert sum(hour["volume_m3"] for hour in volumes(site, "hour")) == near(3000 + 1000 / 3600)
    Bookkeeper(load_site(site)).patrol()
    assert alarm_states(site, "input-held") == ["unacknowledged"]
    run("input", "release", site, *options)
    assert alarm_states(site, "input-held") == ["cleared"]
    assert sum(hour["volume_m3"] for hour in volumes(site, "hour")) > 3900  # polls since then
    assert_sound(site)


@pytest.mark.parametrize("smoothing", [0, 0.5])
def test_edits_apply_in_their_order_and_any_can_be_withdrawn(tmp_path, smoothing):
    site = write_site(tmp_path, {"m.smoothing": smoothing})
    import_day(site, 2, values="11,0.7,10", step=10)
    before, whole = figures(site), (at(2), at(3, "07:01"))
    entries = [
        edit(site, *whole, "--input", "dp", *how)["entry"]
        for how in (("--value", "10kPa"), ("--scale", "2"), ("--offset=5kPa",))
    ]
    assert (month(site)["volume_m3"], month(site)["flags"]) == (near(DAY_M3), ["input-edited"])
    entries.append(
        edit(site, at(2, "10:00"), at(2, "12:00"), "--input", "dp", "--discard")["entry"]
    )
    assert month(site)["estimated_volume_m3"] == near(4000 * 7210 / 3600)
    withdraw(site, entries.pop(1))
    assert month(site)["dp_kpa"] == near(15)
    assert_sound(site)
    for entry in entries:
        withdraw(site, entry)
    assert figures(site) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--input", "dp", "--value", "120kPa"], "outside the range"),
        (["--input", "dp", "--scale", "0,98"], "no factor"),
        (["--input", "dp_low", "--discard"], "has no input"),
        (["--input", "dp"], "goes with one of"),
        (["--volume", "5m3", "--accept", "device"], "give one of"),
        (["--volume=-5m3"], "not negative"),
        (["--accept", "estimate"], "has no estimate"),
        (["--accept", "device"], "has no figure"),
        (["--like", METER], "another meter"),
    ],
)
def test_an_edit_is_refused(site, options, words):
    import_day(site, 2)
    span = "--from", at(2), "--to", at(3)
    assert words in refusal("edit", site, "--meter", METER, *span, *options, "--reason", "x")
    assert len(run_json("entries", site)) == 2


@pytest.mark.parametrize("step", [60, 120, 600, 3600])
def test_smoothing_does_not_carry_a_withdrawn_import_on(tmp_path, step):
    site = write_site(tmp_path, {"m.smoothing": 0.9})
    wrong = import_lines(site, sample_lines(at(2), 86400 - step, step, HALF_FLOW))
    assert any("too far apart" in note for note in wrong["notes"]) == (step > 141)
    import_day(site, 3, step=step)
    withdraw(site, wrong["entry"])
    assert month(site)["volume_m3"] == near(DAY_M3)
    assert_sound(site)


def hold(site, kind, *options):
    where = "--meter", METER, "--input", "dp", "--reason", "a test"
    return run_json("input", kind, site, *where, *options)["entry"]


def last_dp(site):
    return run_json("samples", site, "--meter", METER)[-1]["dp_kpa"]


def test_the_hold_before_a_withdrawn_one_goes_on(site):
    first = hold(site, "constant", "--value", "12kPa")
    mistyped = hold(site, "constant", "--value", "21kPa", "--for", "60s")
    poll(site, [now() + 1000, now() + 90_000])
    assert last_dp(site) == 25
    assert f"Entry {first} holds the dp" in withdraw(site, mistyped)["notes"][0]
    assert [row["dp_kpa"] for row in run_json("samples", site, "--meter", METER)] == [12, 12]
    assert_sound(site)


def test_a_calibration_does_not_keep_the_value_of_a_withdrawn_edit(site):
    moment = now()
    poll(site, [moment - 3000, moment - 2000])
    span = (datetime.fromtimestamp(moment // 1000 + s).astimezone().isoformat() for s in (-9, 0))
    halved = edit(site, *span, "--input", "dp", "--scale", "0.5")
    hold(site, "calibrate")
    poll(site, [now() + 1000], (3e3, 7e5, 283.15))
    assert last_dp(site) == 12.5
    withdraw(site, halved["entry"])
    assert last_dp(site) == 25
    assert_sound(site)


def test_a_constant_that_is_edited_still_shows_as_one(site):
    hold(site, "constant", "--value", "12kPa")
    poll(site, [moment := now() + 1])
    span = (datetime.fromtimestamp(moment // 1000 + s).astimezone().isoformat() for s in (-9, 9))
    edit(site, *span, "--input", "dp", "--offset", "1kPa")
    (sample,) = run_json("samples", site, "--meter", METER)
    assert sample["dp_kpa"] == 13 and "input-on-constant" in sample["flags"]
    assert_sound(site)


@pytest.mark.parametrize(("kind", "read"), [("absolute", 0.7), ("gauge", 0.6)])
def test_a_calibration_holds_a_pressure_that_was_imported_with_its_kind(tmp_path, kind, read):
    gauge = {"m.inputs.pressure.kind": "gauge", "m.inputs.pressure.atmospheric_pressure": "1 bar"}
    site = write_site(tmp_path, gauge)
    start = datetime.fromtimestamp(now() // 1000 - 120).astimezone().isoformat()
    import_lines(site, sample_lines(start, 60, 10, f"25,{read},10"), "--pressure-kind", kind)
    run("input", "calibrate", site, "--meter", METER, "--input", "pressure", "--reason", "a test")
    poll(site, [now() + 1000], (25e3, 0.0, 283.15))
    assert run_json("samples", site, "--meter", METER)[-1]["standard_flow_m3_h"] == near(4000)
    assert_sound(site)


def test_the_patrol_does_not_raise_again_what_a_release_has_just_cleared(tmp_path):
    site = write_site(tmp_path, {"alarms": {"input-held": {"delay": "0 s"}}})
    hold(site, "constant", "--value", "12kPa")
    ledger, bookkeeper = open_ledger(site, "test"), Bookkeeper(load_site(site))
    bookkeeper.patrol()
    with ThreadPoolExecutor(1) as beside:
        with ledger.store.writing():
            overrides.release(ledger, METER, "dp", "test")
            patrol = beside.submit(bookkeeper.patrol)
            wait([patrol], timeout=0.5)  # it comes to wait for the lock
        patrol.result()
    assert alarm_states(site, "input-held") == ["cleared"]
