"""A meter that is measured by records: corrections, edits, and what they meet on record."""

import math
import re
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gasledger
from gasledger.storage.samples.means import minutes_of_records
from gasledger.storage.samples.records import join, new_samples
from support.command import refusal, run, run_json
from support.imports.cases import (
    AT_4_KPA,
    AT_16_KPA,
    GIVEN,
    case_site,
    imported,
    refused,
    times,
    totals,
)
from support.sites import METER, assert_sound

HEADER = "time,dp_kpa,pressure_mpa,temperature_c,flow_time_s,volume_m3"
ENDS = times(24, 3600, start="2026-03-16 08:00")
RICHER = ["time,methane,ethane,propane,nitrogen,carbon_dioxide", "{},84,8,3,3.5,1.5"]
THE_DAY = ("--from", "2026-03-16T07:00", "--to", "2026-03-17T07:00")
NEW_BORE = ("--setting", "element.bore=60.2mm")


@pytest.fixture
def site(tmp_path):
    return case_site(tmp_path)


def records(*rows):
    return [HEADER, *(f"{end},{row}" for end, row in zip(ENDS, rows, strict=False))]


def analysis(site, time="2026-03-16 07:00"):
    return imported(site, "analyses", [line.format(time) for line in RICHER])


def edit(site, *options, span=THE_DAY):
    return run_json("edit", site, "--meter", METER, *span, *options, "--reason", "a test")


def hourly(site, key="volume_m3"):
    return list(totals(site, "hour", key).values())


def test_a_swinging_day_is_corrected_like_its_samples(tmp_path):
    by_records, by_samples, by_means = (case_site(tmp_path / name) for name in "abc")
    seconds = np.arange(0, 86_401, 10)
    dp = 13.5 + 11.5 * np.sin(2 * np.pi * seconds / 1300)
    pressure, temperature = 0.7 - 0.002 * (dp - 13.5), 10 + 6 * np.sin(2 * np.pi * seconds / 86_400)
    inputs = {"dp_kpa": dp, "pressure_mpa": pressure, "temperature_c": temperature}
    flow = gasledger.flow(gasledger.load_site(by_records), METER, **inputs)["standard_flow_m3_h"]
    logged = [
        [
            np.trapezoid(series[first : first + 361]) / 360
            for series in (*inputs.values(), flow.to_numpy())
        ]
        for first in range(0, 8640, 360)
    ]
    lines = records(*(f"{d:.3f},{p:.4f},{t:.2f},3600,{v:.1f}" for d, p, t, v in logged))
    rows = zip(times(len(seconds), 10), *inputs.values(), strict=True)
    imported(
        by_samples,
        "samples",
        [",".join(["time", *inputs]), *(",".join(map(str, row)) for row in rows)],
    )
    imported(by_records, "records", lines)
    imported(by_means, "records", lines, "--ignore-column", "volume_m3")
    assert hourly(by_records) == pytest.approx([row[-1] for row in logged], abs=0.051)

    for site in (by_records, by_samples, by_means):
        analysis(site, "2026-03-16 11:30")
        edit(site, *NEW_BORE)
    (ours,), (true,), (rough,) = (
        run_json("volumes", s) for s in (by_records, by_samples, by_means)
    )
    for key in ("volume_m3", "energy_mj", "mass_kg"):
        assert ours[key] == pytest.approx(true[key], rel=2e-4)
    assert abs(ours["device_volume_m3"] / true["volume_m3"] - 1) > 0.01
    too_high = 100 * (rough["volume_m3"] / true["volume_m3"] - 1)
    assert too_high > 3 and "from-means" in rough["flags"]
    assert rough["expanded_uncertainty_pct"] > 4 * ours["expanded_uncertainty_pct"]
    assert_sound(by_records)


def test_the_order_of_entries_does_not_matter_and_each_can_be_withdrawn(tmp_path):
    first, last = case_site(tmp_path / "first"), case_site(tmp_path / "last")
    lines = records(*["16,0.7,10,3600,3500"] * 2)
    imported(first, "records", lines)
    entries = [analysis(first)["entry"], edit(first, *NEW_BORE)["entry"]]
    edit(last, *NEW_BORE), analysis(last), imported(last, "records", lines)
    assert hourly(first) == hourly(last) != pytest.approx([3500] * 2, rel=0.01)
    for entry in entries:
        run("withdraw", first, "--entry", entry, "--reason", "a test")
    assert hourly(first) == pytest.approx([3500] * 2, rel=2e-7)


def test_what_the_device_had_already_is_not_corrected_twice(site):
    imported(site, "records", records(*["16,0.7,10,3600,3500"] * 2))
    analysis(site)
    assert "--of-device" in edit(site, *NEW_BORE)["notes"][-1]
    corrected = hourly(site)[0]
    second_hour = ("--from", "2026-03-16T08:00", "--to", "2026-03-16T09:00")
    for gas in (
        "analyses",
        "{methane: 84, ethane: 8, propane: 3, nitrogen: 3.5, carbon_dioxide: 1.5}",
    ):
        told = edit(
            site, *NEW_BORE, f"--setting=gas.composition={gas}", "--of-device", span=second_hour
        )
        assert hourly(site) == pytest.approx([corrected, 3500], rel=2e-7)
        assert_sound(site)
        run("withdraw", site, "--entry", told["entry"], "--reason", "a test")
        assert hourly(site) == [corrected, corrected]


