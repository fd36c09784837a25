import csv
from datetime import datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gasledger.collector.files.analyses.reader import read_analyses
from gasledger.collector.files.options import ReadOptions
from gasledger.config.errors import InputError
from support import EXAMPLES, third_party_file

MARCH_2 = 1772427600_000  # date -d 2026-03-02T07:00+02:00 +%s
MARCH_14 = 1773464400_000
FIRST = {"methane": 0.905, "ethane": 0.0425, "nitrogen": 0.0525}
SECOND = {"methane": 0.91, "ethane": 0.04, "nitrogen": 0.05}
PLAIN = "time,methane,ethane,nitrogen\n2026-03-02 07:00,90.5,4.25,5.25\n2026-03-14 07:00,91,4,5\n"
SLAVIC = "{}\n\n{}\n02.03.2026;7:00;90,5;4,25;5,25\n;;;;\n14.03.2026;07:00;91;4;5\n"
UKRAINIAN = SLAVIC.format("Протокол, вузол 1", "Дата;Час;Метан, % мол.;Етан, % мол.;Азот, % мол.")


def read(path, need_time=True, **options):
    return read_analyses(path, ReadOptions("Europe/Kyiv", **options), need_time)


def assert_both(file):
    assert [row.time for row in file.analyses] == [MARCH_2, MARCH_14]
    assert [row.fractions for row in file.analyses] == [pytest.approx(FIRST), pytest.approx(SECOND)]


def with_column(title, *values):
    lines = zip(PLAIN.splitlines(), (title, *values), strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


def test_the_example():
    rows = read(EXAMPLES / "analyses.csv").analyses
    assert (len(rows), rows[0].time, rows[0].where) == (7, MARCH_2, "analyses.csv, line 2")
    assert rows[0].fractions["n_butane"] == pytest.approx(0.003)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, line_end):
    assert_both(read(saved(UKRAINIAN.replace("\n", line_end), encoding)))


def test_another_code_page_needs_its_name(saved):
    path = saved(UKRAINIAN, "koi8-u")
    with pytest.raises(InputError, match="--encoding"):
        read(path)
    assert_both(read(path, encoding="koi8-u"))


FORMS = {
    "russian": SLAVIC.format("Анализ", "Дата;Время;метан;этан;азот"),
    "cyrillic lookalikes": SLAVIC.format("sep=;", "Дата;Время;СН₄;С2Н6;N2"),
    "short names": PLAIN.replace("methane,ethane,nitrogen", "C1 (mol %),C2 [%],Nitrogen (N2)"),
    "units row": PLAIN.replace("nitrogen\n", "nitrogen\n,mol %,mol %,mol %\n"),
    "titles and totals": "Station,North\nMolar mass,17.5\n\n" + PLAIN + "Average,90.7,4.1,5.1\n",
    "tabs": PLAIN.replace(",", "\t"),
    "joined files": PLAIN + PLAIN,
    "fractions, newest first": "C1,C2,N2,When\n.91,.04,.05,3/14/2026 7:00 AM\n"
    "0.905,0.0425,0.0525,3/2/2026 7:00 AM\n",
    "by column": "Station,North\nComponent,2026-03-02 07:00,2026-03-14 07:00\n"
    "Methane,90.5,91\nEthane,4.25,4\nNitrogen,5.25,5\nTotal,100,100\n",
    "by column with formulas": "No;Name;Formula;Unit;Run 1;Run 2\n;Date;;;02.03.2026;14.03.2026\n"
    ";Time;;;07:00;07:00\n1;Methane;CH4;mol%;90,5;91\n2;Ethane;C2H6;mol%;4,25;4\n"
    "3;Nitrogen;N2;mol%;5,25;5\n",
    "a line for each value": "tag,time,value\nPT_1,2026-03-02 07:00,7\n"
    + "".join(
        f"GC_{name},2026-03-{day} 07:00,{value}\n"
        for day, values in (("02", (90.5, 4.25, 5.25)), ("14", (91, 4, 5)))
        for name, value in zip(("C1", "C2", "N2"), values, strict=True)
    ),
    "zone in the header": PLAIN.replace("time", "Time (UTC)").replace("07:", "05:"),
    "zone in a title": "Time zone:,UTC\n" + PLAIN.replace("07:", "05:"),
    "an unknown component at zero": with_column("ethylene", 0, 0.0),
    "not detected": with_column("helium", "n.d.", "<0.001"),
    "empty with no room": with_column("helium", "", "-"),
    "a comment of two lines": with_column("comment", '"a,\nb"', ""),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_forms_give_the_same_analyses(saved, text):
    assert_both(read(saved(text)))


@pytest.mark.parametrize(
    "text",
    [
        "component,value\nmethane,90.5\nethane,4.25\nnitrogen,5.25\n",
        "value,component\n90.5,methane\n4.25,ethane\n5.25,nitrogen",
        "CH4;0,905\nC2H6;0,0425\nN2;0,0525\n",
        "C1,C2,N2\n90.5%,4.25 %,5.25%\n",
        "time,C1,C2,N2\n01/02/2026,90.5,4.25,5.25\n",
        "Name,Wt %,Mol %,Molar mass\nC1,84.1,90.5,16\nC2,7.4,4.25,30\nN2,8.5,5.25,28\n",
        "C1 wt%,C1 mol%,C2 wt%,C2 mol%,N2 wt%,N2 mol%\n84.1,90.5,7.4,4.25,8.5,5.25\n",
    ],
)
def test_a_composition_needs_no_time(saved, text):
    (row,) = read(saved(text), need_time=False).analyses
    assert (row.time, row.fractions) == (None, pytest.approx(FIRST))


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("iC4", "isobutane"), ("i-C4H10", "isobutane"), ("ізо-Бутан", "isobutane"),
        ("н-Пентан", "n_pentane"), ("neo-C5", "neopentane"), ("C6+", "hexane_plus"),
        ("Hexanes+", "hexane_plus"), ("n-Hexane", "hexane"), ("СО2", "carbon_dioxide"),
        ("CO", "carbon_monoxide"), ("Сероводород", "hydrogen_sulfide"), ("Н2", "hydrogen"),
        ("Isobutane (C4H10)", "isobutane"), ("x_He", "helium"), ("nC10", "decane"),
        ("butane_i", "isobutane"), ("Pentane (neo)", "neopentane"), ("Бутан-н", "n_butane"),
        ("C5 iso", "isopentane"), ("iso-Butan", "isobutane"), ("Kohlendioxid", "carbon_dioxide"),
        ("Молярна частка пропану (%)", "propane"), ("Total C6+", "hexane_plus"),
        ("n-Hexan", "hexane"), ("Heptanes plus", "heptane"), ("С9+высшие", "nonane"),
    ],
)  # fmt: skip
def test_names(saved, title, name):
    path = saved(with_column(title, 0.5, 0.5).replace("90.5", "90").replace("91", "90.5"))
    assert read(path).analyses[0].fractions[name] == 0.005


