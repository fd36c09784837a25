"""Finding a table's header among titles, and the wanted columns in it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from gasledger.collector.files.cells.source import Line, NoTableError, TableSource, listed, quoted
from gasledger.collector.files.options import PressureKind, ReadOptions
from gasledger.collector.files.values.headers import (
    after_name,
    header_unit,
    key,
    keys,
    stated_pressure_kind,
    take_pressure_kind,
    with_kind_apart,
    without_conditions,
    words,
)
from gasledger.collector.files.values.numbers import is_number
from gasledger.collector.files.values.times import is_date
from gasledger.config.errors import InputError, Message, Option, suggestion
from gasledger.config.units import UNITS, Dimension, Unit

from .tiers import is_upper_tier, over_lower_tier, under_upper_tier

_TOTALS = keys(
    "total totals grand_total sum average avg mean разом всього усього сума середнє итого всего "
    "сумма среднее summe gesamt mittel mittelwert"
)
_SUMMARIES = _TOTALS | keys("min max minimum maximum count")
_SUBTOTALS = keys(
    "subtotal subtotals zwischensumme підсумок итог середньозважене средневзвешенное "
    "за_добу за_місяць за_період за_сутки за_месяц за_период"
)
_AMOUNTS = keys("m3 м3 sm3 nm3 mj gj kwh kg t mcf per")
_COUNTERS = keys("no number count id номер шт")


@dataclass(frozen=True)
class Column:
    """A wanted column. Its own name and its aliases are matched in any case and punctuation."""

    aliases: tuple[str, ...] = ()
    dimension: Dimension | None = None  # the header or an option gives the unit; values are in SI
    optional: bool = False  # the column may be absent, and its cells empty
    text: bool = False
    other_dimension: Dimension | None = None  # taken if the unit is not of `dimension`
    needs_unit: bool = True  # if not, the first column that has a unit is taken
    fillers: frozenset[str] = frozenset()  # words that a header may have anywhere, such as "avg"


@dataclass(frozen=True)
class Found:
    index: int
    unit: Unit | None = None
    dimension: Dimension | None = None
    pressure_kind: PressureKind | None = None
    unit_is_of_cells: bool = False  # neither the header nor an option gives one


@dataclass
class Header:
    line: Line  # as written
    titles: list[str]  # with the units from the row below, if there is such a row
    last_line: int
    above: list[Line]
    notes: list[str] = field(default_factory=list)
    cell_units: dict[int, str] = field(default_factory=dict)  # the first in each column's cells
    names: list[str] = field(default_factory=list)  # by which an option may name the columns too

    def note_ignored(self, used: Iterable[int]) -> None:
        taken = set(used)
        if rest := [title for n, title in enumerate(self.titles) if title and n not in taken]:
            self.notes.append(f"ignored columns: {listed(rest)}")

    def index(self, wanted: str) -> int | None:
        """The column that an option names by its header."""
        for same in (str.strip, key):
            for titles in (self.line.cells, self.titles, self.names):
                found = [n for n, title in enumerate(titles) if same(title) == same(wanted)]
                if len(found) > 1 and key(wanted):
                    raise InputError(f"{len(found)} columns are headed {quoted(wanted)}")
                if len(found) == 1:
                    return found[0]
        return None

    def mapped(self, source: TableSource, options: ReadOptions) -> dict[str, int]:
        indexes: dict[str, int] = {}
        for name, wanted in options.columns.items():
            if (index := self.index(wanted)) is None:
                raise NoTableError(
                    f"{source.where(self.line.number)}: no column is headed {quoted(wanted)} (",
                    Option("column", name),
                    f"); {suggestion(wanted, filter(None, self.line.cells))}",
                )
            if index in indexes.values():
                raise InputError(Option("column"), f" gives {quoted(wanted)} for two names")
            indexes[name] = index
        return indexes

    def free(self, mapped: Mapping[str, int], options: ReadOptions) -> list[int]:
        """The columns that no option speaks of."""
        taken = {*mapped.values(), *map(self.index, options.ignored_columns)}
        return [n for n in range(len(self.titles)) if n not in taken]


def header_at(rows: list[Line], position: int) -> Header:
    """With the rows above and below it, where they are further tiers of the same header."""
    line, *below = rows[position : position + 3]
    header = Header(line, list(line.cells), line.number, rows[:position])
    has_lower = [has_values(row) for row in below] == [False, True]
    upper = rows[position - 1] if position and below else None
    if upper and not has_values(upper) and is_upper_tier(upper, line, below[has_lower]):
        header.titles, header.above[-1] = under_upper_tier(upper, line)
        header.names = list(upper.cells)
    if has_lower:
        header.last_line = below[0].number
        header.titles = over_lower_tier(header.titles, below[0])
        header.names = header.names or list(below[0].cells)
    return header


def has_values(row: Line) -> bool:
    return any(is_number(cell) or is_date(cell) for cell in row.cells)


def is_summary(text: str) -> bool:
    parts = words(text)
    ends = [*parts[:1], *parts[-1:], "".join(parts[:2]), "".join(parts[-2:])]
    is_german = any(part.endswith(("ssumme", "smittel", "smittelwert")) for part in parts)
    return is_german or any(end in _SUMMARIES or end in _SUBTOTALS for end in ends)


def is_total(text: str) -> bool:
    """Narrower than `is_summary`, as a test run may well be called "max"."""
    return key(text) in _TOTALS


def check_names(options: ReadOptions, known: Iterable[str]) -> None:
    names = list(known)
    for option, given in (("column", options.columns), ("unit", options.units)):
        for name in given:
            if name not in names:
                raise InputError(
                    Option(option), f": unknown name {quoted(name)}; {suggestion(name, names)}"
                )


def best_header(source: TableSource, rows: list[Line], scores: list[int]) -> Header:
    header = header_at(rows, scores.index(max(scores)))
    if not max(scores):
        raise NoTableError(
            f"{source.where(header.line.number)}: found no known header in or below "
            f"{listed(header.line.cells)}; name columns with ",
            Option("column", "NAME=HEADER"),
            ", or give ",
            Option("encoding"),
            " if the text looks wrong",
        )
    return header


def find_header(
    source: TableSource, rows: list[Line], options: ReadOptions, columns: Mapping[str, Column]
) -> Header:
    names = [alias for name, column in columns.items() for alias in (name, *column.aliases)]
    names += options.columns.values()
    fillers = frozenset[str]().union(*(column.fillers for column in columns.values()))
    scores = [
        sum(_has_name(cell, names, fillers) for cell in row.cells if not is_number(cell))
        for row in rows
    ]
    return best_header(source, rows, scores)


def _has_name(cell: str, names: list[str], fillers: frozenset[str]) -> bool:
    if cell[:1].isdigit() and is_date(cell):
        return False
    bare = " ".join(part for part in with_kind_apart(words(cell)) if part not in fillers)
    return any(after_name(text, names) is not None for text in {cell, bare})


def find_columns(
    source: TableSource, header: Header, options: ReadOptions, columns: Mapping[str, Column]
) -> dict[str, Found]:
    where = source.where(header.line.number)
    mapped = header.mapped(source, options)
    free = header.free(mapped, options)
    found = {}
    for name, column in columns.items():
        if name in mapped:
            matches = [_mapped_column(mapped[name], header.titles[mapped[name]], column)]
        else:
            matches = [m for n in free if (m := named_column(n, header.titles[n], name, column))]
            if not column.needs_unit and name not in options.units:
                matches = [match for match in matches if match.unit][:1]
        if len(matches) > 1:
            raise InputError(
                f"{where}: {listed(header.titles[m.index] for m in matches)} could each be "
                f"{name}; pick one with ",
                Option("column", f"{name}=HEADER"),
            )
        if matches:
            found[name] = _with_unit(where, header, options, name, column, matches[0])
        elif not column.optional:
            unit = Message(" and its unit with ", Option("unit", f"{name}=UNIT"))
            raise NoTableError(
                f"{where}: no column for {name} among {listed(filter(None, header.titles))}; "
                "name it with ",
                Option("column", f"{name}=HEADER"),
                unit if column.dimension else "",
            )
    return found


def measured_in(index: int, parts: list[str], column: Column) -> Found | None:
    """The column, if these words are its unit or say nothing but absolute or gauge."""
    kind = None
    if column.dimension == "pressure":
        parts, kind = take_pressure_kind(parts)
    for dimension in (column.dimension, column.other_dimension):
        if dimension and (unit := header_unit(parts, dimension)):
            return Found(index, unit, dimension, kind)
    if column.dimension is None:
        parts = [part for part in parts if part not in _COUNTERS]
    return None if parts else Found(index, pressure_kind=kind)


def named_column(index: int, title: str, name: str, column: Column) -> Found | None:
    names = (name, *column.aliases)
    if column.dimension == "volume":
        title = without_conditions(title)
    parts = [part for part in _parts(title, column) if part not in column.fillers]
    if column.dimension == "pressure" and take_pressure_kind(parts[:1])[1]:
        parts = parts[1:] + parts[:1]  # as in "Gauge pressure, bar"
    rests = [after_name(text, names) for text in (title, " ".join(parts))]
    found = [m for rest in rests if rest is not None and (m := measured_in(index, rest, column))]
    if not found or found[0].unit or not column.dimension:
        return next(iter(found), None)
    # The name may have taken in the unit, as that of "Flow minutes" or "T (F)" does.
    with_unit = unit_at_end(index, title, column) if column.needs_unit else None
    return with_unit or found[0]


def unit_at_end(index: int, title: str, column: Column) -> Found | None:
    parts = _parts(without_conditions(title) if column.dimension == "volume" else title, column)
    for start in range(1, len(parts)):
        # The last letter of a tag such as TIT_220_C or PIT_203_A names a train, not a unit.
        is_letter = len("".join(parts[start:])) == 1 and not re.search(r"[°(\[,%]", title)
        if is_letter or (column.dimension == "duration" and _is_a_rate(title, parts[:start])):
            continue
        if (found := measured_in(index, parts[start:], column)) and found.unit:
            return found
    return None


def _is_a_rate(title: str, before: list[str]) -> bool:
    """As in "m3/h" or "flow_m3_h", whose last word is no duration."""
    return "/" in title[-8:] or before[-1] in _AMOUNTS


def _parts(title: str, column: Column) -> list[str]:
    parts = words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", title))
    return with_kind_apart(parts) if column.dimension == "pressure" else parts


def _mapped_column(index: int, title: str, column: Column) -> Found:
    found = unit_at_end(index, title, column) or Found(index)
    if column.dimension != "pressure" or found.pressure_kind:
        return found
    return replace(found, pressure_kind=stated_pressure_kind(_parts(title, column)))


def _are_far_apart(first: Unit, second: Unit) -> bool:
    """Unlike the several inches of water, of which a header seldom says the one."""
    return abs(first.factor / second.factor - 1) > 0.01 or first.offset != second.offset


def _with_unit(
    where: str, header: Header, options: ReadOptions, name: str, column: Column, found: Found
) -> Found:
    if column.dimension is None:
        return found
    title, units = header.titles[found.index], UNITS[column.dimension]
    in_cells = measured_in(found.index, words(header.cell_units.get(found.index, "")), column)
    if in_cells and not found.pressure_kind:
        found = replace(found, pressure_kind=in_cells.pressure_kind)
    if name in options.units:
        given = measured_in(found.index, words(options.units[name]), column)
        if not given or not given.unit:
            raise InputError(
                Option("unit", name),
                f": {quoted(options.units[name])} is not a unit of "
                f"{column.dimension}; {suggestion(options.units[name], units)}",
            )
        if found.unit and name in options.usual and _are_far_apart(found.unit, given.unit):
            header.notes.append(
                f"{quoted(title)} has another unit than the site file, and keeps it"
            )
            return found
        if in_cells and in_cells.unit not in (None, given.unit):
            header.notes.append(f"the units in the rows of {quoted(title)} are used as they stand")
        if found.unit not in (None, given.unit):
            header.notes.append(
                Message(Option("unit", name), f" overrides the unit in {quoted(title)}")
            )
        kinds = (given.pressure_kind, found.pressure_kind)[:: -1 if name in options.usual else 1]
        return replace(given, pressure_kind=kinds[0] or kinds[1])
    if found.unit is None and in_cells and in_cells.unit:
        kind = in_cells.pressure_kind or found.pressure_kind
        return replace(in_cells, pressure_kind=kind, unit_is_of_cells=True)
    if found.unit is None:
        raise InputError(
            f"{where}: the column {quoted(title)} has no known unit; add it to the header or "
            "give it like ",
            Option("unit", f"{name}={next(iter(units))}"),
        )
    return found
