"""The sheets of an XLSX workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import openpyxl

from gasledger.config.errors import InputError

from .sheets import Sheet, chosen_sheets, refusing_damage
from .source import Line
from .typed_cells import cell_text, is_percent_format

LARGEST_SHEET = 1 << 30  # bytes of XML, which is streamed
LARGEST_OTHER_PART = 1 << 27  # shared strings and styles are held in memory
_MOST_ROWS = 1_048_576


class SheetSource(Sheet):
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
    return [SheetSource(path, name) for name in chosen_sheets(path, visible, wanted)]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with refusing_damage(path, "XLSX"):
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


def _text(cell: Any) -> str:
    is_number = isinstance(cell.value, int | float)
    return cell_text(cell.value, is_number and is_percent_format(cell.number_format))
