import click
import pytest
from click.testing import CliRunner

from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.table import Column, read_table
from gasledger.config.errors import InputError

COLUMNS = {
    "run": Column(text=True),
    "pulses": Column(("імпульси",)),
    "volume": Column(dimension="volume"),
    "pressure": Column(dimension="pressure", optional=True),
}


def test_units_aliases_and_optional_cells(saved):
    text = "Test\nRun no.;Імпульси;Volume (l);Pressure, barg\n001;1200;2,5;3\nmax;7;1;\nTotal;;;\n"
    first, second = read_table(saved(text, "cp1251"), ReadOptions(), COLUMNS)
    assert first.numbers == {"pulses": 1200, "volume": 0.0025, "pressure": 3e5}
    assert (first.texts, first.pressure_kinds) == ({"run": "001"}, {"pressure": "gauge"})
    assert (second.numbers, second.where) == ({"pulses": 7, "volume": 0.001}, "gas.csv, line 4")


def test_a_row_of_units_may_respell_the_headers_unit_but_not_contradict_it(saved):
    text = "run;pulses;volume_l;pressure_kpa\n;;{};кПа\na;1;2,5;3\n"
    (row,) = read_table(saved(text.format("litres")), ReadOptions(), COLUMNS)
    assert row.numbers == {"pulses": 1, "volume": 0.0025, "pressure": 3000}
    with pytest.raises(InputError, match=r"no column for volume among .*'volume_l \(m3\)'"):
        read_table(saved(text.format("m3")), ReadOptions(), COLUMNS)


def test_workbook(workbook):
    path = workbook(Runs=[["run", "pulses", "V"], [1, 12, 1.234]])
    (row,) = read_table(path, ReadOptions(columns={"volume": "V"}, units={"volume": "m3"}), COLUMNS)
    assert (row.texts, row.numbers) == ({"run": "1"}, {"pulses": 12, "volume": 1.234})


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("a;Bad;1", {}, "line 2, column 'pulses': 'Bad' is not a number"),
        ("a;;1", {}, "line 2, column 'pulses': the cell is empty"),
        ("a;1;1.234", {}, "may be 1.234 or 1234; give --decimal-mark"),
        ("", {}, "no rows"),
        ("a;1;1", {"columns": {"volum": "x"}}, "did you mean 'volume'"),
        ("a;1;1", {"columns": {"volume": "x"}}, "no column is headed 'x'"),
        ("a;1;1", {"units": {"volume": "kg"}}, "not a unit of volume"),
        ("a;1;1", {"encoding": "base64"}, "not a known encoding"),
    ],
)
def test_refusals(saved, row, options, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(f"run;pulses;volume_m3\n{row}\n"), ReadOptions(**options), COLUMNS)


@pytest.mark.parametrize(("mark", "volume"), [("point", 1.234), ("comma", 1234)])
def test_the_decimal_mark_option(saved, mark, volume):
    path = saved("run;pulses;volume_m3\na;1;1.234\n")
    assert read_table(path, ReadOptions(decimal_mark=mark), COLUMNS)[0].numbers["volume"] == volume


def test_a_missing_file_and_a_folder(tmp_path):
    for path, message in ((tmp_path / "none.csv", "cannot read"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=message):
            read_table(path, ReadOptions(), COLUMNS)


def test_command_line_options_arrive_as_one_argument():
    @click.command()
    @click.option("--meter")
    @read_options
    @click.argument("file")
    def command(meter, file, reading):
        return meter, file, reading

    words = ["f", "--meter", "m", "--column", "dp=A=1", "--unit", "dp=Pa", "--date-order", "mdy"]
    expected = ReadOptions(columns={"dp": "A=1"}, units={"dp": "Pa"}, date_order="mdy")
    assert command.main(words, standalone_mode=False) == ("m", "f", expected)
    assert "expected NAME=HEADER" in CliRunner().invoke(command, ["f", "--column", "dp"]).output
