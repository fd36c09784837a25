import struct
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
import xlwt
from odf import office, style, table, text
from odf.opendocument import OpenDocumentSpreadsheet
from openpyxl.utils.datetime import MAC_EPOCH

from gasledger.collector.files.analyses.reader import read_analyses
from gasledger.collector.files.cells.opening import find_table
from gasledger.collector.files.cells.source import TypedNumber
from gasledger.collector.files.options import ReadOptions
from gasledger.config.errors import InputError
from support import ROOT

LEGACY = ROOT / "tests/data/cases/legacy.xls"
MORNING = datetime.fromisoformat("2026-03-02T07:00")
# The value and its format in Excel; its type, value and text in ODS; and what must be read.
CELLS = [
    (25, "General", ("float", 25, "25"), TypedNumber("25")),
    (1.234, "0.0", ("float", 1.234, "1,2"), TypedNumber("1.234")),
    (0.905, "0.0%", ("percentage", 0.905, "90,5%"), TypedNumber("90.5%")),
    (0.006, "0%", ("float", 0.006, "1 %"), TypedNumber("0.6%")),
    (0.6, '0.0"%"', ("float", 0.6, "0.6%"), TypedNumber("0.6")),
    (MORNING, "dd.mm.yyyy", ("date", "2026-03-02T07:00:00", "x"), "2026-03-02 07:00:00"),
    (date(2026, 3, 2), "d.m.yy hh:mm", ("date", "2026-03-02T00:00:00", "x"), "2026-03-02"),
    (time(7, 30), "hh:mm", ("time", "PT07H30M00S", "7:30"), "07:30:00"),
    (time(0), "hh:mm", ("time", "PT0S", "0:00"), "00:00:00"),
    (1, "[h]:mm", ("time", "PT24H00M00S", "24:00"), "24:00"),
    (1.25, "[h]:mm", ("time", "P1DT6H", "30:00"), str(timedelta(hours=30))),
    (True, "General", ("boolean", "true", "TRUE"), "True"),
    ("#DIV/0!", "General", ("float", 0, "#DIV/0!"), "#DIV/0!"),
    (" 1,5 ", "General", ("string", None, "1,5"), "1,5"),
]
_VALUE_KEYS = {"date": "datevalue", "time": "timevalue", "boolean": "booleanvalue"}


def write_xlsx(path, mac):
    book = openpyxl.Workbook()
    if mac:
        book.epoch = MAC_EPOCH
    for n, (value, shown, *_) in enumerate(CELLS):
        book.active.cell(3, n + 2, value).number_format = shown
    hidden = book.create_sheet("old")
    hidden.sheet_state, hidden["A1"] = "hidden", "secret"
    book.save(path)


def write_xls(path, mac):
    book = xlwt.Workbook()
    book.dates_1904 = mac
    sheet, hidden = book.add_sheet("new"), book.add_sheet("old")
    for n, (value, shown, *_) in enumerate(CELLS):
        if value == "#DIV/0!":
            sheet.row(2).set_cell_error(n + 1, 7)
        else:
            sheet.write(2, n + 1, value, xlwt.easyxf(num_format_str=shown))
    hidden.visibility = 1
    hidden.write(0, 0, "secret")
    book.save(path)


def ods_cell(kind, value, shown, **more):
    more |= {} if value is None else {_VALUE_KEYS.get(kind, "value"): value}
    cell, comment = table.TableCell(valuetype=kind, **more), office.Annotation()
    comment.addElement(text.P(text="checked"))
    cell.addElement(comment)
    cell.addElement(text.P(text=shown))
    return cell


def save_ods(path, *rows):
    """Each row is how often it repeats, and its cells."""
    book, unseen = OpenDocumentSpreadsheet(), style.Style(name="unseen", family="table")
    unseen.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(unseen)
    for sheet, own in (
        (table.Table(name="new"), rows),
        (table.Table(name="old", stylename=unseen), [(1, [ods_cell("string", None, "secret")])]),
    ):
        for repeats, cells in own:
            sheet.addElement(row := table.TableRow(numberrowsrepeated=repeats))
            for cell in cells:
                row.addElement(cell)
        book.spreadsheet.addElement(sheet)
    book.save(str(path))
    return path


