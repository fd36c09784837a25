"""The sheets of an XLSX workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import openpyxl

from gasledger.config.errors import InputError, suggestion

from .source import Line, TableSource, TypedNumber, quoted

LARGEST_SHEET = 1 << 30  # bytes of XML, which is streamed
LARGEST_OTHER_PART = 1 << 27  # shared strings and styles are held in memory
_MOST_ROWS = 1_048_576
_LITERALS = re.compile(r'"[^"]*"|\\.')


class SheetSource(TableSource):
    def __init__(self, path: Path, sheet: str) -> None:
        super().__init__(f"{path.name}, sheet {quoted(sheet)}")
        self.path = path
        self.sheet = sheet

    def where(self, line: int) -> str:
        return f"{self.name}, row {line}"

    def check_width(self, row: Line, header: Line) -> None:
        """Cells have addresses, so none can slip."""

    def rows(self) -> Iterator[Line]:
        with _opened(self.path) as book:
            sheet = book[self.sheet]
            expected = sheet.max_row or _MOST_ROWS
            sheet.reset_dimensions()  # some programs declare fewer rows than they write
            for number, row in enumerate(sheet.iter_rows(), 1):
                if number > _MOST_ROWS:
                    raise InputError(f"{self.name} has more than {_MOST_ROWS:,} rows")
                self.progress = min(number / expected, 1.0)
                cells = [_text(cell) for cell in row]
                if any(cells):
                    yield Line(number, cells)
        self.progress = 1.0


def sheet_sources(path: Path, wanted: str | None) -> list[SheetSource]:
    with _opened(path) as book:
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    if wanted is None:
        return [SheetSource(path, name) for name in visible if visible[name]]
    for name in visible:
        if name.strip().casefold() == wanted.strip().casefold():
            return [SheetSource(path, name)]
    raise InputError(f"{path.name} has no sheet {quoted(wanted)}; {suggestion(wanted, visible)}")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            for part in archive.infolist():
                limit = LARGEST_SHEET if "worksheets/" in part.filename else LARGEST_OTHER_PART
                if part.file_size > limit:
                    raise InputError(
                        f"{path.name} has a part that unpacks to more than {limit >> 20} MiB; "
                        "save the table as CSV"
                    )
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with (
            path.open("rb") as file,  # given a name, openpyxl would judge by its extension
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            yield book
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises errors of many kinds
        raise InputError(
            f"{path.name} is damaged or is not an XLSX workbook ({quoted(str(error))}); "
            "save the table as XLSX or CSV"
        ) from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in cell.number_format and "%" in _LITERALS.sub("", cell.number_format):
            return TypedNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
        return TypedNumber(repr(value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()  # a column of times may follow
    if isinstance(value, timedelta) and value == timedelta(days=1):
        return "24:00"
    return str(value).strip()
