"""Lines of time, tag and value, as historians and InfluxDB export them."""

from bisect import bisect_left
from dataclasses import replace

from gasledger.collector.files.analyses.amounts import AmountColumns, find_amount_columns
from gasledger.collector.files.analyses.components import amount_in, find_component
from gasledger.collector.files.analyses.dating.date_labels import speaks_of_time
from gasledger.collector.files.analyses.records import Layout, Record, remarks_in
from gasledger.collector.files.analyses.row_choice import choose_records
from gasledger.collector.files.cells.source import (
    HEAD_ROWS,
    MOST_CELLS,
    Line,
    TableSource,
    listed,
    quoted,
)
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header, has_values, is_total
from gasledger.collector.files.tables.time_columns import TIME_NAMES
from gasledger.collector.files.values.headers import key, keys
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.quality import is_quality_header
from gasledger.collector.files.values.times import is_date
from gasledger.config.errors import InputError, Option

from .headings import amount_columns

_LONGEST_PAUSE = 60_000  # ms between two values of one analysis
_UNIT_TITLES = keys("unit units uom eu eng_units одиниця одиниці од_вим единица ед_изм einheit")
_INFLUX_OWN = ("result", "table", "_start", "_stop")
_Series = dict[str, list[Record]]  # by tag, in order of time


def long_form(
    source: TableSource, options: ReadOptions, rows: list[Line], column: int, start: int
) -> Layout:
    top = next((n for n in range(start, -1, -1) if not has_values(rows[n])), 0)
    heading, notes = rows[top], []
    above = [row for row in rows[:top] if not _is_annotation(row)]
    body = [r for r in rows[top + 1 :] if r.cells != heading.cells and not _is_annotation(r)]
    for row in (row for row in body if _is_total(row)):
        notes.append(f"left out the summary at {source.where(row.number)}")
    body = [row for row in body if not _is_total(row)]
    remarks = [row for row in body if not any(row.cells[1:]) and not has_values(row)]
    body = [row for row in body if any(row.cells[1:]) or has_values(row)]
    outer = Header(heading, heading.cells, heading.number, above, notes)
    of_lines, of_tags = _split_options(outer, options)
    own = [n for n, title in enumerate(heading.cells) if title in _INFLUX_OWN]
    own = own if "_value" in heading.cells else []
    value = _value_column(source, outer, of_lines, body, [column, *own])
    units = [n for n, title in enumerate(heading.cells) if key(title) in _UNIT_TITLES][:1]
    for row in body:
        source.check_width(row, heading)
        if not has_values(row) and not row.cell(value)[:1].isdigit() and "_value" in row.cells:
            raise InputError(f"{source.where(row.number)}: a table of other columns starts here")
    lines = Layout(outer, [Record(row, source.where(row.number)) for row in body], [])
    chosen = choose_records(source, lines, of_lines, [column, value, *units, *own], True, column)
    outer.note_ignored(chosen.used)

    by_meter: dict[str | None, _Series] = {}
    for record in sorted(chosen.records, key=_time):
        by_meter.setdefault(record.meter, {}).setdefault(record.line.cell(column), []).append(
            record
        )
    names = list(dict.fromkeys(record.line.cell(column) for record in chosen.records))
    if len(names) > 10 * HEAD_ROWS:
        raise InputError(f"{source.name} has too many tags; export only the analyses")
    titles = _titles(chosen.records, names, column, units)
    header = Header(Line(heading.number, names), titles, 0, [])
    found = find_amount_columns(source, Layout(header, [], []), of_tags)
    amount = amount_in(heading.cell(value))
    records: list[Record] = []
    for series in by_meter.values():
        for group in _analyses(series, [names[n] for n in found.components], column, value):
            if (len(records) + 1) * len(names) > MOST_CELLS:
                raise InputError(f"{source.name} has too many tags; export only the analyses")
            records.append(replace(_joined(group, series, names, found, value), amount=amount))
    texts = {
        cell: record.line.number
        for record in chosen.records
        for n, cell in enumerate(record.line.cells)
        if n not in chosen.used and not cell[:1].isdigit()
    }
    remarks += [Line(number, [cell]) for cell, number in texts.items()]
    lines.understood.append(
        f"Each line gives one value of {quoted(heading.cell(column))}; values up to "
        f"{_LONGEST_PAUSE // 1000} s apart make one analysis, which holds from the first."
    )
    said = remarks_in(source, above + remarks)
    header = replace(header, notes=outer.notes)
    return Layout(header, records, said, understood=lines.understood, remaining=of_tags)


def _time(record: Record) -> int:
    return record.time or 0


def _is_total(row: Line) -> bool:
    return is_total(row.cells[0]) and not any(map(is_date, row.cells))