def gap(columns):
    return table.TableCell(numbercolumnsrepeated=columns)


def write_ods(path, _):
    cells = [gap(1), *(ods_cell(*cell[2]) for cell in CELLS), gap(16_000)]
    save_ods(path, (2, [gap(16_384)]), (1, cells), (1_048_573, [gap(16_384)]))


def rows_of(path, **options):
    return find_table(path, ReadOptions(**options), lambda source: source.all_rows())[1]


@pytest.mark.parametrize(
    ("write", "mac"),
    [(write_xlsx, 0), (write_xlsx, 1), (write_xls, 0), (write_xls, 1), (write_ods, 0)],
)
def test_a_cell_means_the_same_in_every_format(tmp_path, write, mac):
    write(path := tmp_path / "misnamed.csv", mac)
    ((number, cells),) = rows_of(path)
    assert number == 3
    assert [(type(c), c) for c in cells] == [(str, "")] + [(type(c[3]), c[3]) for c in CELLS]
    assert rows_of(path, sheet="OLD") == [(1, ["secret"])]


def test_an_analysis_from_excel_97():
    (analysis,) = read_analyses(LEGACY, ReadOptions("UTC")).analyses
    assert analysis.fractions["methane"] > 0.8
    assert sum(analysis.fractions.values()) == pytest.approx(1)


def test_repeated_cells_of_ods_keep_their_places(tmp_path):
    cells = [ods_cell("percentage", 0.5, "50%", numbercolumnsrepeated=2), gap(1)]
    path = save_ods(tmp_path / "a.ods", (2, [*cells, ods_cell("float", 7, "7")]))
    assert rows_of(path) == [(n, ["50%", "50%", "", "7"]) for n in (1, 2)]


def one(**more):
    return ods_cell("float", 1, "1", **more)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda: [(10**6, [one(numbercolumnsrepeated=16_000)])], "spans more than"),
        (lambda: [(1, [one()]), (10**6, [gap(1)]), (1, [gap(16_000), one()])], "spans more than"),
        (lambda: [(1, [gap(10**9), one()])], "16,384 columns"),
        (lambda: [(10**12, [gap(1)])], "rows"),
        (lambda: [(2 * 10**6, [one()])], "1,048,576 rows"),
        (lambda: [(10**6, [ods_cell("string", None, "x" * 1000)])], "characters"),
        (lambda: [(1, [ods_cell("float", "many", "1")])], "damaged"),
    ],
)
def test_an_ods_file_that_cannot_be_held_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=rf"a\.ods .*{message}"):
        rows_of(save_ods(tmp_path / "a.ods", *rows()))


def test_ods_bombs_and_passwords_are_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.ods", "w") as archive:
        archive.writestr("META-INF/manifest.xml", "<manifest:encryption-data/>")
    with pytest.raises(InputError, match="password"):
        rows_of(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("content.xml", " ")
        archive.getinfo("content.xml").file_size = 1 << 30
    with pytest.raises(InputError, match="unpacks to more than 256 MiB"):
        rows_of(path)


def test_xls_with_a_far_cell_or_a_password(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("a").write(65_535, 255, 1)
    book.save(path := tmp_path / "a.xls")
    assert rows_of(path) == [(65_536, [""] * 255 + ["1"])]
    code_page, file_pass = (struct.pack("<HH", record, 2) for record in (0x42, 0x2F))
    path.write_bytes(path.read_bytes().replace(code_page, file_pass, 1))
    with pytest.raises(InputError, match="password"):
        rows_of(path)


@pytest.mark.parametrize("write", [write_xls, write_ods])
def test_a_cut_workbook_is_refused(tmp_path, write):
    write(path := tmp_path / "cut", False)
    whole = path.read_bytes()
    for size in range(8, len(whole) - 512, 199):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut is damaged"):
            rows_of(path)
