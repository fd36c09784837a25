"""Files of records: each case file, a second file of its kind, and the ways they are saved."""

import pandas as pd
import pytest

from support.imports.cases import (
    AT_4_KPA,
    AT_16_KPA,
    GIVEN,
    case_site,
    imported,
    refused,
    saved,
    times,
    totals,
)

MEANS = "dp_kpa,pressure_mpa,temperature_c"
ENDS = times(24, 3600, "%d.%m.%Y %H:%M", "2026-03-16 08:00")
DAY = 24 * AT_16_KPA


@pytest.fixture
def site(tmp_path):
    return case_site(tmp_path)


def hours(first, count):
    return [(first + n) % 24 for n in range(count)]


FILES = {
    "archive-flowtime": ("archive-flowtime", {"16T07": 29_582}),
    "archive-hourending": ("archive-hourending", {"16T07": 44_732, "17T07": DAY}),
    "archive-daily": ("archive-daily", {f"{day}T07": DAY for day in range(16, 21)}),
    "date-hour": ("date-hour", {"15T07": 7 * AT_16_KPA, "16T07": DAY, "17T07": 17 * AT_16_KPA}),
    "time-range": ("time-range", {"16T07": 22_229.4}),
    "a flow time as a clock": (
        ["Час роботи;Температура, K;Тиск, бар;Перепад, мбар;Час"]
        + [f"0:15:00;283,15;7;160;{end}" for end in ENDS],
        {"16T07": DAY / 4},
    ),
    "stamped at the start, newest first": (
        ["Beginn;Mittelwert Druck [kPa];Mittelwert Temperatur [°F];Mittelwert Wirkdruck [Pa]"]
        + [f"{start};700;50;{dp}" for start, dp in
           zip(ENDS[:-4:-1], (4000, 16000, 16000), strict=True)],
        {"16T07": 2 * AT_16_KPA, "17T07": AT_4_KPA},
    ),
    "gas days across a change of the clocks": (
        ["Доба;t, °C;P, кПа;ΔP, кПа", *(f"{day}.03.2026;10;700;16" for day in (27, 28, 29))],
        {"27T07": DAY, "28T07": 23 * AT_16_KPA, "29T07": DAY},
    ),
    "hours of a gas day": (
        ["Газовые сутки;Час;Давление, бар;Температура, °C;Перепад, мбар"]
        + [f"16.03.2026;{hour};7;10;160" for hour in range(1, 25)],
        {"16T07": DAY},
    ),
    "a format in the header, and a subtotal": (
        ["Время;Перепад, кПа;Давление, МПа;Температура, °C;Время работы, чч:мм"]
        + [f"{end};16;0,7;10;00:30" for end in ENDS] + ["За сутки;16;0,7;10;12:00"],
        {"16T07": DAY / 2},
    ),
    "a date once a day": (
        [f"Date,Hour,{MEANS}", "2026-03-16,23,16,0.7,10", ",24,16,0.7,10", "2026-03-17,1,4,0.7,10"],
        {"16T07": 2 * AT_16_KPA + AT_4_KPA},
    ),
    "the device's own day": (
        ["Contract Hour: 9", f"Date,{MEANS}", "2026-03-16,16,0.7,10", "2026-03-17,16,0.7,10"],
        {"16T07": 22 * AT_16_KPA, "17T07": DAY, "18T07": 2 * AT_16_KPA},
    ),
    "hours from 0": (
        ["Datum;Stunde;T [°C];P [bar];DP [mbar]", *(f"16.03.2026;{h};10;7;160" for h in range(9))],
        {"15T07": 7 * AT_16_KPA, "16T07": 2 * AT_16_KPA},
    ),
    "ranges that run past midnight under one date": (
        ["Тиск, бар;Перепад, Па;Температура, °C;Дата;Година"]
        + [f"7;16000;10;16.03.2026;{h:02}-{(h + 1) % 24:02}" for h in hours(7, 24)],
        {"16T07": DAY},
    ),
    "a range in one cell": (
        [f"Period,{MEANS}", *(f"2026-03-16 {h:02}:00-{h + 1:02}:00,16,0.7,10" for h in (7, 8))],
        {"16T07": 2 * AT_16_KPA},
    ),
    "two ends": (
        [f"From,To,{MEANS}", "2026-03-16 06:30,2026-03-16 07:45,16,0.7,10"],
        {"15T07": AT_16_KPA / 2, "16T07": 0.75 * AT_16_KPA},
    ),
    "a line for each mean": (
        ["Tag,Time,Value"]
        + [f"{tag},{end},{value}" for end in ENDS for tag, value in
           (("dp_kpa", 16), ("pressure_mpa", 0.7), ("temperature_c", 10), ("flow_time_s", 1800))],
        {"16T07": DAY / 2},
    ),
}  # fmt: skip


