"""Certificates and other tables that list the components one below the other."""

import re
from collections.abc import Callable

from gasledger.collector.files.analyses.components import (
    Amount,
    amount_in,
    find_component,
    is_amount_heading,
)
from gasledger.collector.files.analyses.dating.date_labels import (
    is_moment,
    labelled_dates,
    role_of,
    speaks_of_time,
    with_owned_times,
)
from gasledger.collector.files.analyses.measured import is_property
from gasledger.collector.files.analyses.records import Layout, Record, remarks_in
from gasledger.collector.files.cells.source import MOST_CELLS, Line, TableSource, listed
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header, has_values
from gasledger.collector.files.values.headers import key
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.quality import is_quality_header
from gasledger.collector.files.values.times import is_date
from gasledger.config.errors import InputError

from .headings import amount_columns
from .properties import PropertyBlock

_Field = tuple[str, str, list[str]]  # its label, that with its unit, and a cell for each analysis
_VALUE_AND_UNIT = re.compile(r"(?:(\D.*?)\s*[:=]\s*)?(\d[\d.,]*)\s*([^\d\s.,].*)?")


def by_column(
    source: TableSource,
    options: ReadOptions,
    rows: list[Line],
    column: int,
    start: int,
    is_name: Callable[[str], bool],
) -> Layout:
    above, rest = rows[:start], rows[start:]
    names = [n for n, row in enumerate(rest) if is_name(row.cell(column))] or [0]
    body, below = [r for r in rest[: names[-1] + 1] if r.cell(column)], rest[names[-1] + 1 :]
    valued = _valued_columns(source, [rest[n] for n in names], column, len(rows))
    dated = [row for row in above if _is_time_row(row, valued)]
    heading = _heading([row for row in above if not _is_fact(row)], body[0], valued)
    for n in names:
        source.check_width(rest[n], heading or body[0])
    chosen = _chosen_columns(options, heading, valued, dated)
    labels, notes = heading or (dated[0] if dated else None), []
    if others := [n for n in valued if n not in chosen]:
        titles = [(labels and labels.cell(n)) or f"column {n + 1}" for n in others]
        notes.append(f"ignored columns: {listed(titles)}")

    def listed_field(row: Line) -> _Field:
        beside = [cell for n, cell in enumerate(row.cells) if n > column and n not in valued]
        units = [cell for cell in beside if is_amount_heading(cell) or "/" in cell]
        title = " ".join([row.cell(column), *units]).strip()
        return row.cell(column), title, [row.cell(n) for n in chosen]

    fields = [listed_field(row) for row in body]
    for part in (above, below):
        block = PropertyBlock(source, options, heading, column, chosen)
        lines = block.spelled_out(with_owned_times(part)) if chosen else part
        for row, under in zip(lines, [*lines[1:], None], strict=False):
            heads = part is above and under is None
            if row is heading and len(valued) > 1 and not any(map(is_moment, row.cells)):
                fields += _headings(row, column, chosen)
            else:
                found = _facts(row, under, column, chosen, heads)
                if part is below and not found and row.cell(column) and has_values(row):
                    found = [listed_field(row)]
                fields += [f for f in found if part is below or not find_component(f[1])]
    for n, title in enumerate(heading.cells if heading else ()):
        if is_quality_header(title) and len(chosen) == 1:
            marks = dict.fromkeys(filter(None, (rest[m].cell(n) for m in names)))
            fields += [(title, title, [mark]) for mark in marks]
    line = Line(body[0].number, [label for label, _, _ in fields])
    header = Header(line, [title for _, title, _ in fields], line.number, above, notes)
    records = [
        Record(
            Line(line.number, [cells[place] for _, _, cells in fields]),
            f"{source.name}, column {n + 1}",
            amount_in(heading.cell(n)) if heading else Amount(),
        )
        for place, n in enumerate(chosen)
    ]
    remarks = [
        Line(r.number, [r.cell(column)]) if r is heading and valued[1:] else r for r in above
    ]
    remarks += [row for row in rest if not has_values(row)]
    return Layout(header, records, remarks_in(source, remarks), range(len(body) - 1))


def _is_fact(row: Line) -> bool:
    return bool(labelled_dates(row)) or is_property(row.cells[0])


def _headings(row: Line, column: int, chosen: list[int]) -> list[_Field]:
    """They may tell the analyses apart, as "Stream 1" and "Stream 2" do; runs are repeats."""
    cells = [row.cell(n) for n in chosen]
    firsts = {cell.partition(" ")[0] for cell in cells}
    label = firsts.pop() if len(firsts) == 1 and key(cells[0])[:3] != "run" else row.cell(column)
    return [(label, label, cells)] if len(cells) > 1 and not find_component(label) else []


def _facts(
    row: Line, under: Line | None, column: int, chosen: list[int], heads: bool
) -> list[_Field]:
    """What a line above or below the list says of each analysis, or of them all."""
    cells = [row.cell(n) for n in chosen]
    label = row.cell(column) or next(filter(None, row.cells[: min(chosen, default=0)]), "")
    is_for_each = sum(map(bool, cells)) > 1
    if any(map(is_moment, cells)) and (is_for_each or heads):
        # Dates that head the columns, unlike the one date in "Printed: 02.03.2026".
        is_corner = heads and role_of(label) == "unknown" and not label.endswith(":")
        if is_for_each or is_corner or not label:
            label = "time" if is_corner or not label else label.rstrip(" :")
            return [(label, label, cells)]
    if not is_for_each and (dates := labelled_dates(row, under)):
        return [(text, text, [value] * len(chosen)) for text, value in dates]
    if is_for_each or len(chosen) != 1:
        beside = [c for n, c in enumerate(row.cells) if n > column and n < min(chosen, default=0)]
        title = " ".join([label, *filter(None, beside)])
        return [(label, title, cells)] if label and any(cells) else []
    return _single_fact(row, cells[0], label)


def _single_fact(row: Line, own: str, label: str) -> list[_Field]:
    """The value of a property may be in any column, and share its cell with the unit."""
    texts = [cell for cell in row.cells if cell]
    if not any(map(is_property, texts)):
        is_pair = texts[:-1] == [label] and not is_amount_heading(texts[1])
        return [(label.rstrip(" :"), label.rstrip(" :"), [texts[1]])] if is_pair else []
    texts = texts[next(n for n, text in enumerate(texts) if is_property(text)) :]
    for text in (own, *filter(is_number, texts), *texts):
        match = _VALUE_AND_UNIT.fullmatch(text)
        if match and (not match[3] or re.match(r"[^\W\d][^\s/]{1,6} ?/", match[3])):
            words = [match[1], *(other for other in texts if other != text), match[3]]
            title = " ".join(word for word in words if word and not is_number(word))
            return [(match[1] or texts[0], title, [text if is_number(text) else match[2]])]
    return []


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


def _is_time_row(row: Line, valued: list[int]) -> bool:
    is_labelled = any(map(speaks_of_time, row.cells[: min(valued, default=0)]))
    return sum(is_date(row.cell(n)) or (is_labelled and row.cell(n).isdigit()) for n in valued) > 1


def _chosen_columns(
    options: ReadOptions, heading: Line | None, valued: list[int], dated: list[Line]
) -> list[int]:
    chosen = valued
    if dated:
        chosen = [n for n in valued if dated[0].cell(n)[-1:].isdigit() or is_date(dated[0].cell(n))]
    if not heading:
        return chosen
    ignored = set(map(key, options.ignored_columns))
    return amount_columns(heading, [n for n in chosen if key(heading.cell(n)) not in ignored])
