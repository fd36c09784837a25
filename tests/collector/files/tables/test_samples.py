import subprocess
import sys
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.readings import samples, table
from gasledger.collector.files.readings.samples import SamplesFile
from gasledger.config.errors import InputError

START = 1772427600_000  # date -d 2026-03-02T07:00+02:00 +%s
HEADER = "time,dp_kpa,pressure_mpa,temperature_c\n"
ROWS = "2026-03-02 07:00:00,25.125,0.7,10.5\n2026-03-02 07:00:01,1025.5,1.701,-1.25\n"
PLAIN = HEADER + ROWS
SEMICOLONS = PLAIN.replace(",", ";")
reusing_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(table, "BLOCK_ROWS", 3)
    monkeypatch.setattr(table, "LEARNING_ROWS", 2)


def read(path, timezone="Europe/Kyiv", **options):
    file = SamplesFile(path, ReadOptions(timezone, **options))
    blocks = list(file)
    columns = [{"time": b.time, "line": b.lines, **b.values} for b in blocks]
    assert [b.progress for b in blocks] == sorted(b.progress for b in blocks)
    return file, {n: np.concatenate([c[n] for c in columns]).tolist() for n in columns[0]}


def assert_plain(table):
    assert table["time"] == [START, START + 1000]
    assert table["dp"] == pytest.approx([25125, 1025500])
    assert table["pressure"] == pytest.approx([700e3, 1701e3])
    assert table["temperature"] == pytest.approx([283.65, 271.9])


def at_times(times):
    return HEADER + "".join(f"{text},1,1,1\n" for text in times)


