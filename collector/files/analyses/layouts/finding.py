"""Analyses by row, by column or one component to a line, brought to one form."""

from collections import Counter
from dataclasses import replace

from gasledger.collector.files.analyses.components import find_component
from gasledger.collector.files.analyses.dating.date_labels import (
    labelled_dates,
    role_of,
    with_owned_times,
)
from gasledger.collector.files.analyses.dating.month_days import with_whole_dates
from gasledger.collector.files.analyses.records import Layout, Record, remarks_in
from gasledger.collector.files.analyses.spellings import COMPONENTS
from gasledger.collector.files.cells.source import Line, NoTableError, TableSource
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header, best_header, is_summary
from gasledger.collector.files.tables.time_columns import time_kind
from gasledger.collector.files.values.headers import key
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.times import is_date, match_time
from gasledger.config.errors import InputError

from .by_column import by_column
from .groups import with_groups
from .long_form import long_form


def find_layout(source: TableSource, options: ReadOptions) -> Layout:
    listed = {key(title) for name, title in options.columns.items() if name in COMPONENTS}

    def is_name(cell: str) -> bool:
        return key(cell) in listed or _is_name(cell)

    head = source.head()
    named = [{n: cell for n, cell in enumerate(row.cells) if is_name(cell)} for row in head]
    across = [len({_identity(cell) for cell in row.values()}) for row in named]
    down = Counter(n for n, _ in {(n, _identity(c)) for row in named for n, c in row.items()})
    header = best_header(source, head, across)
    rows = source.all_rows()
    column = min(down, key=lambda n: (-down[n], n))
    beside_number = any(map(is_number, header.line.cells))
    if down[column] > max(across) or (down[column] == max(across) and beside_number):
        start = next(n for n, row in enumerate(named) if column in row)
        if _has_own_time(rows, start):
            return long_form(source, options, rows, column, start)
        return by_column(source, options, rows, column, start, is_name)
    return _by_row(source, rows, with_groups(header))


def _is_name(cell: str) -> bool:
    found = None if is_number(cell) else find_component(cell)
    return found is not None and found.is_named


def _identity(cell: str) -> object:
    """A name and its formula side by side are one component."""
    found = find_component(cell)
    return found.name if found else cell


def _has_own_time(rows: list[Line], start: int) -> bool:
    titled = [n for n, title in enumerate(rows[0].cells) if start and time_kind(title)]
    return any(map(is_date, rows[start].cells)) or any(
        match_time(rows[start].cell(n)) for n in titled
    )


def _by_row(source: TableSource, rows: list[Line], header: Header) -> Layout:
    records, others = [], list(header.above)
    labels = [0, *(n for n, title in enumerate(header.titles) if time_kind(title))]
    for row in rows:
        if row.number <= header.last_line or row.cells == header.line.cells:
            continue
        if any(is_summary(row.cell(n)) for n in labels) and not any(map(is_date, row.cells)):
            header.notes.append(f"left out the summary at {source.where(row.number)}")
        elif not any(row.cells[1:]) and not row.cells[0][:1].isdigit():
            others.append(row)
        else:
            _check_width(source, row, header.line)
            records.append(Record(row, source.where(row.number)))
    records, understood = with_whole_dates(header, records, others)
    if len(records) == 1:
        header, records = _with_dates(header, records[0], with_owned_times(others))
    return Layout(header, records, remarks_in(source, others), understood=understood)


def _check_width(source: TableSource, row: Line, header: Line) -> None:
    try:
        source.check_width(row, header)
    except InputError as error:
        if len(header.cells) > 1:
            raise
        # Under a wrong separator the whole header is one cell; the right one's error says more.
        raise NoTableError(error) from None


def _with_dates(header: Header, record: Record, others: list[Line]) -> tuple[Header, list[Record]]:
    """A single analysis may have its dates among the titles."""
    is_dated = any(map(is_date, record.line.cells))
    pairs = [
        (label, value)
        for row, under in zip(others, [*others[1:], None], strict=False)
        for label, value in labelled_dates(row, under)
        if not is_dated or role_of(label) == "sampling"
    ]
    labels, width = [label for label, _ in pairs], range(len(header.titles))
    line = Line(header.line.number, [*map(header.line.cell, width), *labels])
    cells = [*map(record.line.cell, width), *(value for _, value in pairs)]
    record = replace(record, line=Line(record.line.number, cells))
    return replace(header, line=line, titles=header.titles + labels), [record]
