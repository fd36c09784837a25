"""The one form that every arrangement of analyses is brought to."""

from dataclasses import dataclass, field

from gasledger.collector.files.cells.source import Line, TableSource
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header

from .components import Amount


@dataclass(frozen=True)
class Record:
    line: Line  # a cell under each of the header's titles
    where: str
    amount: Amount = field(default_factory=Amount)  # what its own heading or unit cell says
    time: int | None = None
    meter: str | None = None
    fault: str | None = None  # why it is to be left out


@dataclass(frozen=True)
class Layout:
    header: Header
    records: list[Record]
    remarks: list[tuple[str, str]]  # titles and footers, each with its place
    listed: range = range(0)  # the titles from the first component of a list to its last
    understood: list[str] = field(default_factory=list)
    # Set where the records have their times already: the options that are yet to be applied.
    remaining: ReadOptions | None = None


def remarks_in(source: TableSource, rows: list[Line]) -> list[tuple[str, str]]:
    return [(cell, source.where(row.number)) for row in rows for cell in row.cells if cell]