def test_butane_is_normal_only_beside_isobutane(saved):
    (row,) = read(saved("C1,iC4,C4\n97,1,2\n"), need_time=False).analyses
    assert row.fractions["n_butane"] == 0.02
    with pytest.raises(InputError, match=r"'C4'.*--column"):
        read(saved("C1,C4\n97,3\n"), need_time=False)


def test_traces_calorific_value_and_other_columns(saved):
    text = "C1,N2,H2S (ppm),GCV (kWh/m3),Methane number\n95,4.9,12,10.5,80\n"
    file = read(saved(text), need_time=False)
    (row,) = file.analyses
    assert row.fractions == pytest.approx(
        {"methane": 0.95, "nitrogen": 0.049, "hydrogen_sulfide": 12e-6}
    )
    assert row.calorific_value == pytest.approx(37.8e6)
    assert file.notes == ["ignored columns: 'Methane number'"]


REFUSALS = {
    "ethylene": (with_column("Ethylene", 0, 0.1), r"line 3: 'Ethylene' is 0\.1"),
    "formula": (with_column("C6H6", 0.1, 0), "'C6H6'"),
    "coarse lump": (with_column("C5+", 0.1, 0), r"'C5\+'"),
    "misspelt": (with_column("propanne", 0.1, 0), "'propanne'"),
    "by its unit": (with_column("krypton mol%", 0.1, 0), "'krypton"),
    "by the sum": ("time,C1,N2,krypton\n2026-03-02,90,9.7,0.3\n", "'krypton'"),
    "in a list": ("date,2026-03-02\nC1,90\nkrypton,0.1\nxenon,0.1\nN2,9.8\n", "'krypton'"),
    "mass header": (PLAIN.replace("ethane,n", "ethane (wt%),n"), "by mass"),
    "mass title": ("Склад газу, % мас.\n" + PLAIN, "line 1: .*by mass"),
    "mass footer": (PLAIN + "All values in percent by weight\n", "line 4: .*by mass"),
    "mass units": (PLAIN.replace("nitrogen\n", "nitrogen\n,% w/w,% w/w,% w/w\n"), "by mass"),
    "mass cell": (with_column("basis", "mass", "mass"), "by mass"),
    "mass list": ("date,2026-03-02\nname,mass fraction\nC1,0.9\nN2,0.1\n", "by mass"),
    "mass tag": ("time,GC_WT_C1,GC_WT_N2\n2026-03-02,90,10\n", "by mass"),
    "volume": ("Volume basis\n" + PLAIN, "by volume.*--amounts"),
    "one time": (PLAIN.replace("03-14", "03-02"), "line 2 and gas.csv, line 3"),
    "two columns": (with_column("CH4", 1, 1), "--column methane="),
    "two analysers": ("t,A_C1,A_N2,B_C1\n2026-03-02,90,10,91\n", "--column methane="),
    "date order": ("time,C1\n01/02/2026,100\n", "line 2: .*'01/02/2026'.*--date-order"),
    "no clock": (UKRAINIAN.replace(";7:00", ";"), "line 4: '02.03.2026, ' is not a date"),
    "no time": ("C1,N2\n90,10\n", "--column time="),
    "zone": (PLAIN.replace("time", "Time (CET)"), "--timezone"),
    "short row": (PLAIN[:-3], "line 3: .*3 fields"),
    "bare decimal comma": (PLAIN.replace("90.5", "90,5"), "line 2: .*5 fields"),
    "two marks": (UKRAINIAN.replace(";91;", ";91.0;"), "line 6.*'91.0'.*--decimal-mark"),
    "open quote": (with_column("note", '"a', "b"), "line 2: a quote"),
    "ditto marks": (with_column("note", '"', '"'), "line 2: a quote"),
    "only bad": ("time,C1,N2\n2026-03-02,Bad,10\n", "line 2: 'C1' is 'Bad'"),
    "empty": ("\n\n", "is empty"),
    "old workbook": (b"\xd0\xcf\x11\xe0\xa1\xb1", "XLS workbook"),
    "cut workbook": (b"PK\x03\x04\x14\x00", "damaged"),
    "zero bytes": (PLAIN.encode() + bytes(4), "line 4 holds a zero byte"),
    "broken utf-8": (UKRAINIAN.encode() + b"\xff\n", "line 7 is not utf-8"),
    "endless line": ("x" * 2_000_000, "line 1 is longer"),
}


