"""What a file of readings says of itself, and how it was understood, in words."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np

from gasledger.collector.files.cells.source import listed, quoted
from gasledger.collector.files.options import PressureKind, ReadOptions
from gasledger.collector.files.values.headers import after_name, stated_pressure_kind, words
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.units import UNITS

from .inputs import InputValues
from .names import SAMPLE_COLUMNS
from .record_columns import RANGE_AFTER_DATE, has_offset
from .table import ReadingsTable
from .tracks import InputColumn

_ATMOSPHERE = "atmospheric_pressure"
_AIR_RANGE = (50e3, 120e3)
_MOST_FILES_DESCRIBED = 6


class ReadingsFile:
    """One file or several. `bad_cells` and `notes` are complete after the last rows."""

    def __init__(self, tables: Sequence[ReadingsTable], options: ReadOptions) -> None:
        self._tables, self._options = tables, options
        self.name = tables[0].source.name + f" and {len(tables) - 1} more" * (len(tables) > 1)
        self._own_notes: list[str] = []
        self.humidity_kind: Literal["relative", "absolute"] | None = None
        if humidity := self._columns("humidity"):
            is_relative = humidity[0].found.dimension == "percentage"
            self.humidity_kind = "relative" if is_relative else "absolute"
        self._written_kind, self._kind_source = self._stated_kind()
        self._adds_air = self._written_kind == "gauge" and bool(
            options.atmospheric_pressure or self._columns(_ATMOSPHERE)
        )
        # Of the values that it gives; None where nothing says.
        self.pressure_kind: PressureKind | None = (
            "absolute" if self._adds_air else self._written_kind
        )

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*(n for t in self._tables for n in t.notes), *self._own_notes]))

    @property
    def bad_cells(self) -> Counter[tuple[str, str]]:
        return sum((table.bad_cells for table in self._tables), Counter())

    def where(self, line: int) -> str:
        """The place of one of a block's `lines`, for a message."""
        return self._tables[0].source.where(line) if len(self._tables) == 1 and line else self.name

    def description(self) -> list[str]:
        said = []
        for table in self._tables[:_MOST_FILES_DESCRIBED]:
            of_file = f" of {table.source.name}" * (len(self._tables) > 1)
            inputs = [_in_words(table, name, column) for name, column in table.inputs.items()]
            kind = "Columns" if table.layout.tag_column is None else "Tags"
            said += [f"{kind}{of_file}: {'; '.join(inputs)}.", _times_in_words(table)]
        return list(dict.fromkeys(said + self._pressure_in_words()))

    def _with_atmosphere(self, inputs: dict[str, InputValues]) -> dict[str, InputValues]:
        """Makes a gauge pressure absolute, if the air's is known."""
        column = inputs.pop(_ATMOSPHERE, None)
        if self._adds_air:
            air = self._options.atmospheric_pressure or (column.values if column else float("nan"))
            if np.any((air < _AIR_RANGE[0]) | (air > _AIR_RANGE[1])):
                raise InputError(f"{self.name}: an air pressure lies in 50-120 kPa; check its unit")
            inputs["pressure"] = inputs["pressure"]._replace(values=inputs["pressure"].values + air)
        return inputs

    def _columns(self, name: str) -> list[InputColumn]:
        return [table.inputs[name] for table in self._tables if name in table.inputs]

    def _stated_kind(self) -> tuple[PressureKind | None, str]:
        options = self._options
        kinds = {_kind_in(table) for table in self._tables if "pressure" in table.inputs}
        if len(kinds) > 1 and not options.pressure_kind:
            raise InputError(
                f"{self.name}: the files do not all state one kind of pressure; import them one "
                "by one"
            )
        stated = kinds.pop()
        if not (options.pressure_kind or options.atmospheric_pressure):
            for table in self._tables:
                _refuse_column_of_kinds(table)
        told = None if stated and "pressure_kind" in options.usual else options.pressure_kind
        kind = told or stated
        if stated not in (None, kind):
            overridden = f" overrides the header, which says {stated}"
            self._own_notes.append(Message(Option("pressure_kind"), overridden))
        if kind == "absolute" and "atmospheric_pressure" in options.usual:
            return kind, "told" if told else "the file says"
        if options.atmospheric_pressure and kind == "absolute":
            raise InputError(
                f"{self.name}: the pressure is absolute, so it takes no ",
                Option("atmospheric_pressure"),
            )
        if options.atmospheric_pressure:
            return "gauge", "the file says" if stated else "told"
        return kind, "told" if told else "the file says"

    def _pressure_in_words(self) -> list[str]:
        unused = " The column of air pressures is not used." * bool(self._columns(_ATMOSPHERE))
        if self._written_kind is None:
            return [unused.strip()] if unused else []
        said = f"The pressure is {self._written_kind}, as {self._kind_source}."
        if self._adds_air and (air := self._options.atmospheric_pressure):
            return [f"{said} An air pressure of {air / 1e3:g} kPa is added.{unused}"]
        return [said + (" The file's air pressure is added." if self._adds_air else unused)]


def _kind_in(table: ReadingsTable) -> PressureKind | None:
    """By the column, or else by a title such as "Pressure: gauge"."""
    names = [name for name in ("pressure", *SAMPLE_COLUMNS["pressure"].aliases) if len(name) > 1]
    titles = [words(" ".join(row.cells)) for row in table.header.above]
    kinds = {
        stated_pressure_kind(parts)
        for parts in titles
        if any(after_name(word.removesuffix("s"), names) == [] for word in parts)
    } - {None}
    return table.inputs["pressure"].found.pressure_kind or (
        kinds.pop() if len(kinds) == 1 else None
    )


def _refuse_column_of_kinds(table: ReadingsTable) -> None:
    if table.layout.tag_column is not None or "pressure" not in table.inputs:
        return
    unused = set(table.layout.unused_titles(table.options))
    for n, title in enumerate(table.header.titles):
        cells = {row.cell(n) for row in table.layout.first_rows} if title in unused else set()
        kinds = {stated_pressure_kind(words(cell)) for cell in cells if cell[:1].isalpha()} - {None}
        if kinds and kinds != {_kind_in(table)}:
            raise InputError(
                f"{table.source.name}: the column {quoted(title)} says whether a pressure is "
                "gauge; give that with ",
                Option("pressure_kind"),
                ", and if the rows differ, import each kind apart with ",
                Option("where", "HEADER=VALUE"),
            )


def _in_words(table: ReadingsTable, name: str, column: InputColumn) -> str:
    found = column.found
    assert found.dimension is not None
    unit = next(text for text, each in UNITS[found.dimension].items() if each is found.unit)
    unit = "the units in its rows" if column.has_units else unit
    marks = listed(table.header.titles[n] for n in column.qualities)
    quality = f", judged by {marks}" if marks else ""
    return f"{name.replace('_', ' ')} from {quoted(column.title)} in {unit}{quality}"


def _times_in_words(table: ReadingsTable) -> str:
    time, first = table.layout.tracks[0].time, table.layout.first_rows[0]
    titles = listed(
        dict.fromkeys(
            table.header.titles[n] or f"column {n + 1}" for n in table.layout.time_indexes
        )
    )
    if has_offset(time.text(first)) and not RANGE_AFTER_DATE.fullmatch(time.text(first)):
        return f"Times from {titles}, which carry their own offset from UTC."
    return f"Times from {titles}, in {time.zone or table.options.timezone}."
