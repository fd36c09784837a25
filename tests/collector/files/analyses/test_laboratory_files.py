"""What laboratories and chromatographs say beside the shares, and must not be passed over."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from gasledger.collector.files.analyses.reader import read_analyses
from gasledger.collector.files.options import ReadOptions, SiteFacts
from gasledger.config.errors import InputError

KYIV = ZoneInfo("Europe/Kyiv")
LIST = "Sampled;10.03.2026\nName;mol %\nC1;97\nN2;3\n"
PSI = 6894.757


def seven_o_clock(day):
    return int(datetime.combine(day, time(7), KYIV).timestamp() * 1000)


@pytest.fixture
def read(saved):
    def read_text(text, **options):
        site = SiteFacts(seven_o_clock)
        return read_analyses(saved(text), ReadOptions("Europe/Kyiv", site=site, **options))

    return read_text


def when(row):
    return datetime.fromtimestamp(row.time / 1000, KYIV).strftime("%m-%d %H:%M")


def one(titles, cells):
    return f"{titles};C1;N2\n{cells};97;3\n"


@pytest.mark.parametrize(
    "unit", ["% m/m", "%(m/m)", "Ma.-%", "Ma%", "M.-%", "g/100 g", "% м/м", "Gewichtsprozent"]
)
def test_shares_by_mass_are_refused_wherever_that_is_said(read, unit):
    for text in (
        LIST.replace("mol %", unit),
        f"Composition in {unit}\n" + LIST.replace("mol %", "Result"),
        f"time;C1 {unit};N2 {unit}\n2026-03-10;97;3\n",
        f"time;C1;N2\n;{unit};{unit}\n2026-03-10;97;3\n",
    ):
        with pytest.raises(InputError, match="by mass"):
            read(text)


GROSS = {
    "name above units": (
        "Дата;Склад, % мол.;;Теплота згоряння нижча;;Теплота згоряння вища;\n"
        ";метан;азот;МДж/м3;кВт·год/м3;кВт·год/м3;МДж/м3\n10.03.2026;97;3;32,4;9;10;36,01\n",
        36,
    ),
    "kinds below a name": ("Date;C1;N2;CV, MJ/m3;\n;%;%;Net;Gross\n10.03.2026;97;3;32;36\n", 36),
    "kinds beside components": (
        ";Composition;;Calorific value, MJ/m3;;\nDate;C1;N2;Net;Gross;Density, kg/m3\n"
        "10.03.2026;97;3;32;36;0,68\n",
        36,
    ),
    "kinds above names": (
        "Date;Shares;;Ideal gas;Real gas\n;C1;N2;GCV MJ/m3;GCV MJ/m3\n10.03.2026;97;3;35,9;36\n",
        36,
    ),
    "three tiers": (
        "Дата;Склад;;Теплота згоряння вища;\n;метан;азот;;\n;%;%;кВт·год/м3;МДж/м3\n"
        "10.03.2026;97;3;10;36,01\n",
        36,
    ),
    "saturated and dry": (LIST + "Property;Saturated;Dry\nGCV (MJ/m3);35,2;36\n", 36),
    "ideal and real": (LIST + "Größe;Einheit;ideal;real\nBrennwert;MJ/m3;35,9;36\n", 36),
    "net and gross": (LIST + ";Нижча;Вища\nТеплота згоряння, МДж/м3;32;36\n", 36),
    "kinds as rows": (LIST + "Calorific value, MJ/m3\nNet;32\nGross;36\n", 36),
    "names as columns": (LIST + "Basis;NCV MJ/m3;GCV MJ/m3\nWet;31;35\nDry;32;36\n", 36),
    "limit and result": (LIST + "Property;Min;Result\nGCV (MJ/m3);34;36\n", 36),
    "side by side": (LIST + "NCV;32;MJ/m3;GCV;36;MJ/m3\n", 36),
    "an uncertainty": (LIST + "GCV (MJ/m3);36;0,04\n", 36),
    "two sections": (LIST + "Ideal gas\nGCV MJ/m3;35,9\nReal gas\nGCV MJ/m3;36\n", 36),
    "only ideal": (LIST + "Ideal gas properties\nto ISO 6976\nGCV MJ/m3;35,9\n", None),
    "only wet, in one cell": (LIST + "Saturated basis\nGCV: 35.2 MJ/m3\n", None),
    "a section of both": (LIST + "Gross and net values\nGCV MJ/m3;36\nNCV MJ/m3;32\n", 36),
    "above the list": ("Property;Wet;Dry\nGCV (MJ/m3);35,2;36\n" + LIST, 36),
}


@pytest.mark.parametrize(("text", "megajoules"), GROSS.values(), ids=GROSS)
def test_the_gross_value_of_the_dry_real_gas_is_taken(read, text, megajoules):
    (row,) = read(text).analyses
    assert row.calorific_value == (megajoules and pytest.approx(megajoules * 1e6))


def test_two_gross_values_that_nothing_tells_apart_are_refused(read):
    text = LIST + "GCV MJ/m3;35,2;36\n"
    with pytest.raises(InputError, match=r"'GCV MJ/m3, column 3' could each.*calorific_value="):
        read(text)
    (row,) = read(text, columns={"calorific_value": "GCV MJ/m3, column 3"}).analyses
    assert row.calorific_value == pytest.approx(36e6)


@pytest.mark.parametrize(
    ("case", "header"),
    [("name above units", "Теплота згоряння вища"), ("kinds below a name", "Gross")],
)
def test_an_option_names_a_column_by_either_tier(read, case, header):
    (row,) = read(GROSS[case][0], columns={"calorific_value": header}).analyses
    assert row.calorific_value == pytest.approx(36e6)


BTU = "time;HHV Btu/ft3;"
CONDITIONS = {
    "columns": (LIST + "Property;15/15 °C;25/20 °C\nGCV MJ/m3;36,7;36\n", (15, None, 15)),
    "sections": (
        LIST + "Properties at 25/0 °C\nGCV MJ/m3;38,6\nProperties at 15/15 °C\nGCV MJ/m3;36,7\n",
        (0, None, 25),
    ),
    "not of the density beside it": (
        "Дата;Склад;;Густина при 0 °C;Теплота згоряння вища, МДж/м3\n;C1;N2;;\n"
        "10.03.2026;97;3;0,7;36\n",
        (None, None, None),
    ),
    "bare bases": (
        one(BTU + "Pressure Base;Temperature base", "2026-03-10;990;14.65;60"),
        (15.56, 101_008.19, 15.56),
    ),
    "bare bases in a title": (
        "Base pressure: 100, base temperature: 15\n" + one("time;GCV MJ/m3", "2026-03-10;36"),
        (15, 100_000, None),
    ),
    "a letter for a unit": (
        LIST + "HHV Btu/ft3;990\nTemperature base (F);60\n",
        (15.56, None, 15.56),
    ),
    "metering first": (
        one("Дата;GCV MJ/m3;Температура вимірювання/згоряння, °С", "10.03.2026;38,6;0/25"),
        (0, None, 25),
    ),
    "combustion as stated": (
        "Combustion temperature 15 °C\n" + one("time;HHV Btu/scf", "2026-03-10;990"),
        (15.56, None, 15),
    ),
}


@pytest.mark.parametrize(("text", "expected"), CONDITIONS.values(), ids=CONDITIONS)
def test_conditions(read, text, expected):
    file = read(text)
    metering, pressure, burning = file.analyses[0].conditions["calorific_value"].stated
    found = (metering and metering - 273.15, pressure, burning and burning - 273.15)
    assert tuple(value and round(value, 2) for value in found) == expected
    assert not any("ignored" in note and "base" in note.lower() for note in file.notes)


def test_each_row_has_its_own_pressure_base(read):
    text = one(BTU + "Pressure base", "2026-03-10;1010;15.025") + "2026-03-11;990;14.73;97;3\n"
    found = [row.conditions["calorific_value"].stated.pressure for row in read(text).analyses]
    assert found == pytest.approx([15.025 * PSI, 14.73 * PSI])


def test_a_base_whose_size_shows_no_unit_is_refused(read):
    text = one(BTU + "Pressure base", "2026-03-10;990;1")
    with pytest.raises(InputError, match=r"pressure base 1.*--standard-conditions"):
        read(text)
    (row,) = read(text, standard_conditions="60degF, 1 bar").analyses
    sixty = 273.15 + 28 * 5 / 9
    assert row.conditions["calorific_value"].stated == pytest.approx((sixty, 1e5, sixty))


def runs(title, sound, marked):
    rows = (f"2026-03-10 0{n}:00;{marked if n == 2 else sound};97;3\n" for n in range(4))
    return f"time;{title};C1;N2\n" + "".join(rows)


@pytest.mark.parametrize(
    "column",
    [
        ("Режим", "Аналіз", "Градуювання"),
        ("Sample", "Line gas", "Reference gas"),
        ("Type", "ANLY", "CAL"),
        ("Cal flag", "0", "1"),
        ("GC1.CalibrationActive.PV", "False", "True"),
        ("Калібрування", "", "так"),
        ("Alarm", "", "Carrier gas low"),
        ("GC error code", "0", "17"),
        ("Störung", "nein", "ja"),
        ("Unnormalised total", "99.2", "61.3"),
        ("UnnormTotal", "1.01", "1.3"),
        ("Total, %", "100,4", "88"),
    ],
    ids=lambda column: column[0],
)
def test_a_calibration_or_a_failed_run_is_left_out_and_named(read, column):
    file = read(runs(*column))
    assert [when(row)[-5:] for row in file.analyses] == ["00:00", "01:00", "03:00"]
    assert f"line 4: '{column[0]}' is '{column[2]}'" in file.notes[-1]


@pytest.mark.parametrize(
    "column",
    [
        ("Calibrated", "Yes", "Yes"),
        ("Calibration", "OK", "OK"),
        ("Days since calibration", "0", "1"),
        ("Error, %", "0.1", "0.2"),
        ("Pressure alarm", "0", "1"),
        ("Alarm", "None", "No alarm"),
        ("Unnormalised total", "99.2", "102.1"),
        ("Total", "5120", "4890"),
    ],
    ids=lambda column: column[0],
)
def test_other_columns_leave_no_run_out(read, column):
    assert len(read(runs(*column)).analyses) == 4


TIERS = ";Composition, mol %;\n;C1;N2\n"
TIMES = {
    "gas day over two rows": (f"Газова доба{TIERS}10.03.2026;97;3\n", "03-10 07:00"),
    "gas day alone above": ("Gas day;;\n;C1;N2\n10.03.2026;97;3\n", "03-10 07:00"),
    "two dates over two rows": (
        "Report date;Sampling date;Shares;\n;;C1;N2\n19.03.2026;10.03.2026;97;3\n",
        "03-10 00:00",
    ),
    "events over dates": (
        "Report;;Sampling;;;\n" + one("Date;Time;Date;Time", "19.03.2026;09:00;10.03.2026;14:30"),
        "03-10 14:30",
    ),
    "a title is no tier": ("Report on gas quality;;\n" + one("", "10.03.2026"), "03-10 00:00"),
    "a column of zones": (one("Time;Time zone", "2026-03-10 07:00;UTC"), "03-10 09:00"),
    "hour ending": (one("Hour ending", "2026-03-10 00:00"), "03-09 23:00"),
    "hour ending by number": (one("Date;Hour ending", "2026-03-10;24"), "03-10 23:00"),
    "last hour of a gas day": (one("Gas day;HourEnding", "2026-03-10;07:00"), "03-11 06:00"),
    "hour beginning": (one("Date;Hour beginning", "2026-03-10;8"), "03-10 08:00"),
    "no colon": ("Time sampled;0930\n" + LIST, "03-10 09:30"),
    "a dash": (one("Дата відбору;Час відбору", "10.03.2026;9-30"), "03-10 09:30"),
    "a duration": (one("Date;Analysis time", "10.03.2026;1200"), "03-10 00:00"),
    "time below its date": (
        "Date sampled;10.03.2026;Date reported;19.03.2026\nTime;14:30;Time;09:00\nC1;97\nN2;3\n",
        "03-10 14:30",
    ),
    "days of a period": (
        "за період з 01.03.2026 по 31.03.2026\n" + one("Число місяця", "9"),
        "03-09 00:00",
    ),
    "days of a named month": (
        "Паспорт от 2 апреля 2026 за март 2026\n" + one("Число", "9"),
        "03-09 00:00",
    ),
}


@pytest.mark.parametrize(("text", "expected"), TIMES.values(), ids=TIMES)
def test_times(read, text, expected):
    assert [when(row) for row in read(text).analyses] == [expected]


DOUBTFUL_TIMES = {
    "Report date": (f"Report date{TIERS}10.03.2026;97;3\n", "03-10 00:00"),
    "Stunde": (one("Datum;Stunde", "10.03.2026;14"), "03-10 14:00"),
    "Time": (one("Date;Time", "10.03.2026;9.30"), "03-10 09:30"),
    "Period end": (one("Period end", "2026-03-10 07:00"), "03-10 07:00"),
    "Время (МСК)": (one("Дата;Время (МСК)", "10.03.2026;14:00"), "03-10 14:00"),
}


@pytest.mark.parametrize("header", DOUBTFUL_TIMES)
def test_a_doubtful_time_is_refused_by_a_header_that_settles_it(read, header):
    text, expected = DOUBTFUL_TIMES[header]
    with pytest.raises(InputError, match="--column time=") as refusal:
        read(text)
    assert f"'{header}'" in str(refusal.value)
    assert [when(row) for row in read(text, columns={"time": header}).analyses] == [expected]


@pytest.mark.parametrize("title", ["від 02.04.2026", "з 15.03.2026 по 14.04.2026"])
def test_days_need_one_month(read, title):
    with pytest.raises(InputError, match="gives no time"):
        read(f"Паспорт {title}\n" + one("Число", "9"))


def test_zones_that_vary_are_refused(read):
    with pytest.raises(InputError, match="not one known time zone"):
        read(one("Time;TZ", "2026-03-10 07:00;UTC") + "2026-03-11 07:00;Europe/Kyiv;97;3\n")


def test_a_monthly_mean_is_left_out(read):
    file = read(one("Gastag", "10.03.2026") + "Monatsmittel;97;3\n")
    assert len(file.analyses) == 1


def test_a_misspelt_header_is_not_blamed_on_the_separator(read):
    with pytest.raises(InputError, match="no column is headed 'Datum'"):
        read("Дата;Метан;CO2\n10.03.2026;97,5;2,5\n", columns={"time": "Datum"})


def test_two_columns_of_one_time_are_told_apart_by_dropping_one(read):
    text = "Sampled;10.03.2026\nName;A, mol %;B, mol %\nC1;96;97\nN2;4;3\n"
    with pytest.raises(InputError, match="--ignore-column"):
        read(text)
    (row,) = read(text, ignored_columns=("A, mol %",)).analyses
    assert row.fractions["methane"] == pytest.approx(0.97)
