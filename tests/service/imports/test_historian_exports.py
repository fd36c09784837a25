"""Samples as historians export them: each case file, and a second file of its kind."""

import pandas as pd
import pytest

from support.command import refusal, run, run_json
from support.imports.cases import (
    AT_4_KPA,
    AT_16_KPA,
    CASES,
    GIVEN,
    case_site,
    imported,
    refused,
    saved,
    times,
    totals,
)
from support.sites import METER, assert_sound

PLAIN = "time,dp_kpa,pressure_mpa,temperature_c"
MINUTES, GERMAN = times(61, 60), times(61, 60, "%d.%m.%Y %H:%M")
TAGS = {"dp": "PDT_201", "pressure": "PT_201", "temperature": "TT_201"}
UNITS = {"dp": "kPa", "pressure": "MPa", "temperature": "degC"}
MAPPING = [f"--column={n}={t}" for n, t in TAGS.items()] + [
    f"--unit={n}={u}" for n, u in UNITS.items()
]


@pytest.fixture
def site(tmp_path):
    return case_site(tmp_path, others=["vks-3"])


def volume(site):
    return totals(site)["16T07"]


def influx_table(number, field, value):
    return [
        "#group,false,false,true,true,false,false,true,true",
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string",
        "#default,_result,,,,,,,",
        ",result,table,_start,_stop,_time,_value,_field,_measurement",
        *(
            f",,{number},2026-03-01T00:00:00Z,2026-04-01T00:00:00Z,{time},{value},{field},run"
            for time in times(61, 60, "%Y-%m-%dT%H:%M:%SZ", "2026-03-16 05:00")
        ),
        "",
    ]


AN_HOUR = {
    "long-samples": ("long-samples", MAPPING),
    "by-exception": ("by-exception", []),
    "time-per-tag": ("time-per-tag", []),
    "unit-in-cell": ("unit-in-cell", []),
    "many-meters-samples": ("many-meters-samples", ["--where", "meter=vks-2"]),
    "tag after tag, with units": (
        ["Значення;Од. вим.;Параметр;Час"]
        + [
            f"{value};{unit};{tag};{time}:0{second}"
            for second, (tag, value, unit) in enumerate(
                [("Температура", "283,15", "K"), ("Перепад", 160, "мбар"), ("Тиск", 7, "бар")]
            )
            for time in GERMAN
        ]
        + [f"12;V;Батарея;{GERMAN[0]}:00"],
        [],
    ),
    "InfluxDB's annotated CSV": (
        influx_table(0, "temperature_c", 10)
        + influx_table(1, "dp_kpa", 16)
        + influx_table(2, "pressure_mpa", 0.7),
        [],
    ),
    "on change, seldom": (
        [
            "Zeit;Temperatur [°F];Druck [bar abs];Wirkdruck [mbar]",
            f"{GERMAN[0]};50;7;160",
            *(f"{GERMAN[n]};;;160" for n in (2, 9, 11, 30, 47)),
            f"{GERMAN[33]};;7;",
            f"{GERMAN[60]};50;;",
        ],
        [],
    ),
    "times after their tags, in columns of unequal length": (
        ["Темп, K;Время;Давление, кПа;Время;Перепад, Па;Время"]
        + [
            f"{f'283,15;{GERMAN[20 * n]}' if n < 4 else ';'};"
            f"{f'700;{GERMAN[5 * n]}' if n < 13 else ';'};16000;{GERMAN[n]}"
            for n in range(61)
        ],
        [],
    ),
    "units that change from cell to cell": (
        ["Час;Тиск;Температура;Перепад"]
        + [
            f"{t};{('7 бар', '0,7 МПа', '700кПа')[n % 3]};50 °F;160 mbar"
            for n, t in enumerate(GERMAN)
        ],
        [],
    ),
    "pairs under one header cell": (
        ["dp_kpa,,pressure_mpa,,temperature_c,", *(f"{t},16,{t},0.7,{t},10" for t in MINUTES)],
        [],
    ),
    "a column of zones": (
        [
            f"{PLAIN},Time zone",
            *(f"{t},16,0.7,10,UTC" for t in times(61, 60, start="2026-03-16 05:00")),
        ],
        [],
    ),
    "numbered runs": (
        ["Нитка;Час;t, °C;P, бар;ΔP, кПа"]
        + [f"{run};{time};10;7;{dp}" for run, dp in ((1, 4), (2, 16)) for time in GERMAN],
        ["--where", "нитка=2"],
    ),
}