@pytest.mark.parametrize(("text", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_name_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_options_settle_what_was_refused(saved):
    assert_both(read(saved("Состав, % об.\n" + PLAIN), amounts="percent"))
    assert_both(read(saved(with_column("benzene", 0.1, 0)), ignored_columns=("Benzene",)))
    mapping = {"methane": "AT1", "ethane": "AT2", "time": "at"}
    assert_both(read(saved(PLAIN.replace("time,methane,ethane", "at,AT1,AT2")), columns=mapping))
    path = saved("t,A_C1,A_N2,B_C1,B_N2,FIC_CO\n2026-03-02,90,10,91,9,55\n")
    (row,) = read(path, columns={"methane": "B_C1"}).analyses
    assert row.fractions == pytest.approx({"methane": 0.91, "nitrogen": 0.09})


@pytest.mark.parametrize("cell", ["Bad", "Comm Fail", "Configure", "", "NaN", "-1"])
def test_a_row_with_a_bad_share_is_left_out_and_counted(saved, cell):
    file = read(saved(PLAIN + f"2026-03-20 07:00,91,{cell},5\n"))
    assert_both(file)
    assert "left out 1 row" in file.notes[0]
    assert "line 4: 'ethane'" in file.notes[0]


def test_a_real_historian_export():
    path = third_party_file("historian-export.csv")
    with path.open() as file:
        rows = list(csv.reader(file))[1:]
    changes = [row for n, row in enumerate(rows) if n == 0 or row[-10:] != rows[n - 1][-10:]]
    names = "methane ethane propane hexane carbon_dioxide isobutane isopentane nitrogen n_butane"
    file = read_analyses(path, ReadOptions("UTC"))
    for found, row in zip(file.analyses, changes, strict=True):
        assert found.time == datetime.fromisoformat(row[0] + "Z").timestamp() * 1000
        shares = zip([*names.split(), "n_pentane"], row[-10:], strict=True)
        assert found.fractions == pytest.approx({n: float(v) / 100 for n, v in shares})
    assert f"left out {len(rows) - len(changes)} rows repeating" in file.notes[-1]


SHEET = [
    ["time", "methane", "ethane", "nitrogen"],
    [datetime.fromisoformat("2026-03-02T07:00"), 0.905, 0.0425, 0.0525],
    ["14.03.2026 07:00", 0.91, 0.04, 0.05],
]


@pytest.mark.parametrize("number_format", [None, "0.00%"])
def test_workbook(workbook, number_format):
    file = read(workbook(number_format, Cover=[["Report"]], Gas=[["Title"], [], *SHEET]))
    assert_both(file)
    assert file.analyses[0].where == "gas.xlsx, sheet 'Gas', row 4"


def test_two_sheets_need_a_choice(workbook):
    path = workbook(North=SHEET[:2], South=SHEET)
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        read(path)
    assert_both(read(path, sheet="south"))


CELLS = ["", "time", "date", "C1", "N2", "mol %", "90", "1,5", "Bad", "2026-03-02", "7:00", '"']


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=5), st.booleans())
def test_any_jumble_gives_analyses_or_a_message(saved, rows, need_time):
    path = saved("\n".join(";".join(row) for row in rows))
    try:
        assert read(path, need_time).analyses
    except InputError as error:
        assert "gas.csv" in str(error)
