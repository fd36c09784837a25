"""Each kind of file a second time, in another language, order and units than its case file."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from gasledger.collector.files.analyses.reader import read_analyses
from gasledger.collector.files.options import ReadOptions, SiteFacts
from gasledger.config.errors import InputError
from support import DATA

KYIV = ZoneInfo("Europe/Kyiv")
GAS = {"methane": 0.92, "ethane": 0.05, "nitrogen": 0.03}
LIST = "Stickstoff;3,0\nEthan;5,0\nMethan;92,0\n"


def moment(text):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=KYIV).timestamp() * 1000


def six_o_clock(day):
    return int(datetime.combine(day, time(6), KYIV).timestamp() * 1000)


@pytest.fixture
def read(saved):
    def read_text(text, **options):
        site = SiteFacts(six_o_clock, {"north": ("Nord",), "south": ()})
        return read_analyses(saved(text), ReadOptions("Europe/Kyiv", site=site, **options))

    return read_text


def lines(template, *rows):
    return "".join(template.format(*row) + "\n" for row in rows)


TAGS = (("N2", 0, 0.03), ("C2", 1, 0.05), ("C1", 2, 0.92))
DATED = {
    "german certificate": (
        "Prüfbericht vom;19.03.2026\nProbeneingang;11.03.2026\nProbenahme am;10. März 2026;09:30\n"
        f"Komponente;Mol-%\n{LIST}Analysendatum;18.03.2026\n",
        "03-10T09:30",
    ),
    "pairs side by side": (
        "Дата видачі:;19.03.2026;Дата відбору проби:;10.03.2026\nЧас аналізу;14:20\n"
        "Компонент;Молярна частка\nАзот;0,03\nЕтан;0,05\nМетан;0,92\n",
        "03-10T00:00",
    ),
    "in one cell": (
        "Report Date: 03/19/2026\nSample Date: 03/16/2026\nSample Time: 2:15 PM\n"
        "Component,Mol %\nN2,3\nC2,5\nC1,92\n",
        "03-16T14:15",
    ),
    "in one cell above a row": ("Sample Date: 03/16/2026\nN2,C2,C1\n3,5,92\n", "03-16T00:00"),
    "labels above their dates": (
        f"Report date;Sample date\n19.03.2026;10.03.2026\nName;mol %\n{LIST}",
        "03-10T00:00",
    ),
    "below the list": (f"Datum;19.03.2026\n{LIST}Probenahme;10.03.2026\n", "03-10T00:00"),
    "russian row": (
        "Дата анализа;Время анализа;Азот;Этан;Метан;Дата отбора;Время отбора\n"
        "18.03.2026;14:20;3;5;92;10.03.2026;08:15\n",
        "03-10T08:15",
    ),
    "no halves of two": (
        "Sampled,Analysis date,Time,N2,C2,C1\n2026-03-10,2026-03-18,14:20,3,5,92\n",
        "03-10T00:00",
    ),
    "analysis alone": (
        "Printed,Analysed,N2,C2,C1\n2026-03-19,2026-03-18 14:20,3,5,92\n",
        "03-18T14:20",
    ),
    "gas day": ("N2;C2;C1;Газова доба\n0,03;0,05;0,92;29.03.2026\n", "03-29T06:00"),
    "gas day of a workbook": ("Gastag,N2,C2,C1\n2026-03-10 00:00:00,3,5,92\n", "03-10T06:00"),
    "night of a gas day": ("Gas day,Time,N2,C2,C1\n2026-03-10,02:00,3,5,92\n", "03-11T02:00"),
    "Ts is a temperature": (",Ts,N2,C2,C1\n2026-03-10 08:00,15.2,3,5,92\n", "03-10T08:00"),
    "lines with units and quality": (
        "Zeit;Messwert;Einheit;Qualität;Tag\n"
        + lines("10.03.2026 08:00:0{1};{2};mol/mol;192;PGC_{0}", *TAGS).replace(";0.", ";0,")
        + lines("10.03.2026 08:04:0{1};0,3333;mol/mol;0;PGC_{0}", *TAGS)
        + "10.03.2026 08:00:00;7,1;bar;192;PT_1\n",
        "03-10T08:00",
    ),
    "InfluxDB": (
        lines(
            "#group,false,false,true,true,false,false,true,true\n"
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,"
            "string,string\n#default,_result,,,,,,,\n"
            ",result,table,_start,_stop,_time,_value,_field,_measurement\n"
            ",,{1},2026-03-01T00:00:00Z,2026-04-01T00:00:00Z,2026-03-10T06:00:0{1}Z,{2},{0},gc\n",
            *TAGS,
        ),
        "03-10T08:00",
    ),
    "lines in Unix time": (
        "timestamp,name,value\n" + lines("177312240{1},{0},{2}", *TAGS),
        "03-10T08:00",  # date -d 2026-03-10T08:00+02:00 +%s
    ),
}


@pytest.mark.parametrize(("text", "when"), DATED.values(), ids=DATED)
def test_the_date_that_counts(read, text, when):
    (row,) = read(text).analyses
    assert (row.time, row.fractions) == (moment(when), pytest.approx(GAS))


def one(titles, cells):
    return f"time;{titles}\n2026-03-10;{cells}\n"


HEAVY = {"methane": 0.99, "hexane": 0.005, "heptane": 0.003}
SHARES = {
    "normalised beside raw": (
        one(
            "C1 unnormalised;C1 normalised;Raw C2;C2;N2 (un-normalized);N2 norm",
            "91;92;4,9;5;2,9;3",
        ),
        GAS,
    ),
    "normalised in a list": (
        "date;2026-03-10\nName;Unnormalized Mol %;Normalized Mol %\nC1;91;92\nC2;4,9;5\nN2;2,9;3\n",
        GAS,
    ),
    "normalised as a group": (
        ";unnormiert;;;normiert;;\n" + one("C1;C2;N2;C1;C2;N2", "91;4,9;2,9;92;5;3"),
        GAS,
    ),
    "subtotal first, in fractions": (
        one("Сумма C6+;Гексан;Гептан;C8+;Метан", "0,01;0,005;0,003;0,002;0,99"),
        HEAVY | {"octane": 0.002},
    ),
    "subtotal with a rest": (one("C6+;C6;C7;C1", "1;0,5;0,3;99"), HEAVY | {"octane": 0.002}),
    "lump besides": (one("C6+;C6;C7;C1", "0,2;0,5;0,3;99"), HEAVY | {"hexane_plus": 0.002}),
    "subtotals of isomers": (
        one("Butanes;iC4;nC4;C4+;C1", "1;0,4;0,6;1;99"),
        {"methane": 0.99, "isobutane": 0.004, "n_butane": 0.006},
    ),
    "lump in words": (
        one("Гептани та вищі;Метан", "0,3;99,7"),
        {"methane": 0.997, "heptane": 0.003},
    ),
    # 34.081 mg is 1 mmol, and a normal m³ holds 1000/22.414 mol.
    "trace by mass": (
        one("Schwefelwasserstoff mg/Nm³;Mercaptans mg/m3;C1;C2;N2", "34,0810;12;92;5;3"),
        GAS | {"hydrogen_sulfide": 22.414e-6},
    ),
    "blank among tenths": (
        one("C1;C2;He;N2", "92,1;4,9;;2,9"),
        GAS | {"methane": 0.921, "ethane": 0.049, "nitrogen": 0.029},
    ),
    # Z is 0.998136 and 0.982891 by the summation factors of ISO 6976 at 20 °C.
    "by volume": (
        "Состав, % об.\n" + one("Пропан;Метан", "50;50"),
        {"methane": 0.49615, "propane": 0.50385},
    ),
    "by volume beside mass": (
        "Datum;10.03.2026\nKomponente;Massen-%;Vol.-%\nPropan;73,3;50\nMethan;26,7;50\n",
        {"methane": 0.49615, "propane": 0.50385},
    ),
}


@pytest.mark.parametrize(("text", "shares"), SHARES.values(), ids=SHARES)
def test_shares(read, text, shares):
    (row,) = read(text).analyses
    assert row.fractions == pytest.approx(shares, rel=2e-5)


def test_a_file_name_or_an_ignored_column_does_not_hide_the_volume_shares():
    options = ReadOptions("UTC", ignored_columns=("mass %",))
    (row,) = read_analyses(DATA / "cases" / "volume-and-mass.csv", options, False).analyses
    # 0.05/0.991990 over the sum of that, 0.9/0.998136 and 0.05/0.999757
    assert row.fractions["ethane"] == pytest.approx(0.050298, abs=1e-6)


CONDITIONS = {
    "normal m3": (one("C1;GCV (kWh/Nm3)", "100;11"), 39.6, (0, None)),
    "in the header": (one("C1;Brennwert Hs 25/0 °C kWh/m³", "100;11"), 39.6, (0, 25)),
    "scf": (one("C1;HHV Btu/scf", "100;1000"), 37.2589, (15.56, 15.56)),
    "in a column": (one("C1;GCV MJ/m3;Reference temperature, °C", "100;38;15"), 38, (15, None)),
    "in a footer": (
        one("C1;Теплота згоряння вища, ккал/м³", "100;9000") + "Стандартні умови: 0 °С\n",
        37.6812,
        (0, None),
    ),
    "in a certificate's head": (
        "Sampled;10.03.2026\nSample temperature;20 °C\nCombustion temperature, °C;15\n"
        f"Metering temperature;15 °C\nGross calorific value;38,2 MJ/m3\n{LIST}",
        38.2,
        (15, 15),
    ),
    "below a list": (
        f"Datum;10.03.2026\n{LIST}Heizwert (0 °C);10;kWh/m3\nBrennwert (0 °C);11;kWh/m3\n",
        39.6,
        (0, None),
    ),
    "not the density's": ("Density at 0 °C\n" + one("C1;GCV MJ/m3", "100;37"), 37, (None, None)),
}


@pytest.mark.parametrize(("text", "value", "celsius"), CONDITIONS.values(), ids=CONDITIONS)
def test_a_calorific_value_has_its_conditions(read, text, value, celsius):
    (row,) = read(text).analyses
    stated = row.conditions["calorific_value"].stated
    found = (stated.temperature, stated.combustion_temperature)
    assert row.calorific_value == pytest.approx(value * 1e6, rel=1e-5)
    assert tuple(kelvin and round(kelvin - 273.15, 2) for kelvin in found) == celsius


STREAMS = "Нитка;Час;Метан;Азот\n1;10.03.2026 08:00;97;3\n2;10.03.2026 08:04;90;10\n"
TWO_WAYS = {
    "streams": (STREAMS, "'Нитка'.*--where", {"where": {"Нитка": ("1",)}}),
    "streams as headings": (
        "Date;10.03.2026;11.03.2026\nName;Stream 1;Stream 2\nC1;97;90\nN2;3;10\n",
        "'Stream'.*--where",
        {"where": {"Stream": ("Stream 1",)}},
    ),
    "a stream tag": (
        "tag,time,value\n"
        + lines(
            "GC.Stream,2026-03-10 08:0{0}:00,{1}\nGC.C1,2026-03-10 08:0{0}:01,{2}\n"
            "GC.N2,2026-03-10 08:0{0}:02,{3}",
            *((0, 1, 97, 3), (4, 2, 90, 10)),
        ),
        "'GC.Stream'.*--where",
        {"where": {"GC.Stream": ("1",)}},
    ),
    "only a report's date": (
        "Report date;19.03.2026\nC1;97\nN2;3\n",
        "'Report date'.*--column time=",
        {"columns": {"time": "Report date"}},
    ),
    "a sampling date in prose": (
        "Sampled 10 March 2026 by J. Smith\nDate;19.03.2026\nC1;97\nN2;3\n",
        "'10 March 2026 by J. Smith' is not a date",
        {"columns": {"time": "Date"}},
    ),
    "gas day or sampling": (
        "Gas day;Sampled;C1;N2\n2026-03-10;2026-03-09 11:00;97;3\n",
        "could each be.*--column time=",
        {"columns": {"time": "Gas day"}},
    ),
    "unmarked ppm": (
        one("C1;N2;H2S", "97;3;0,4"),
        "--unit hydrogen_sulfide=ppm",
        {"units": {"hydrogen_sulfide": "ppm"}},
    ),
    "unknown status": (
        "time;C1;N2;Status\n2026-03-10;97;3;Approved\n2026-03-11;90;10;Rejected\n",
        "--good-quality",
        {"good_quality": ("approved",)},
    ),
    "two conditions": (
        "Reference 0 °C\nReference 15 °C\n" + one("C1;N2;GCV MJ/m3", "97;3;38"),
        "--standard-conditions",
        {"standard_conditions": "15 degC"},
    ),
    "a sum that may include its members": (
        one("C1;N2;C6;C6+", "97;2,5;0,2;0,4"),
        r"'C6\+'.*--ignore-column",
        {"ignored_columns": ("C6",)},
    ),
}


@pytest.mark.parametrize(("text", "message", "option"), TWO_WAYS.values(), ids=TWO_WAYS)
def test_what_reads_two_ways_is_refused_with_an_option_that_works(read, text, message, option):
    with pytest.raises(InputError, match=message):
        read(text)
    (row,) = read(text, **option).analyses
    assert row.fractions["methane"] == pytest.approx(0.97)


def test_lines_of_several_meters_at_one_time(read):
    rows = (("Nord", 97, 3), ("south", 90, 10))
    text = lines("{0};C1;2026-03-10 08:00:00;{1}\n{0};N2;2026-03-10 08:00:01;{2}", *rows)
    file = read(f"Zähler;Name;Zeit;Wert\n{text}", meter_column="Zähler")
    found = {row.meter: row.fractions["methane"] for row in file.analyses}
    assert found == pytest.approx({"north": 0.97, "south": 0.9})


@pytest.mark.parametrize("row", ["0;0;;OK", "-9999;-9999;;OK", "90;10;;Bad", "90;10;Калибровка;OK"])
def test_a_dead_row_is_left_out_and_named(read, row):
    good = lines("2026-03-1{0};97;3;;OK", *"013")
    file = read(f"Дата;Метан;Азот;Режим;Статус\n{good}2026-03-12;{row}\n")
    assert (len(file.analyses), file.left_out) == (3, 1)
    assert "line 5" in file.notes[-1]
