"""A table as rows of text, whatever kind of file holds it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from gasledger.config.errors import InputError

HEAD_ROWS = 200  # the header must be among them
MOST_COLUMNS = 16_384
MOST_CELLS = 5_000_000  # of a table that is read whole


class Line(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class TypedNumber(str):
    """A workbook's numeric cell, whose point is a decimal point in every locale."""

    __slots__ = ()


class NoTableError(InputError):
    """The wanted table is not here, but may be on another sheet or under another separator."""


class TableSource(ABC):
    def __init__(self, name: str) -> None:
        self.name = name
        self.progress = 0.0
        self.notes: list[str] = []

    @abstractmethod
    def rows(self) -> Iterator[Line]:
        """The rows that hold anything, from the top, with their cells trimmed."""

    @abstractmethod
    def where(self, line: int) -> str: ...

    @abstractmethod
    def check_width(self, row: Line, header: Line) -> None:
        """Refuse a row whose cells may have slipped from under their headers."""

    @property
    def comma_separated(self) -> bool:
        return False

    def head(self) -> list[Line]:
        return list(islice(self.rows(), HEAD_ROWS))

    def all_rows(self) -> list[Line]:
        rows, cells = [], 0
        for row in self.rows():
            cells += len(row.cells)
            if cells > MOST_CELLS:
                raise InputError(f"{self.name} has more than {MOST_CELLS:,} cells; split it")
            rows.append(row)
        return rows


class ColumnSource(TableSource):
    """A table that is stored by columns, and gives them without a step for each cell."""

    FIRST_LINE = 2  # the names of the columns are line 1
    numeric: frozenset[int]  # the columns whose texts are those of typed numbers

    @abstractmethod
    def batches(self, wanted: Iterable[int], rows: int) -> Iterator[tuple[int, dict[int, Any]]]:
        """Every row in order: each batch's length, and its columns as pyarrow strings."""


def filled_width(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)


def quoted(text: str) -> str:
    """A file's text as a message may show it: short, and without control characters."""
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f"'{shown}...'" if len(text) > 60 else f"'{shown}'"


def listed(texts: Iterable[str], most: int = 12) -> str:
    every = list(texts)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