FORMS = {
    "plain": PLAIN,
    "no last line end": PLAIN.rstrip(),
    "doubled returns": PLAIN.replace("\n", "\r\r\n"),
    "spaces": PLAIN.replace(",", " , ").replace("10.5\n", "10.5\n   \n"),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "spare separators": HEADER + ROWS.replace("\n", ",\n") + ",,,,\n",
    "titles and total": 'Run 1, 6" pipe\n\n' + PLAIN + "Total,1050,2,9\n",
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands": SEMICOLONS.replace(".", ",").replace("1025", "1.025").replace("-1,", "−1,"),
    "thousands spaces": SEMICOLONS.replace("1025", "1\xa0025"),
    "units row": "Time,DP,Static pressure,Temp\n,kPa,MPa,°C\n" + ROWS,
    "words": "Timestamp,Differential pressure [kPa],P (MPa),T (deg C)\n" + ROWS,
    "ukrainian": "Дата;Час;Перепад тиску, кПа;Тиск, МПа;Температура, °С\n"
    + ROWS.replace(",", ";").replace(".", ",").replace("2026-03-02 ", "02.03.2026;"),
    "joined files": PLAIN.replace("10.5\n", "10.5\n" + HEADER),
    "own export": PLAIN.replace("_c\n", "_c,standard_flow_m3_h,flags\n").replace("5\n", "5,,a;b\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_forms_give_the_same_samples(saved, text, encoding):
    file, table = read(saved(text, encoding))
    assert_plain(table)
    assert not file.bad_cells


@pytest.mark.parametrize(("form", "encoding"), [("ukrainian", "cp1251"), ("units row", "cp1252")])
def test_code_pages(saved, form, encoding):
    file, table = read(saved(FORMS[form], encoding))
    assert_plain(table)
    assert encoding in file.notes[0]


def test_workbook_with_numbers_typed_as_text(workbook):
    rows = [
        ["Date", "Time", "dp, kPa", "p, MPa", "t, °C"],
        [date(2026, 3, 2), time(7), 25.125, "0,7", 10.5],
        [date(2026, 3, 2), time(7, 0, 1), "1025,5", 1.701, -1.25],
    ]
    assert_plain(read(workbook(Samples=rows))[1])


def test_words_in_a_number_column_are_counted_and_never_zero(saved):
    cells = ["Bad", "Comm Fail", "Configure", "Bad", "", "NaN", "inf", "1e999", "5%", "2.5"]
    text = HEADER + "".join(f"2026-03-02 07:0{n},{cell},0.7,10\n" for n, cell in enumerate(cells))
    file, table = read(saved(text))
    assert np.isnan(table["dp"][:-1]).all()
    assert (table["dp"][-1], set(table["pressure"])) == (2500, {700e3})
    assert file.bad_cells == {("dp", cell): cells.count(cell) for cell in cells[:-1]}


def test_the_count_of_bad_cells_is_bounded(saved):
    file, _ = read(saved(HEADER + "".join(f"2026-03-02,E{n},1,1\n" for n in range(500))))
    assert (len(file.bad_cells), file.bad_cells.total()) == (samples.MOST_BAD_TEXTS + 1, 500)


@pytest.mark.parametrize(
    ("title", "kind", "pascals"),
    [
        ("pressure_mpa", None, 2e6),
        ("P (barg)", "gauge", 2e5),
        ("Gauge pressure [kPa]", "gauge", 2e3),
        ("pressure_psia", "absolute", 13789.515),
        ("Давление (абс.) кгс/см²", "absolute", 196133),
        ("Тиск (кг/см2)", None, 196133),
        ("Тиск (кгс/м2)", None, 19.6133),
        ("p_mmHg", None, 266.6448),
    ],
)
def test_pressure_headers(saved, title, kind, pascals):
    file, table = read(saved(f"time,dp_pa,{title},t_k\n2026-03-02,1,2,3\n"))
    assert (file.pressure_kind, table["pressure"]) == (kind, [pytest.approx(pascals)])


@pytest.mark.parametrize(
    ("title", "kind", "value"), [("RH (%)", "relative", 0.5), ("humidity_g_m3", "absolute", 0.05)]
)
def test_optional_inputs(saved, title, kind, value):
    text = f"{HEADER[:-1]},dp_low_pa,device_flow_m3_h,{title},note\n2026-03-02,1,1,1,9,7200,50,x\n"
    file, table = read(saved(text))
    assert (file.humidity_kind, file.notes) == (kind, ["ignored columns: 'note'"])
    assert table["dp_low"] + table["device_flow"] + table["humidity"] == [9, 2, value]


def test_tags_need_a_mapping_and_units(saved):
    path = saved(",PDT_1 (kPa),PIT_203_A,TIT_220_C\n" + ROWS)
    columns = {"dp": "PDT_1 (kPa)", "pressure": "pit_203_a", "temperature": "TIT_220_C"}
    with pytest.raises(InputError, match="--unit temperature="):
        read(path, columns=columns, units={"pressure": "MPa"})
    file, table = read(path, columns=columns, units={"pressure": "MPag", "temperature": "°C"})
    assert_plain(table)
    assert file.pressure_kind == "gauge"


REFUSALS = {
    "short row": (PLAIN + "2026-03-02 07:00:02,25\n" + ROWS, "line 4: .*2 fields"),
    "long row": (PLAIN + "2026-03-02 07:00:02,25,1,0.7,10\n", "line 4: .*5 fields"),
    "cut row": (PLAIN[:-12], "line 3"),
    "cut number": (HEADER + ROWS + ROWS[:-3], "line 5: .*cut short"),
    "cut decimals": ((HEADER + "2026-03-02,1,1,10.25\n" * 15)[:-2], "line 16: .*cut short"),
    "no time": (PLAIN + ",1,1,1\n", "line 4, column 'time': the time is empty"),
    "no such day": (PLAIN + "2026-02-30 07:00:00,1,1,1\n", "line 4.*'2026-02-30"),
    "year one": (PLAIN + "0001-01-01 07:00:00,1,1,1\n", "line 4.*1970"),
    "spring": (at_times(["2026-03-29 03:30"]), "line 2.*does not exist"),
    "autumn": (at_times(["2026-10-25 03:30"]), "line 2.*--repeated-hour"),
    "date order": (at_times(["01/02/2026 07:00"]), "--date-order"),
    "two orders": (at_times(["13/02/2026 07:00", "02/14/2026 07:00"]), "line 3.*dmy"),
    "two marks": (SEMICOLONS + "2026-03-03;1,5;1;1\n", "line 4.*'1,5'.*--decimal-mark"),
    "thousand or one": (SEMICOLONS.replace("1025.5", "1,025"), "line 3.*--decimal-mark"),
    "no unit": (PLAIN.replace("dp_kpa", "dp"), "--unit dp="),
    "wrong unit": (PLAIN.replace("dp_kpa", "dp_mA"), "--column dp="),
    "header only": (HEADER, "no samples"),
}


@pytest.mark.parametrize(("text", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_name_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_a_late_row_settles_the_date_order_and_the_mark(saved, small_blocks):
    rows = "03/02/2026 07:00;1,234;1;1\n" * 20
    _, table = read(saved(HEADER.replace(",", ";") + rows + "03/14/2026 07:00;1;0,5;1\n"))
    assert (table["time"][0], table["dp"][0]) == (START, 1234)


def test_a_temperature_has_no_thousands(saved):
    _, table = read(saved("time\tdp_kpa\tp_mpa\tt_c\n2026-03-02\t25.125\t1.701\t10.500\n"))
    assert table["dp"] == [25125]


def test_lines_are_counted_across_blocks(saved, small_blocks):
    text = f"title\n{HEADER[:-1]},note\n" + '2026-03-02,1,1,1,"a\nb"\n\n2026-03-03,1,1,1,\n' * 10
    assert read(saved(text))[1]["line"] == [n for k in range(3, 43, 4) for n in (k, k + 3)]


def test_the_repeated_hour(saved, small_blocks):
    first = 1792886400_000  # date -d 2026-10-25T03:00+03:00 +%s
    clock = ["02:30", "03:00", "03:30", "03:00", "03:30", "04:00"]
    path = saved(at_times(f"25.10.2026 {text}" for text in clock))
    for choice, halves in {
        "in-order": [-1, 0, 1, 2, 3, 4],
        "first": [-1, 0, 1, 0, 1, 4],
        "second": [-1, 2, 3, 2, 3, 4],
    }.items():
        assert read(path, repeated_hour=choice)[1]["time"] == [first + n * 1800_000 for n in halves]
    backwards = saved(at_times(f"25.10.2026 {text}" for text in reversed(clock)))
    with pytest.raises(InputError, match="not in the order"):
        read(backwards, repeated_hour="in-order")


@reusing_files
@given(
    st.integers(10**9, 19 * 10**8),
    st.sampled_from(["Europe/Kyiv", "America/St_Johns", "Australia/Lord_Howe", "UTC"]),
    st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M:%S.%f %z",
            "%d.%m.%Y %H:%M:%S", "%d.%m.%y %H.%M.%S", "%m/%d/%Y %I:%M:%S %p",
            "%d/%m/%Y %H:%M:%S", "%d-%b-%y %H:%M:%S", "%Y%m%d%H%M%S",
        ]
    ),
)  # fmt: skip
def test_times_written_by_the_standard_library_come_back(saved, start, zone, form):
    first = datetime.fromtimestamp(start, UTC)
    moments = [first + n * timedelta(days=3, seconds=4001) for n in range(130)]
    written = [moment.astimezone(ZoneInfo(zone)) for moment in moments]
    written = [moment for moment in written if not moment.fold]
    path = saved(at_times(moment.strftime(form) for moment in written))
    _, table = read(path, zone, repeated_hour="first")
    assert table["time"] == [moment.timestamp() * 1000 for moment in written]


@reusing_files
@given(st.lists(st.none() | st.floats(-1e9, 1e9), min_size=1), st.sampled_from(".,"))
def test_numbers_come_back_exactly(saved, small_blocks, values, mark):
    cells = ["Bad" if value is None else repr(value) for value in values]
    text = "time;dp_pa;p_pa;t_k\n" + "".join(f"2026-03-02;{cell};0.5;1\n" for cell in cells)
    _, table = read(saved(text.replace(".", mark)))
    np.testing.assert_array_equal(table["dp"], np.array(values, float))


def test_pandas_is_never_imported(saved):
    forms = [*FORMS.values(), PLAIN.replace("10.5", "Bad")]
    paths = [saved(text, name=f"{n}.csv") for n, text in enumerate(forms)]
    script = (
        "import sys, gasledger.collector.files.times, gasledger.cli.read_options\n"
        "assert not {'pyarrow', 'numpy'} & set(sys.modules)\n"
        "from gasledger.collector.files.samples import ReadOptions, SamplesFile\n"
        "for path in sys.argv[1:]: list(SamplesFile(path, ReadOptions('UTC')))\n"
        "assert 'pandas' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script, *paths]).returncode == 0
