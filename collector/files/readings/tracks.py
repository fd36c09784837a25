"""Where a table's inputs are: side by side, each beside its own times, or on lines of tags."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gasledger.collector.files.cells.source import Line, TableSource
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Found, Header
from gasledger.collector.files.tables.time_columns import TimeColumns, find_time_columns
from gasledger.collector.files.values.times import is_date

CLOCK_DURATION = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")
_WITH_UNIT = re.compile(r"[-+−]?[\d.,\s]*\d(?:[eE][-+]?\d+)?\s*([^\W\d]\D*\d?\D*|[°º℃].*)?")


@dataclass(frozen=True)
class InputColumn:
    title: str
    found: Found  # its index is that of the cells with the values
    has_units: bool = False  # in those cells
    unit_column: int | None = None
    qualities: tuple[int, ...] = ()

    @property
    def indexes(self) -> list[int]:
        unit = [] if self.unit_column is None else [self.unit_column]
        return [self.found.index, *unit, *self.qualities]


@dataclass(frozen=True, eq=False)
class Track:
    """Inputs that share their times."""

    time: TimeColumns
    inputs: dict[str, InputColumn]
    tag: str | None = None  # of its lines, in a table with a line for each value


def unit_in_cell(text: str) -> str | None:
    if CLOCK_DURATION.fullmatch(text):
        return "s"
    match = _WITH_UNIT.fullmatch(text) if len(text) < 40 else None
    return match[1] if match else None


def units_in_cells(rows: Sequence[Line]) -> dict[int, str]:
    """The first unit in each column whose cells have one, as in "16.0 kPa"."""
    cells = ((n, cell) for row in reversed(rows[:50]) for n, cell in enumerate(row.cells))
    return {n: unit for n, cell in cells if (unit := unit_in_cell(cell))}


def times_at(source: TableSource, header: Header, options: ReadOptions, index: int) -> TimeColumns:
    """One column as the time, with the zone that it or a title names."""
    titles = [title if n == index else "" for n, title in enumerate(header.titles)]
    alone = replace(header, line=Line(header.line.number, titles), titles=titles)
    first = Line(0, ["2000-01-01 00:00" if n == index else "" for n in range(len(titles))])
    is_chosen = any(header.index(title) == index for title in options.columns.values())
    own = replace(options, columns={"time": titles[index]} if is_chosen else {}, ignored_columns=())
    found = find_time_columns(source, alone, own, first)
    assert found is not None
    return found


def own_time_columns(
    header: Header, options: ReadOptions, first: Line, found: Mapping[str, Found]
) -> dict[int, list[str]]:
    """The inputs by their column of times, if they do not all have the same."""
    times = [n for n in header.free({}, options) if is_date(first.cell(n)) and ":" in first.cell(n)]
    if "time" in options.columns or len(times) < 2 or not found:
        return {}
    is_before = times[0] < min(each.index for each in found.values())
    by_time: dict[int, list[str]] = {}
    for name, each in found.items():
        side = [n for n in times if (n < each.index) == is_before] or times
        by_time.setdefault(side[-1] if is_before else side[0], []).append(name)
    return by_time if len(by_time) > 1 else {}