def _is_annotation(row: Line) -> bool:
    return row.cells[0].startswith(("#group", "#datatype", "#default"))


def _split_options(outer: Header, options: ReadOptions) -> tuple[ReadOptions, ReadOptions]:
    """A header in an option is a column of the lines or else a tag, such as GC1.Stream."""
    where = {title: v for title, v in options.where.items() if outer.index(title) is not None}
    owner = options.meter_column
    is_outer = owner is not None and outer.index(owner) is not None
    times = {name: title for name, title in options.columns.items() if name in TIME_NAMES}
    return (
        replace(options, columns=times, where=where, meter_column=owner if is_outer else None),
        replace(
            options,
            columns={name: t for name, t in options.columns.items() if name not in times},
            where={title: v for title, v in options.where.items() if title not in where},
            meter_column=None if is_outer else owner,
        ),
    )


def _value_column(
    source: TableSource, outer: Header, options: ReadOptions, body: list[Line], others: list[int]
) -> int:
    named = [*options.where, options.meter_column, *options.columns.values()]
    taken = {*others, *(outer.index(title) for title in named if title)}
    valued = [
        n
        for n in outer.free({}, options)
        if n not in taken
        and not (is_quality_header(outer.titles[n]) or speaks_of_time(outer.titles[n]))
        and any(is_number(row.cell(n)) for row in body[: 10 * HEAD_ROWS])
    ]
    chosen = amount_columns(outer.line, valued)
    if len(chosen) != 1 or has_values(outer.line):
        raise InputError(
            f"{source.where(outer.line.number)}: expected one column each of times, components "
            "and values, under a header; drop other columns of numbers with ",
            Option("ignore_column"),
        )
    return chosen[0]


def _titles(records: list[Record], names: list[str], column: int, units: list[int]) -> list[str]:
    found: dict[str, str] = {}
    for record in records if units else ():
        name, unit = record.line.cell(column), record.line.cell(units[0])
        if unit and found.setdefault(name, unit) != unit:
            both = listed([found[name], unit])
            raise InputError(f"{record.where}: {quoted(name)} has the units {both}; use one")
    titles = [f"{name} ({found[name]})" if name in found else name for name in names]
    for name, title in zip(names, titles, strict=True):
        plain = find_component(name)
        if plain and plain.tag is None and not find_component(title):
            raise InputError(f"the unit in {quoted(title)} is not known; use mol %, ppm or mg/m3")
    return titles


def _analyses(
    series: _Series, components: list[str], column: int, value: int
) -> list[dict[str, Record]]:
    """One ends at a pause, or where a tag comes again."""
    groups: list[dict[str, Record]] = []
    last = 0
    for record in sorted((r for name in components for r in series.get(name, ())), key=_time):
        name = record.line.cell(column)
        before = groups[-1].get(name) if groups else None
        if before and before.time == record.time:
            if before.line.cell(value) != record.line.cell(value):
                raise InputError(f"{record.where}: a second value of {quoted(name)} at one time")
            continue
        if not groups or _time(record) - last > _LONGEST_PAUSE:
            groups.append({})
        elif before:
            # Values of this very moment belong to the analysis that starts with it.
            moved = [tag for tag, other in groups[-1].items() if other.time == record.time]
            groups.append({tag: groups[-1].pop(tag) for tag in moved})
        groups[-1][name], last = record, _time(record)
    return groups


def _joined(
    group: dict[str, Record], series: _Series, names: list[str], found: AmountColumns, value: int
) -> Record:
    """Other tags of the analyser, such as its stream, are written only when they change."""
    first, *_ = own = list(group.values())
    measured = {column.index for column in found.measured.values()}
    analyser, cells = found.main.tag or "", []
    for n, name in enumerate(names):
        record = group.get(name)
        if n not in found.components and (n in measured or key(name).startswith(analyser)):
            span = _time(first), max(map(_time, group.values()))
            record = _nearest(series.get(name, []), *span, holds=n not in measured)
        is_bad_measure = record and record.fault and n not in found.components
        cells.append(record.line.cell(value) if record and not is_bad_measure else "")
    bad = next((record for record in own if record.fault), None)
    where = (bad or first).where
    line = Line(first.line.number, cells)
    return Record(line, where, time=first.time, meter=first.meter, fault=bad.fault if bad else None)


def _nearest(records: list[Record], start: int, end: int, holds: bool) -> Record | None:
    def distance(record: Record) -> int:
        return max(start - _time(record), _time(record) - end, 0)

    place = bisect_left(records, start, key=_time)
    nearest = min(records[max(place - 1, 0) : place + 1], key=distance, default=None)
    if nearest and distance(nearest) <= _LONGEST_PAUSE // 4:
        return nearest
    return records[place - 1] if holds and place else None
