"""Analyses by row, by column or one component to a line, brought to one form."""

from collections import Counter
from dataclasses import dataclass, field, replace

from gasledger.collector.files.cells.source import HEAD_ROWS, MOST_CELLS, Line, TableSource, listed
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.headers import key
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.times import is_date
from gasledger.config.errors import InputError

from .columns import Header, best_header, has_values, is_summary
from .components import Amount, amount_in, find_component, is_amount_heading
from .time_columns import TIME_NAMES, find_time_columns, time_kind


@dataclass(frozen=True)
class Record:
    line: Line  # a cell under each of the header's titles
    where: str
    amount: Amount = field(default_factory=Amount)  # what its own heading or unit cell says


@dataclass(frozen=True)
class Layout:
    header: Header
    records: list[Record]
    remarks: list[tuple[str, str]]  # titles and footers, each with its place
    listed: range = range(0)  # the titles from the first component of a list to its last


def find_layout(source: TableSource, options: ReadOptions) -> Layout:
    mapped = {key(title) for title in options.columns.values()}
    head = source.head()
    named = [
        {n: cell for n, cell in enumerate(row.cells) if key(cell) in mapped or _is_name(cell)}
        for row in head
    ]
    across = [len({_identity(cell) for cell in row.values()}) for row in named]
    down = Counter(n for n, _ in {(n, _identity(c)) for row in named for n, c in row.items()})
    header = best_header(source, head, across)
    rows = source.all_rows()
    column = min(down, key=lambda n: (-down[n], n))
    beside_number = any(map(is_number, header.line.cells))
    if down[column] > max(across) or (down[column] == max(across) and beside_number):
        start = next(n for n, row in enumerate(named) if column in row)
        return _by_column(source, options, rows, column, start)
    return _by_row(source, rows, header)


def _is_name(cell: str) -> bool:
    found = None if is_number(cell) else find_component(cell)
    return found is not None and found.is_named


def _identity(cell: str) -> object:
    """A name and its formula side by side are one component."""
    found = find_component(cell)
    return found.name if found else cell


def _remarks(source: TableSource, rows: list[Line]) -> list[tuple[str, str]]:
    return [(cell, source.where(row.number)) for row in rows for cell in row.cells if cell]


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
            source.check_width(row, header.line)
            records.append(Record(row, source.where(row.number)))
    return Layout(header, records, _remarks(source, others))


def _by_column(
    source: TableSource, options: ReadOptions, rows: list[Line], column: int, start: int
) -> Layout:
    above, body = rows[:start], [row for row in rows[start:] if row.cell(column)]
    if any(map(is_date, body[0].cells)):
        return _long_form(source, options, rows, column, start)
    names = [n for n, row in enumerate(body) if _is_name(row.cell(column))] or [0]
    valued = _valued_columns(source, [body[n] for n in names], column, len(rows))
    dated = [row for row in above if _is_time_row(row, column)][-2:]
    heading = _heading([row for row in above if row not in dated], body[0], valued)
    for n in names:
        source.check_width(body[n], heading or body[0])

    def title(row: Line) -> str:
        others = [cell for n, cell in enumerate(row.cells) if n > column and n not in valued]
        units = [cell for cell in others if is_amount_heading(cell) or "/" in cell]
        return " ".join([row.cell(column), *units]).strip()

    labels = [row.cell(column) if time_kind(row.cell(column)) else "time" for row in dated]
    line = Line(body[0].number, [*labels, *(row.cell(column) for row in body)])
    header = Header(line, [*labels, *map(title, body)], line.number, above)
    chosen = _amount_columns(header, heading, valued, dated)
    records = []
    for n in chosen:
        # A single analysis may have its date anywhere beside the label.
        times = [r.cell(n) or (_only_value(r, column) if len(chosen) == 1 else "") for r in dated]
        records.append(
            Record(
                Line(line.number, times + [row.cell(n) for row in body]),
                f"{source.name}, column {n + 1}",
                amount_in(heading.cell(n)) if heading else Amount(),
            )
        )
    remarks = [Line(r.number, [r.cell(column)]) if r is heading else r for r in above]
    remarks += [row for row in rows[start:] if not has_values(row)]
    listed_titles = range(len(labels) + names[0], len(labels) + names[-1])
    return Layout(header, records, _remarks(source, remarks), listed_titles)