@pytest.mark.parametrize(("file", "options"), AN_HOUR.values(), ids=AN_HOUR)
def test_every_layout_gives_the_hours_volume(site, file, options):
    done = imported(site, "samples", file, *options)
    assert volume(site) == pytest.approx(AT_16_KPA, rel=GIVEN) == done["volume_m3"]


def test_a_file_for_each_tag(site):
    files = [
        saved(site, ["Time,Value", *(f"{time},{value}" for time in MINUTES)], f"{tag}.csv")
        for tag, value in (("PDT_201", 16), ("PT_201", 0.7))
    ]
    assert "none of the 2 files has temperature" in refusal(
        "import", "samples", site, "--meter", METER, *files, *MAPPING
    )
    files.append(saved(site, ["Zeit;TT_201", f"{GERMAN[0]};10"], "export.csv"))
    done = run_json("import", "samples", site, "--meter", METER, *files, *MAPPING)
    assert done["volume_m3"] == pytest.approx(AT_16_KPA, rel=GIVEN)


def test_scanned_tags_give_what_whole_rows_give(site):
    dps = [4 + (7 * n) % 19 for n in range(61)]
    rows = imported(
        site,
        "samples",
        [PLAIN, *(f"{t},{dp},0.7,10" for t, dp in zip(MINUTES, dps, strict=True))],
        "--dry-run",
    )
    lines = ["Tag,Time,Value"]
    for time, dp in zip(MINUTES, dps, strict=True):
        lines += [f"PDT_201,{time},{dp}", f"PT_201,{time[:-1]}1,0.7", f"TT_201,{time[:-1]}2,10"]
    assert imported(site, "samples", lines, *MAPPING)["volume_m3"] == rows["volume_m3"]


def test_a_value_on_change_steps_and_holds_only_so_long(site):
    lines = [
        PLAIN,
        "2026-03-16 07:00,4,0.7,10",
        "2026-03-16 07:45,16,,",
        "2026-03-16 10:00,16,0.7,10",
    ]
    short = imported(site, "samples", lines, "--hold", "1h", "--dry-run")
    assert short["volume_m3"] == pytest.approx(0.75 * AT_4_KPA + 0.25 * AT_16_KPA, rel=GIVEN)
    assert "66.7 % of that time is a gap" in short["understood"][-1]
    whole = imported(site, "samples", lines, "--hold", "3h")
    assert whole["volume_m3"] == pytest.approx(0.75 * AT_4_KPA + 2.25 * AT_16_KPA, rel=GIVEN)


def with_marks(header, good, bad, form="{time},16,0.7,10,{mark}"):
    marks = [good] * 20 + [bad] * 20 + [good] * 21
    return [header, *(form.format(time=t, mark=m) for t, m in zip(MINUTES, marks, strict=True))]


GAPS = {
    "quality": ("quality", []),
    "sentinel": ("sentinel", []),
    "OPC DA": (with_marks(f"{PLAIN},Якість", 192, 24), []),
    "OPC UA": (with_marks(f"{PLAIN},StatusCode", "0x00000000", "0x80310000"), []),
    "true if good": (with_marks(f"{PLAIN},Good", True, False), []),
    "under any header": (with_marks(f"{PLAIN},Marke", "OK", "Fehler"), ["--column=quality=Marke"]),
    "a scaled code": (with_marks(PLAIN, 16, 327.67, "{time},{mark},0.7,10"), []),
    "named": (with_marks(f"{PLAIN},Güte", 0, 1), ["--good-quality", "0"]),
    "of one input": (
        with_marks("Zeit;T [K];Status;P [bar];Status;DP [Pa];Status;Akku;Status", "gut", "gestört",
                   "{time};283,15;gut;7;{mark};16000;gut;3;gestört"),
        [],
    ),
    "9999": (with_marks("time,P (bar),DP (mbar),T (F)", 50, 9999, "{time},7,160,{mark}"), []),
}  # fmt: skip