def test_an_edited_mean_scales_the_devices_volume(site):
    imported(
        site, "records", records("16,0.7,10,3600,3500", "0,0.7,10,0,0", "16,0.7,Bad,3600,3500")
    )
    assert hourly(site) == [pytest.approx(3500), 0, None]
    edit(site, "--input", "temperature", "--value", "10degC")
    edit(site, "--input", "dp", "--value", "4kPa")
    scaled = 3500 * AT_4_KPA / AT_16_KPA
    assert hourly(site) == pytest.approx([scaled, AT_4_KPA, scaled], rel=2 * GIVEN)
    edit(site, "--input", "dp", "--discard")
    assert hourly(site) == [None] * 3
    edit(
        site, "--accept", "device", span=("--from", "2026-03-16T07:00", "--to", "2026-03-16T10:00")
    )
    assert hourly(site, "billable_volume_m3") == pytest.approx([3500, 0, 3500])
    assert_sound(site)


def test_odd_records(site):
    rows = ["0.01,0.7,10,60,9", ",,,0,0", "16,0.7,10,1800,", "16,0.7,10,,", "16,0.7,10,3600,5000"]
    done = imported(site, "records", records(*rows))
    assert hourly(site) == [
        pytest.approx(v, rel=GIVEN) if v is not None else v
        for v in (9, 0, AT_16_KPA / 2, None, 5000)
    ]
    assert "volume-unlike-means" in hourly(site, "flags")[-1]
    assert any("1 record(s)" in note and "uncertainty" in note for note in done["notes"])


def test_records_and_samples_do_not_share_a_time(site):
    steady = imported(site, "samples", "steady")["entry"]
    after = [HEADER, "2026-03-17 08:00,4,0.7,10,3600,1800"]
    assert imported(site, "records", after)["added"] == 1
    assert imported(site, "records", after)["entry"] is None
    within = records("4,0.7,10,3600,1800", "4,0.7,10,3600,1800")
    assert f"entry {steady}" in refused(site, "records", within)
    minutes = [
        "time,dp_kpa,pressure_mpa,temperature_c",
        *(f"{t},16,0.7,10" for t in times(61, 60, start="2026-03-17 07:00")),
    ]
    assert "--replace" in refused(site, "samples", minutes)
    entries = [
        imported(site, *each, "--replace")["entry"]
        for each in (("records", within), ("samples", minutes))
    ]
    assert totals(site) == pytest.approx(
        {"16T07": 3600 + 22 * AT_16_KPA, "17T07": AT_16_KPA}, rel=GIVEN
    )
    assert_sound(site)
    for entry in entries:
        run("withdraw", site, "--entry", entry, "--reason", "a test")
    assert totals(site) == pytest.approx({"16T07": 24 * AT_16_KPA, "17T07": 1800}, rel=GIVEN)


def test_the_monthly_report_and_the_states_take_records(site):
    imported(site, "records", records(*["16,0.7,10,3600,3500"] * 4))
    run(
        "report",
        site,
        "--meter",
        METER,
        "--month",
        "2026-03",
        "--out",
        page := site.with_name("r.html"),
    )
    assert re.search(r"14\D?000", page.read_text("utf-8"))
    assert [
        (row["time"][11:16], row["state"]) for row in run_json("states", site, "--meter", METER)
    ] == [
        ("09:00", "input-frozen"),
        ("09:00", "dp-frozen"),
    ]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.integers(0, 2 * 86_400_000), min_size=2, max_size=6, unique=True), st.floats(0, 1)
)
def test_a_records_minutes_add_up_to_it(edges, share):
    start, end = np.array(list(pairwise(sorted(edges)))).T + 1_773_000_000_000
    flow_time = np.floor(share * (end - start))
    minutes = join(list(minutes_of_records(new_samples(start, {}, 0), start, end, flow_time)))
    assert (np.diff(minutes["time"]) > 0).all() and minutes["bridge"].max() <= 60_000
    assert minutes["bridge"].sum() == end[-1] - start[0]
    assert math.fsum(minutes["flow_ms"]) == flow_time.sum()


def test_a_volume_without_means_is_the_estimate_and_an_impossible_one_is_not_used(site):
    sound = "16,0.7,10,3600,3600"
    imported(site, "records", records(sound, "16,0.7,,3600,1000", sound, "16,0.7,10,3600,99999"))
    assert hourly(site, "estimated_volume_m3") == pytest.approx([0, 1000, 0, 0])
    assert hourly(site)[-1] == pytest.approx(AT_16_KPA, rel=GIVEN)
    edit(site, "--accept", "estimate")
    assert hourly(site, "billable_volume_m3")[1] == pytest.approx(1000)
    assert_sound(site)


def test_conditions_that_the_import_converted_are_not_converted_again(site):
    imported(
        site, "records", records(*["16,0.7,10,3600,3400"] * 2), "--standard-conditions", "0degC"
    )
    setting = ("--setting", "site.standard_conditions.temperature=0degC", "--of-device")
    assert "already" in refusal("edit", site, "--meter", METER, *THE_DAY, *setting, "--dry-run")