def _valued_columns(source: TableSource, names: list[Line], column: int, height: int) -> list[int]:
    width = max((len(row.cells) for row in names), default=0)
    if width * height > MOST_CELLS:
        raise InputError(f"{source.name} has more than {MOST_CELLS:,} cells; split it")
    valued = [n for n in range(width) if any(is_number(row.cell(n)) for row in names)]
    # Numbers on the left count the rows, unless there are no others.
    return [n for n in valued if n > column] or valued


def _heading(above: list[Line], first: Line, valued: list[int]) -> Line | None:
    """The row that says what the columns of values hold."""
    for row in reversed(above):
        if any(row.cell(n) and is_amount_heading(row.cell(n)) for n in valued):
            return row
    if above and valued and all(above[-1].cell(n) for n in valued):
        return above[-1] if len(above[-1].cells) == len(first.cells) else None
    return None


def _only_value(row: Line, column: int) -> str:
    return next(filter(None, row.cells[column + 1 :]), "")


def _is_time_row(row: Line, column: int) -> bool:
    values = [cell for cell in row.cells[column + 1 :] if cell]
    if time_kind(row.cell(column)):
        return any(value[0].isdigit() or is_date(value) for value in values)
    # Dates that head the columns, unlike the one date in "Printed: 02.03.2026".
    is_label = row.cell(column).endswith(":") or "export" in key(row.cell(column))
    return any(map(is_date, values)) and not is_label


def _amount_columns(
    header: Header, heading: Line | None, valued: list[int], dated: list[Line]
) -> list[int]:
    """Reports put mass shares, uncertainties and molar masses beside the mole shares."""
    chosen = valued
    if dated:
        chosen = [n for n in valued if dated[0].cell(n)[-1:].isdigit() or is_date(dated[0].cell(n))]
        chosen = chosen if len(chosen) > 1 else valued
    if heading:
        amounts = [n for n in chosen if heading.cell(n) and is_amount_heading(heading.cell(n))]
        moles = [n for n in amounts if amount_in(heading.cell(n)).basis == "mole"]
        plain = [n for n in amounts if amount_in(heading.cell(n)).basis is None]
        chosen = moles or plain or amounts or chosen
    labels = heading or (dated[0] if dated else None)
    if rest := [
        (labels and labels.cell(n)) or f"column {n + 1}" for n in valued if n not in chosen
    ]:
        header.notes.append(f"ignored columns: {listed(rest)}")
    return chosen


def _long_form(
    source: TableSource, options: ReadOptions, rows: list[Line], column: int, start: int
) -> Layout:
    """Lines of time, component and value."""
    top = next((n for n in range(start, -1, -1) if not has_values(rows[n])), 0)
    heading, body = rows[top], rows[top + 1 :]
    outer = Header(heading, heading.cells, heading.number, rows[:top])
    times = {name: title for name, title in options.columns.items() if name in TIME_NAMES}
    time = find_time_columns(source, outer, replace(options, columns=times), rows[start])
    chosen = _amount_columns(outer, heading, _valued_columns(source, body, column, 1), [])
    if time is None or len(chosen) != 1 or has_values(heading):
        raise InputError(
            f"{source.where(heading.number)}: expected one column each of times, components "
            "and values, under a header"
        )
    groups: dict[str, tuple[int, dict[str, str]]] = {}
    for row in body:
        source.check_width(row, heading)
        _, cells = groups.setdefault(time.text(row), (row.number, {}))
        value = row.cell(chosen[0])
        if cells.setdefault(row.cell(column), value) != value:
            raise InputError(
                f"{source.where(row.number)}: a second value of {listed([row.cell(column)])} "
                "at one time"
            )
    names = list(dict.fromkeys(row.cell(column) for row in body))
    if len(names) > HEAD_ROWS or len(names) * len(groups) > MOST_CELLS:
        raise InputError(f"{source.name} has too many tags; export only the analyses")
    label = times.get("time", "time")
    titles = [f"{label} ({time.zone})" if time.zone else label, *names]
    amount = amount_in(heading.cell(chosen[0]))
    records = [
        Record(Line(n, [text, *(cells.get(name, "") for name in names)]), source.where(n), amount)
        for text, (n, cells) in groups.items()
    ]
    header = Header(Line(heading.number, [label, *names]), titles, 0, [], outer.notes)
    units = {cell: row.number for row in body for cell in row.cells if not cell[:1].isdigit()}
    remarks = [Line(number, [cell]) for cell, number in units.items() if cell not in names]
    return Layout(header, records, _remarks(source, outer.above + remarks))