@pytest.mark.parametrize(("file", "options"), GAPS.values(), ids=GAPS)
def test_bad_values_are_a_gap_with_an_estimate(site, file, options):
    assert imported(site, "samples", file, *options)["bad_cells"] >= 20
    (day,) = run_json("volumes", site, "--meter", METER)
    assert day["volume_m3"] == pytest.approx(AT_16_KPA * 39 / 60, rel=GIVEN)
    assert day["volume_m3"] + day["estimated_volume_m3"] == pytest.approx(AT_16_KPA, rel=GIVEN)


def test_a_code_within_range_is_a_reading_and_unclear_qualities_are_refused(site):
    assert "--good-quality" in refused(site, "samples", with_marks(f"{PLAIN},Quality", 0, 1))
    lines = with_marks("time,dp_pa,pressure_mpa,temperature_c", 9999, 999, "{time},{mark},0.7,10")
    assert imported(site, "samples", lines)["bad_cells"] == 0


def gauge(header, value):
    return [f"time;dp_kpa;t, °C;{header}", *(f"{time};16;10;{value}" for time in MINUTES)]


GAUGES = {
    "gauge-missed": ("gauge-missed", 3703.6, 0.05),
    "gauge-refused": ("gauge-refused", 3698, 1),
    "German": (gauge("Überdruck [bar]", "5,98675"), AT_16_KPA, 0.1),
    "in the cells": (gauge("Pressure", "5.98675 barg"), AT_16_KPA, 0.1),
    "in a title": (["Тиск надлишковий", *gauge("Тиск, кПа", "598,675")], AT_16_KPA, 0.1),
}


@pytest.mark.parametrize(("file", "expected", "within"), GAUGES.values(), ids=GAUGES)
def test_a_gauge_pressure_needs_the_airs(site, file, expected, within):
    mark = ["--decimal-mark", "comma"] if "598,675" in file[-1] else []
    assert "--atmospheric-pressure" in refused(site, "samples", file, *mark)
    done = imported(site, "samples", file, *mark, "--atmospheric-pressure", "101.325kPa")
    assert done["volume_m3"] == pytest.approx(expected, abs=within)
    assert any("pressure is gauge" in text for text in done["understood"])


def test_a_files_own_air_pressure_is_added(site):
    done = imported(site, "samples", gauge("Ризб, кПа;Рбар, гПа", "602;980"))
    assert done["volume_m3"] == pytest.approx(AT_16_KPA, rel=GIVEN)


def test_a_file_without_any_flow_stores_nothing(site):
    lines = [PLAIN, *(f"{time},n/a,0.7,10" for time in MINUTES)]
    assert "no row gives a flow" in refused(site, "samples", lines)
    assert [entry["kind"] for entry in run_json("entries", site)] == ["settings"]


@pytest.mark.parametrize(
    "file",
    [
        "many-meters-samples",
        [
            f"{PLAIN},Pfad",
            *(f"{t},{4 + 12 * (n % 2)},0.7,10,{'AB'[n % 2]}" for n, t in enumerate(MINUTES)),
        ],
        [f"{PLAIN},X", *(f"{t[:-1]}{n},16,0.7,10,{n}" for n in (1, 2) for t in MINUTES)],
        [f"{PLAIN},Object", *(f"{time},16,0.7,10,VKS-3" for time in MINUTES)],
    ],
    ids=["named", "in turns", "one after the other", "another meter's"],
)
def test_a_column_that_tells_rows_apart_is_never_ignored(site, file):
    assert "--meter-column" in refused(site, "samples", file)


def test_one_entry_serves_all_meters_of_a_file(site):
    file = CASES / "many-meters-samples.csv"
    done = run_json("import", "samples", site, file, "--meter-column", "meter")
    assert [(each["meter"], each["rows"]) for each in done["meters"]] == [
        (METER, 61),
        ("vks-3", 60),
    ]
    assert volume(site) == pytest.approx(AT_16_KPA, rel=GIVEN)
    assert_sound(site)
    run("withdraw", site, "--entry", done["entry"], "--reason", "wrong file")
    assert run_json("volumes", site) == []
    unknown = saved(site, [f"{PLAIN},meter", f"{MINUTES[0]},16,0.7,10,vks-9"])
    assert "'vks-9'" in refusal("import", "samples", site, unknown, "--meter-column", "meter")


