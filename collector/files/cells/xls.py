"""The sheets of an XLS workbook.

Read with xlrd: calamine gives 0.905 for a cell that shows 90.5 %, and an empty cell for an error.
"""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from gasledger.config.errors import InputError

from .sheets import Sheet, chosen_sheets, password_error, refusing_damage
from .source import MOST_CELLS, Line
from .typed_cells import cell_text, is_percent_format

LARGEST_FILE = 1 << 26  # it is held in memory
_STREAM = 2


class _XlsSheet(Sheet):
    def __init__(self, path: Path, book: Any, sheet: Any) -> None:
        super().__init__(path, sheet.name)
        self._cells = sheet
        self._epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        self._formats = [book.format_map[xf.format_key].format_str or "" for xf in book.xf_list]
        self._of_dates = set(filter(is_date_format, self._formats))

    def rows(self) -> Iterator[Line]:
        with refusing_damage(self.path, "XLS"):
            for index in range(self._cells.nrows):
                self.progress = (index + 1) / self._cells.nrows
                cells = [self._text(cell) for cell in self._cells.row(index)]
                if any(cells):
                    yield Line(index + 1, cells)

    def _text(self, cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return cell_text(bool(cell.value))
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return cell_text(cell.value)
        shown = self._formats[cell.xf_index]
        # By openpyxl's rules, so that the cell means what it would in XLSX.
        if shown in self._of_dates or (cell.ctype == xlrd.XL_CELL_DATE and not shown):
            try:
                return cell_text(from_excel(cell.value, self._epoch, is_timedelta_format(shown)))
            except (OverflowError, ValueError):
                return "#VALUE!"
        return cell_text(cell.value, is_percent_format(shown))


def xls_sheets(path: Path, wanted: str | None, encoding: str | None) -> list[Sheet]:
    """`encoding` matters only for files older than Excel 97."""
    with refusing_damage(path, "XLS"):
        book, sheets, cells = _opened(path, encoding), {}, 0
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            sheets[sheet.name] = sheet
            if (cells := cells + sum(map(sheet.row_len, range(sheet.nrows)))) > MOST_CELLS:
                raise InputError(
                    f"{path.name} spans more than {MOST_CELLS:,} cells; save the table as CSV"
                )
        visible = {name: not sheet.visibility for name, sheet in sheets.items()}
        return [_XlsSheet(path, book, sheets[n]) for n in chosen_sheets(path, visible, wanted)]


def _opened(path: Path, encoding: str | None) -> Any:
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{path.name} is over {LARGEST_FILE >> 20} MiB; save the table as CSV")
    data, chatter = path.read_bytes(), io.StringIO()
    container = xlrd.compdoc.CompDoc(data, logfile=chatter)
    for part in container.dirlist:
        if part.name == "EncryptedPackage":
            raise password_error(path)
        is_short = part.etype == _STREAM and 0 < part.tot_size < container.min_size_std_stream
        if is_short and _has_ring(container.SSAT, part.first_SID):
            raise ValueError("its sectors form a ring")  # which xlrd would follow for ever
    try:
        return xlrd.open_workbook(
            file_contents=data,
            logfile=chatter,
            encoding_override=encoding,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise password_error(path) from None
        raise


def _has_ring(following: list[int], sector: int) -> bool:
    for _ in range(len(following) + 1):
        if not 0 <= sector < len(following):
            return False
        sector = following[sector]
    return True