@pytest.mark.parametrize(("file", "days"), FILES.values(), ids=FILES)
def test_records_give_their_gas_days_and_are_no_samples(site, file, days):
    assert "'gasledger import records'" in refused(site, "samples", file)
    imported(site, "records", file)
    assert totals(site) == pytest.approx(days, rel=GIVEN)


@pytest.mark.parametrize(
    "stamps",
    [
        ["02:00", "03:00", "03:00", "04:00", "05:00"],
        ["02:00", "03:00", "04:00", "04:00", "05:00"],  # closed before the clock is set back
        ["01:00-02:00", "02:00-03:00", "03:00-04:00", "03:00-04:00", "04:00-05:00"],
    ],
)
def test_the_repeated_hour_of_autumn_counts_twice(site, stamps):
    done = imported(
        site, "records", [f"Date,Time,{MEANS}", *(f"2026-10-25,{t},16,0.7,10" for t in stamps)]
    )
    (meter,) = done["meters"]
    assert (meter["start"], meter["end"]) == (
        "2026-10-25T01:00:00+03:00",
        "2026-10-25T05:00:00+02:00",
    )
    assert meter["volume_m3"] == pytest.approx(5 * AT_16_KPA, rel=GIVEN)


def test_a_clock_without_summer_time_must_be_named(site):
    for header, cells in (("Date,Hour", range(1, 25)), ("Date,Time", ["02:00", "03:00", "04:00"])):
        lines = [f"{header},{MEANS}", *(f"2026-03-29,{cell},16,0.7,10" for cell in cells)]
        assert "--timezone +02:00" in refused(site, "records", lines)
        done = imported(site, "records", lines, "--timezone", "+02:00", "--dry-run")
        assert done["volume_m3"] == pytest.approx(len(cells) * AT_16_KPA, rel=GIVEN)


def test_daily_rows_at_midnight_are_dates_unless_they_are_said_to_be_stamps(site):
    lines = [f"time,{MEANS}", *(f"2026-07-{day} 00:00:00,16,0.7,10" for day in (16, 17))]
    for options, start in (
        ([], "2026-07-16T07:00"),
        (["--timezone", "+02:00"], "2026-07-16T08:00"),
        (["--stamp", "end"], "2026-07-15T00:00"),
    ):
        done = imported(site, "records", lines, "--dry-run", *options)
        assert done["meters"][0]["start"].startswith(start)


def test_a_missing_record_is_a_gap_and_one_closed_early_is_short(site):
    stamps = ["08:00:02", "08:59:59", "09:20:00", "10:00:00", "12:00:00", "13:00:00"]
    imported(site, "records", [f"time,{MEANS}", *(f"2026-03-16 {t},16,0.7,10" for t in stamps)])
    assert list(totals(site, "hour", "coverage").values()) == [1, 1, 1, 0, 1, 1]
    assert totals(site, "hour", "estimated_volume_m3")["16T10"] == pytest.approx(
        AT_16_KPA, rel=GIVEN
    )


def with_volume(header, value, *above):
    return [
        *above,
        f"time;{MEANS.replace(',', ';')};{header}",
        *(f"{t};16;0.7;10;{value}" for t in ENDS[:2]),
    ]