def test_a_mapping_in_the_site_file_serves_only_files_with_its_tags(tmp_path):
    units = UNITS | {"dp": "mbar"}
    site = case_site(tmp_path, {"m.imports": {"samples": {"columns": TAGS, "units": units}}})
    lines = ["time,PDT_201,PT_201,TT_201", *(f"{time},160,0.7,10" for time in MINUTES)]
    for file, words in ((lines, "read with the site file's"), ("unit-in-cell", "is not used")):
        done = imported(site, "samples", file, "--dry-run")
        assert done["volume_m3"] == pytest.approx(AT_16_KPA, rel=GIVEN)
        assert words in done["understood"][0]


def test_a_dry_run_says_how_the_file_was_understood(site):
    said = run("import", "samples", site, "--meter", METER, CASES / "quality.csv", "--dry-run")
    for words in (
        *("dp from 'dp_kpa' in kPa, judged by 'Quality'", "in Europe/Kyiv", "an instant"),
        *("taken as absolute", "From 2026-03-16 07:00:00+02:00 to 2026-03-16 08:00:00+02:00"),
        *("2,408.2 m3", "(bad quality)", "nothing has changed"),
    ):
        assert words in said


def test_imported_samples_have_the_checks_and_the_log_of_polled_ones(site, monkeypatch):
    monkeypatch.setattr("gasledger.collector.files.readings.table.BLOCK_ROWS", 7)
    rows = (
        f"{time},{16 if 10 <= n < 40 else 10 + n / 100},0.7,{70 if 50 <= n < 55 else 10}"
        for n, time in enumerate(MINUTES)
    )
    entry = imported(site, "samples", [PLAIN, *rows])["entry"]
    log = run_json("states", site, "--meter", METER)
    assert [(r["time"][11:16], r["change"], r["state"]) for r in log if "input" in r["state"]] == [
        ("07:25", "entered", "input-frozen"),
        ("07:40", "left", "input-frozen"),
        ("07:50", "entered", "input-out-of-range"),
        ("07:55", "left", "input-out-of-range"),
    ]
    run("withdraw", site, "--entry", entry, "--reason", "wrong file")
    assert run_json("states", site, "--meter", METER) == []


def tag_lines(*lines):
    """Each is a time of 16 March and a dp, or that with a pressure and a temperature."""
    return ["Tag,Time,Value"] + [
        f"{tag},{time if len(time) > 8 else '2026-03-16 ' + time},{value}"
        for time, *values in lines
        for tag, value in zip(PLAIN.split(",")[1:], values, strict=False)
    ]


def test_a_change_between_heartbeats_is_a_step(site):
    beats = [(time, 0, 0.7, 10) for time in times(25, 3600)]
    lines = tag_lines(*beats[:3], ("09:10", 16), ("09:40", 0), *beats[3:])
    assert imported(site, "samples", lines)["volume_m3"] == pytest.approx(AT_16_KPA / 2, rel=GIVEN)


def test_any_tag_shows_that_the_clock_went_back(site):
    lines = tag_lines(("2026-10-25 02:00", 16, 0.7, 10))
    lines += [f"temperature_c,2026-10-25 03:{minute},10" for minute in (50, 10)]
    lines += tag_lines(("2026-10-25 03:40", 0), ("2026-10-25 05:00", 0, 0.7, 10))[1:]
    done = imported(site, "samples", lines, "--hold", "5h", "--repeated-hour", "in-order")
    assert done["volume_m3"] == pytest.approx(AT_16_KPA * 160 / 60, rel=GIVEN)


def test_no_value_holds_while_the_logging_is_off(site):
    lines = tag_lines(("07:00", 16, 0.7, 10), ("07:50", 16, 0.7, 10), ("08:00", 16, 0.7, 10))
    lines.insert(4, "$RT_OFF$,2026-03-16 07:10,0")
    done = imported(site, "samples", lines, "--hold", "1h")
    assert done["volume_m3"] == pytest.approx(AT_16_KPA / 3, rel=GIVEN)


def test_exports_on_change_may_overlap(site):
    changes = [("07:00:07", 16, 0.7, 10), ("07:20:11", 4), ("07:30:07", 4, 0.7, 10)]
    changes += [("07:45:11", 16), ("08:00:07", 16, 0.7, 10)]
    for part in (changes[:4], changes[1:]):
        imported(site, "samples", tag_lines(*part), "--hold", "1h")
    assert volume(site) == pytest.approx((25 * AT_4_KPA + 35 * AT_16_KPA) / 60, rel=GIVEN)


