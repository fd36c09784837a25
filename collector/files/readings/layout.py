"""Recognising a table of readings: its header, and the tracks in it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gasledger.collector.files.cells.source import Line, NoTableError, TableSource, listed
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import (
    Column,
    Found,
    Header,
    find_columns,
    find_header,
)
from gasledger.collector.files.tables.selection import RowSelection
from gasledger.collector.files.tables.time_columns import TIME_NAMES, TimeColumns, zone_column
from gasledger.collector.files.values.headers import key
from gasledger.collector.files.values.times import is_date
from gasledger.config.errors import InputError, Option

from .names import STOP_TAGS, VALUE_HEADERS
from .qualities import quality_columns
from .record_columns import has_offset
from .tag_lines import LINE_NAMES, header_of_tag_lines, read_tags, value_column
from .tracks import InputColumn, Track, own_time_columns, times_at, units_in_cells

FindTimes = Callable[[TableSource, Header, ReadOptions, Sequence[Line]], TimeColumns | None]


@dataclass(frozen=True)
class Wanted:
    columns: Mapping[str, Column]
    find_times: FindTimes
    time_names: tuple[str, ...] = TIME_NAMES
    date_of: Callable[[str], str] = str  # the part of a time's cell that shows the date order
    is_part: bool = False  # the file is one of several, and may hold only some of the inputs

    @property
    def names(self) -> list[str]:
        return [*self.time_names, *self.columns, *LINE_NAMES]


@dataclass(frozen=True)
class TableLayout:
    header: Header
    first_rows: list[Line]
    tracks: list[Track]
    tag_column: int | None = None
    other_tags: Sequence[str] = ()
    zone_column: int | None = None

    def unused_titles(self, options: ReadOptions) -> list[str]:
        used = {*self.time_indexes, *self.other_indexes}
        titles = [self.header.titles[n] for n in self.header.free({}, options) if n not in used]
        return titles + [tag for tag in self.other_tags if tag not in options.ignored_columns]

    @property
    def inputs(self) -> dict[str, InputColumn]:
        return {name: column for track in self.tracks for name, column in track.inputs.items()}

    @property
    def time_indexes(self) -> list[int]:
        return list(dict.fromkeys(n for track in self.tracks for n in track.time.indexes))

    @property
    def other_indexes(self) -> list[int]:
        own = [n for n in (self.tag_column, self.zone_column) if n is not None]
        return [*own, *(n for column in self.inputs.values() for n in column.indexes)]


def recognise(source: TableSource, path: Path, options: ReadOptions, wanted: Wanted) -> TableLayout:
    layout = _recognised(source, options.sheet or path.stem, options, wanted)
    has_offsets = has_offset(layout.tracks[0].time.text(layout.first_rows[0]))
    found = None if has_offsets else zone_column(source, layout.header, options, layout.first_rows)
    if found is None:
        return layout
    tracks = [replace(t, time=replace(t.time, zone=found[1])) for t in layout.tracks]
    return replace(layout, tracks=tracks, zone_column=found[0])


def _recognised(
    source: TableSource, name: str, options: ReadOptions, wanted: Wanted
) -> TableLayout:
    """`name` is that of the file or its sheet."""
    head = source.head()
    if header := header_of_tag_lines(head, options):
        return _of_tag_lines(source, header, _below(source, header, head), options, wanted)
    known = {**wanted.columns, **({"value": Column(VALUE_HEADERS)} if wanted.is_part else {})}
    header = find_header(source, head, options, known)
    rows = _below(source, header, head)
    rows = _as_pairs(header, rows)
    chooser = RowSelection(source, header, options, range(len(header.titles)), [])
    header.cell_units = units_in_cells(chooser.selected(rows) or rows)
    if wanted.is_part:
        _name_after_file(header, options, name)
        options = _for_this_file(header, options)
    dated = {n for n in range(len(header.titles)) if is_date(rows[0].cell(n))}
    found = _found(source, header, options, wanted, dated)
    qualities = quality_columns(header, options, found, wanted.columns)
    inputs = {
        own: InputColumn(
            header.titles[each.index], each, each.index in header.cell_units, None, qualities[own]
        )
        for own, each in found.items()
    }
    tracks = [
        Track(times_at(source, header, options, index), {own: inputs[own] for own in names})
        for index, names in own_time_columns(header, options, rows[0], found).items()
    ]
    if not tracks:
        taken = {each.index for each in found.values()}
        tracks = [Track(_times(source, header, options, rows, wanted, taken), inputs)]
    return TableLayout(header, rows, tracks)


def _of_tag_lines(
    source: TableSource, header: Header, rows: list[Line], options: ReadOptions, wanted: Wanted
) -> TableLayout:
    lines = read_tags(source, header, options, rows[0])
    of_tags = _with_columns(options, lambda name, _: name in wanted.columns)
    if wanted.is_part:
        of_tags = _for_this_file(lines.tags, of_tags)
    found = _found(source, lines.tags, of_tags, wanted, set())
    used, tags = {each.index for each in found.values()}, lines.tags.titles
    if others := [tag for n, tag in enumerate(tags) if n not in used and tag not in STOP_TAGS]:
        header.notes.append(f"ignored tags: {listed(others)}")
    time = _times(source, header, options, rows, wanted, {lines.tag, lines.value})
    tracks = []
    for name, each in found.items():
        has_units, tag = each.index in lines.tags.cell_units, tags[each.index]
        unit = lines.unit if has_units else None
        kinds = lines.pressure_kinds.get(tag, {None}) if name == "pressure" else {None}
        if len(kinds) > 1 and not options.pressure_kind:
            raise InputError(
                f"{source.name}: the descriptions of {listed([tag])} do not all give one kind of "
                "pressure; import each meter apart, with ",
                Option("where", "HEADER=VALUE"),
            )
        kind = each.pressure_kind or (next(iter(kinds)) if len(kinds) == 1 else None)
        own = replace(each, index=lines.value, pressure_kind=kind)
        column = InputColumn(tag, own, has_units, unit, lines.qualities)
        tracks.append(Track(time, {name: column}, tag))
    return TableLayout(header, rows, tracks, lines.tag, others)


def _below(source: TableSource, header: Header, head: list[Line]) -> list[Line]:
    if not (rows := [row for row in head if row.number > header.last_line]):
        raise NoTableError(f"{source.name} has a header but no samples or records")
    return rows


def _found(
    source: TableSource, header: Header, options: ReadOptions, wanted: Wanted, dated: set[int]
) -> dict[str, Found]:
    """A column of dates is no input, though `ts` may head either."""
    titles = ["" if n in dated else title for n, title in enumerate(header.titles)]
    columns = wanted.columns
    if wanted.is_part:
        columns = {name: replace(column, optional=True) for name, column in columns.items()}
    found = find_columns(source, replace(header, titles=titles), options, columns)
    if not found:
        raise NoTableError(
            f"{source.where(header.line.number)}: no input among {listed(filter(None, titles))}; "
            "name it with ",
            Option("column", "NAME=HEADER"),
        )
    return found


def _times(
    source: TableSource,
    header: Header,
    options: ReadOptions,
    rows: list[Line],
    wanted: Wanted,
    taken: set[int],
) -> TimeColumns:
    def without(cells: list[str]) -> list[str]:
        return ["" if n in taken else cell for n, cell in enumerate(cells)]

    rest = replace(header, titles=without(header.titles))
    own = _with_columns(options, lambda name, _: name in wanted.time_names)
    time = wanted.find_times(source, rest, own, [Line(r.number, without(r.cells)) for r in rows])
    if time is None:
        raise NoTableError(
            f"{source.where(header.line.number)}: no column of times; name it with ",
            Option("column", "time=HEADER"),
        )
    return time


def _as_pairs(header: Header, rows: list[Line]) -> list[Line]:
    """PI's spreadsheet add-in heads a time and its value with one cell, and may count them."""
    if key(rows[0].cell(0)) == "numberofvalues" and len(rows) > 1:
        rows = rows[1:]
    cells = header.line.cells + [""] * (len(rows[0].cells) - len(header.line.cells))
    pairs = range(0, len(cells) - 1, 2)
    if len(pairs) > 1 and all(is_date(rows[0].cell(n)) and not cells[n + 1] for n in pairs):
        header.titles = ["", *cells[:-1]]
        header.line = Line(header.line.number, header.titles)
    return rows


def _name_after_file(header: Header, options: ReadOptions, name: str) -> None:
    """A file of one tag may head its values "Value", or "Value (kPa)"."""
    if (index := value_column(header, options)) is not None:
        unit = re.search(r"[(\[,].*", header.titles[index])
        header.titles[index] = f"{name} {unit[0]}" if unit else name
        cells = [name if n == index else cell for n, cell in enumerate(header.line.cells)]
        header.names = cells


def _for_this_file(header: Header, options: ReadOptions) -> ReadOptions:
    own = _with_columns(options, lambda _, title: header.index(title) is not None)
    elsewhere = options.columns.keys() - own.columns.keys()
    return replace(own, units={n: u for n, u in options.units.items() if n not in elsewhere})


def _with_columns(options: ReadOptions, keep: Callable[[str, str], bool]) -> ReadOptions:
    return replace(options, columns={n: t for n, t in options.columns.items() if keep(n, t)})
