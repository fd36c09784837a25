"""The sheets of an ODS workbook."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from gasledger.config.errors import InputError

from .ods_survey import TrueTexts, survey
from .sheets import Sheet, chosen_sheets, password_error, refusing_damage
from .source import Line
from .typed_cells import cell_text

LARGEST_UNPACKED = 1 << 28
_MOST_PACKING = 500  # only one piece of XML, over and over, packs tighter


class _OdsSheet(Sheet):
    def __init__(self, path: Path, sheet: CalamineSheet, true_texts: TrueTexts) -> None:
        super().__init__(path, sheet.name)
        self._values = sheet.to_python(skip_empty_area=False)
        self._true_texts = true_texts

    def rows(self) -> Iterator[Line]:
        height = max(len(self._values), max(self._true_texts, default=-1) + 1)
        for index in range(height):
            self.progress = (index + 1) / height
            values = self._values[index] if index < len(self._values) else []
            cells = [cell_text(value) if value != "" else "" for value in values]
            for column, text in self._true_texts.get(index, {}).items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = text
            if any(cells):
                yield Line(index + 1, cells)


def ods_sheets(path: Path, wanted: str | None) -> list[Sheet]:
    with refusing_damage(path, "ODS"):
        with zipfile.ZipFile(path) as archive:
            most = min(LARGEST_UNPACKED, max(_MOST_PACKING * path.stat().st_size, 1 << 23))
            if sum(part.file_size for part in archive.infolist()) > most:
                raise InputError(
                    f"{path.name} unpacks to more than {LARGEST_UNPACKED >> 20} MiB, or "
                    f"{_MOST_PACKING} times its size; save the table as CSV"
                )
            if b"encryption-data" in archive.read("META-INF/manifest.xml"):
                raise password_error(path)
            with archive.open("content.xml") as content:
                true_texts = survey(path.name, content)
        with path.open("rb") as file:  # given a name, calamine would judge by its extension
            book = CalamineWorkbook.from_filelike(file)
        visible = {s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata}
        return [
            _OdsSheet(path, book.get_sheet_by_name(name), true_texts[name])
            for name in chosen_sheets(path, visible, wanted)
        ]