def test_a_sheet_for_each_tag(site):
    with pd.ExcelWriter(path := site.with_name("tags.xlsx")) as book:
        for tag, value in zip(TAGS.values(), (16, 0.7, 10), strict=True):
            pd.DataFrame({"Time": MINUTES, "Value": value}).to_excel(
                book, sheet_name=tag, index=False
            )
    assert imported(site, "samples", path, *MAPPING)["volume_m3"] == pytest.approx(
        AT_16_KPA, rel=GIVEN
    )


@pytest.mark.parametrize(
    "second", ["time,dp_mbar,pressure_mpa,temperature_c", "time,pressure_mpa,dp_kpa,temperature_c"]
)
def test_joined_files_must_have_the_same_header(site, second):
    rows = [f"{time},16,0.7,10" for time in MINUTES]
    assert "line 32: this header has" in refused(
        site, "samples", [PLAIN, *rows[:30], second, *rows[30:]]
    )


def test_one_inputs_good_code_shows_that_anothers_is_bad(site):
    header = "time,dp_kpa,Quality,pressure_mpa,Quality,temperature_c,Quality"
    lines = [header, *(f"{time},16,192,0.7,192,0,0" for time in MINUTES)]
    assert "temperature is '(bad quality)'" in refused(site, "samples", lines)


def test_a_files_own_unit_and_kind_go_before_the_site_files(tmp_path):
    saved_options = {"columns": TAGS, "units": UNITS, "atmospheric_pressure": "100 kPa"}
    site = case_site(tmp_path, {"m.imports": {"samples": saved_options}})
    lines = ["time,PDT_201,PT_201,TT_201", ",mbar,bara,K", *(f"{t},160,7,283.15" for t in MINUTES)]
    assert imported(site, "samples", lines)["volume_m3"] == pytest.approx(AT_16_KPA, rel=GIVEN)


def for_all(site, lines, *options, command=run_json):
    return command(
        "import", "samples", site, saved(site, lines), "--meter-column", "Meter", *options
    )


def test_one_meters_saved_options_are_not_anothers(tmp_path):
    gauge_files = {"samples": {"atmospheric_pressure": "100 kPa"}}
    site = case_site(tmp_path, {"m.imports": gauge_files}, others=["vks-3"])
    own = {m: [f"{t},16,{p},10,{m}" for t in MINUTES] for m, p in ((METER, 0.6), ("vks-3", 0.7))}
    for lines in own.values():
        done = for_all(site, [f"{PLAIN},Meter", *lines], "--dry-run")
        assert done["volume_m3"] == pytest.approx(AT_16_KPA, rel=GIVEN)
    both = [f"{PLAIN},Meter", *own[METER], *own["vks-3"]]
    assert "other saved options" in for_all(site, both, command=refusal)


@pytest.mark.parametrize(
    ("header", "absolute", "gauge"),
    [
        ("Description,Unit", "Absolute pressure,bar", "Gauge pressure,bar"),
        ("Note,Unit", ",bara", ",barg"),
    ],
)
def test_one_meters_kind_of_pressure_is_not_anothers(site, header, absolute, gauge):
    lines = [f"Meter,Time,Tag,Value,{header}"] + [
        f"{meter},{time},{rest}"
        for meter, pressure in (("vks-3", f"7,{absolute}"), (METER, f"6,{gauge}"))
        for time in MINUTES
        for rest in ("dp,16,,kPa", f"pressure,{pressure}", "temperature,10,,degC")
    ]
    assert "import each meter apart" in for_all(site, lines, command=refusal)
    done = for_all(site, lines, "--meter", METER, "--atmospheric-pressure", "1bar")
    assert done["volume_m3"] == pytest.approx(AT_16_KPA, rel=GIVEN)


def test_a_column_that_says_gauge_is_not_passed_over(site):
    lines = [f"{PLAIN},Pressure type", *(f"{time},16,0.6,10,gauge" for time in MINUTES)]
    assert "--pressure-kind" in refused(site, "samples", lines)