# By the ideal gas law, which is within 0.06 % here.
@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        (with_volume("Об'єм, тис. м3", 3.5), [], 3500),
        (with_volume("V [m3]", 3500, "Basistemperatur: 15 °C"), [], 3500 * 293.15 / 288.15),
        (with_volume("Volume (m3 at 15 °C)", 3500), [], 3500 * 293.15 / 288.15),
        (with_volume("Vn [Nm3]", 3300), ["--standard-conditions", "0degC"], 3300 * 293.15 / 273.15),
        (
            with_volume("Volume (Mcf)", 120, "Base conditions: 60 F, 14.73 psia"),
            [],
            120 * 28.31685 * 293.15 / 288.706 * 14.73 / 14.69595,
        ),
    ],
)
def test_a_volume_is_converted_from_its_own_conditions(site, file, options, expected):
    done = imported(site, "records", file, *options)
    assert done["volume_m3"] == pytest.approx(2 * expected, rel=6e-4)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (with_volume("Volume (Mcf)", 120), "--standard-conditions"),
        (with_volume("volume_m3;Base Temp (degC)", "3500;15"), "--standard-conditions"),
        (with_volume("volume_m3", 3.5), "times what their means give"),
        (with_volume("volume_m3", 1_234_567), "running total"),
        (with_volume("volume_m3", -1), "line 2: the volume or the flow time is negative"),
        (with_volume("Flow time (h)", 45), "line 2: the flow time is longer"),
        (with_volume("Czas przepływu (min)", 20), "--column flow_time=HEADER"),
        (with_volume("Ilość (m3)", 3500), "--column volume=HEADER"),
        ([f"time,{MEANS}", "2026-03-16 08:00,16,0.7,10"], "--interval"),
        ([f"time,{MEANS}", *(f"2026-03-16 {h}:00,16,0.7,10" for h in (10, 13))], "--interval"),
        ([f"time,{MEANS}", *(f"2099-03-16 {h}:00,16,0.7,10" for h in (10, 11))], "yet to come"),
        ([f"time,{MEANS}", *(f"{t},{dp},0.7,10" for t in ENDS for dp in (4, 16))], "overlaps"),
    ],
)
def test_what_could_be_read_wrongly_is_refused(site, file, words):
    assert words in refused(site, "records", file)


TABLE = pd.DataFrame(
    {"time": pd.to_datetime(ENDS, dayfirst=True), "dp_kpa": 16.5, "pressure_mpa": 0.7}
    | {"temperature_c": -1.5, "flow_time_s": 3000, "volume_m3": [3000.25 + n for n in range(24)]}
)
CSV = TABLE.to_csv(index=False).splitlines()
SAVED = {
    "decimal comma": lambda p: TABLE.to_csv(
        p, index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"
    ),
    "UTF-16 with tabs": lambda p: TABLE.to_csv(p, index=False, sep="\t", encoding="utf-16"),
    "American dates": lambda p: TABLE.to_csv(p, index=False, date_format="%m/%d/%Y %I:%M %p"),
    "capitals, reversed": lambda p: (
        TABLE.iloc[::-1, ::-1].rename(columns=str.upper).to_csv(p, index=False)
    ),
    "title, empty rows and a total": lambda p: saved(
        p, ["Hourly log", "", *CSV[:9], ",,,,,", *CSV[9:], "Total,,,,,72282"], p.name
    ),
    "joined files that overlap": lambda p: saved(p, CSV[:15] + CSV[:1] + CSV[12:], p.name),
    "XLSX": lambda p: TABLE.to_excel(p, index=False, engine="openpyxl"),
    "ODS": lambda p: TABLE.to_excel(p, index=False, engine="odf"),
    "Parquet": lambda p: TABLE.set_index("time").to_parquet(p),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_however_it_is_saved_the_day_has_the_devices_volume(site, save):
    save(path := site.with_name("records"))
    imported(site, "records", path)
    assert totals(site) == pytest.approx({"16T07": TABLE["volume_m3"].sum()}, rel=2e-7)
    assert totals(site, key="flow_time_s") == {"16T07": 24 * 3000}
