"""What must be known of an ODS file before calamine reads it.

calamine spells out every repeated cell in memory, and ends the process if that fails. It also
gives 0.905 for a cell that shows 90.5 %, and 0 or nothing for an error.
"""

import re
from datetime import datetime, timedelta
from typing import IO
from xml.parsers import expat

from gasledger.config.errors import InputError

from .source import MOST_CELLS, MOST_COLUMNS
from .typed_cells import cell_text

MOST_CHARACTERS = 1 << 27
_LAST_FILLED_ROW = 1 << 20
_MOST_ROWS = 1 << 24  # empty ones too, with which programs fill a sheet to its end
_CELLS = ("table:table-cell", "table:covered-table-cell")
_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#N/A|Err:\d+")
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_SHOWN_PERCENT = re.compile(r"[-−]?(\d*[.,]?\d+)\s*%")

TrueTexts = dict[int, dict[int, str]]  # by row and column, from 0


def survey(name: str, content: IO[bytes]) -> dict[str, TrueTexts]:
    """For each sheet, the cells that calamine would get wrong. Refuses what is too large."""
    walk, parser = _Walk(name), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = walk.start, walk.end
    parser.CharacterDataHandler = walk.text
    parser.EntityDeclHandler = _refuse_entity
    while piece := content.read(1 << 20):
        parser.Parse(piece)
    parser.Parse(b"", True)
    return walk.sheets


class _Walk:
    def __init__(self, name: str) -> None:
        self.sheets: dict[str, TrueTexts] = {}
        self._name = name
        self._sheet: TrueTexts | None = None
        self._cell: dict[str, str] | None = None
        self._shown: list[str] = []
        self._in_comment = False
        self._row = self._column = self._height = self._width = 0
        self._rows = self._columns = 1  # that the present row and cell stand for
        self._earlier_cells = self._characters = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._cell, self._shown = attributes, []
            self._columns = _count(attributes, "table:number-columns-repeated")
        elif tag == "table:table-row":
            self._column, self._rows = 0, _count(attributes, "table:number-rows-repeated")
        elif tag == "text:s":
            self._count_characters(_count(attributes, "text:c"))
        elif tag == "office:annotation":
            self._in_comment = True
        elif tag == "table:table":
            name = attributes.get("table:name")
            if self._sheet is not None or name in self.sheets:
                raise ValueError("a sheet is within another, or has its name")
            self._sheet = {} if name is None else self.sheets.setdefault(name, {})
            self._earlier_cells += self._height * self._width
            self._row = self._height = self._width = 0

    def text(self, text: str) -> None:
        if self._cell is not None and not self._in_comment:
            self._shown.append(text)

    def end(self, tag: str) -> None:
        if tag in _CELLS and self._cell is not None:
            shown = "".join(self._shown).strip()
            if shown or any("value" in key for key in self._cell):
                self._filled(self._cell, shown)
            self._cell, self._column = None, self._column + self._columns
            if self._column > MOST_COLUMNS:
                raise self._too_large(f"has more than {MOST_COLUMNS:,} columns")
        elif tag == "table:table-row":
            self._row += self._rows
            if self._row > _MOST_ROWS:
                raise self._too_large(f"has more than {_MOST_ROWS:,} rows")
        elif tag == "office:annotation":
            self._in_comment = False
        elif tag == "table:table":
            self._sheet = None

    def _filled(self, cell: dict[str, str], shown: str) -> None:
        self._height = self._row + self._rows
        self._width = max(self._width, self._column + self._columns)
        if self._earlier_cells + self._height * self._width > MOST_CELLS:
            raise self._too_large(f"spans more than {MOST_CELLS:,} cells")
        if self._height > _LAST_FILLED_ROW:
            raise self._too_large(f"has more than {_LAST_FILLED_ROW:,} rows")
        self._count_characters(len(shown) + len(cell.get("office:string-value", "")))
        if self._sheet is not None and (text := _true_text(cell, shown)):
            texts = dict.fromkeys(range(self._column, self._column + self._columns), text)
            for row in range(self._row, self._height):
                self._sheet.setdefault(row, {}).update(texts)

    def _count_characters(self, count: int) -> None:
        self._characters += count * self._rows * self._columns
        if self._characters > MOST_CHARACTERS:
            raise self._too_large(f"has more than {MOST_CHARACTERS:,} characters")

    def _too_large(self, how: str) -> InputError:
        return InputError(f"{self._name} {how}; delete stray cells, or save the table as CSV")


def _count(attributes: dict[str, str], key: str) -> int:
    if (count := int(attributes.get(key, 1))) < (key != "text:c"):
        raise ValueError(f"{key} is {count}")
    return count


def _true_text(cell: dict[str, str], shown: str) -> str | None:
    kind = cell.get("office:value-type")
    if "error" in (kind, cell.get("calcext:value-type")) or _ERROR.fullmatch(shown):
        return shown or "#VALUE!"
    if kind is None:
        return shown
    if kind == "time" and (parts := _DURATION.fullmatch(cell.get("office:time-value", ""))):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
        span = timedelta(days, round(seconds, 3), hours=hours, minutes=minutes)
        if parts[1] or span.days:
            return cell_text(-span if parts[1] else span)
        return str((datetime.min + span).time())  # noqa: DTZ901
    if kind == "percentage" or (kind == "float" and _shows_hundredfold(cell, shown)):
        return cell_text(float(cell["office:value"]), percent=True)
    return None


def _shows_hundredfold(cell: dict[str, str], shown: str) -> bool:
    """The sign may also be a mere suffix of the number."""
    if not (match := _SHOWN_PERCENT.fullmatch(shown)):
        return False
    seen, held = float(match[1].replace(",", ".")), abs(float(cell["office:value"]))
    return abs(seen - 100 * held) < abs(seen - held)


def _refuse_entity(*_: object) -> None:
    raise ValueError("it declares XML entities")
