"""Files of a meter's samples, read in blocks so that any size fits in memory."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from gasledger.collector.files.cells.opening import find_table
from gasledger.collector.files.cells.source import Line, NoTableError, TableSource, quoted
from gasledger.collector.files.options import PressureKind, ReadOptions
from gasledger.collector.files.values.arrays import (
    Floats,
    Integers,
    distinct,
    distinct_dates,
    has_marks,
    joined,
    read_numbers,
    read_times,
)
from gasledger.collector.files.values.numbers import NumberReader
from gasledger.collector.files.values.times import TimeReader
from gasledger.config.errors import InputError, Message, Option

from .blocks import BlockReader, TextBlock
from .columns import Column, Found, Header, check_names, find_columns, find_header, is_summary
from .time_columns import TIME_NAMES, TimeColumns, find_time_columns

BLOCK_ROWS = 250_000
MOST_BAD_TEXTS = 100
OTHER_TEXT = "(other text)"  # stands in `bad_cells` for the texts beyond that number
_LEARNING_ROWS = 5_000


def _aliases(names: str) -> tuple[str, ...]:
    return tuple(names.split())


_COLUMNS = {
    "dp": Column(
        _aliases(
            "differential_pressure diff_pressure diff_press differential delta_p Δp dp_high "
            "перепад перепад_тиску перепад_давления"
        ),
        "pressure",
    ),
    "pressure": Column(
        _aliases("p press static_pressure line_pressure тиск тиск_газу давление давление_газа"),
        "pressure",
    ),
    "temperature": Column(
        _aliases(
            "t temp gas_temperature flowing_temperature температура температура_газу "
            "температура_газа"
        ),
        "temperature",
    ),
    "dp_low": Column(_aliases("low_dp low_range_dp"), "pressure", optional=True),
    "humidity": Column(
        _aliases("rh relative_humidity absolute_humidity вологість влажность"),
        "percentage",
        optional=True,
        other_dimension="density",
    ),
    "device_flow": Column(_aliases("flow_computer_flow"), "flow", optional=True),
}


@dataclass(frozen=True)
class SampleBlock:
    time: Integers  # Unix ms
    values: dict[str, Floats]  # SI, relative humidity from 0 to 1; NaN where there is no number
    lines: Integers
    progress: float


class SamplesFile:
    """The header is checked at once. `bad_cells` and `notes` are complete after the last block."""

    def __init__(self, path: Path | str, options: ReadOptions) -> None:
        check_names(options, [*TIME_NAMES, *_COLUMNS])
        self._options = options
        self._source, layout = find_table(Path(path), options, self._recognise)
        self._header, self._found, self._time, first = layout
        values = [found.index for found in self._found.values()]
        self._reader = BlockReader(self._source, self._header, first, self._time.indexes, values)
        self._header.note_ignored([*self._time.indexes, *values])
        self.notes: list[str] = self._header.notes + self._source.notes
        self.bad_cells: Counter[tuple[str, str]] = Counter()

        stated = self._found["pressure"].pressure_kind
        self.pressure_kind: PressureKind | None = options.pressure_kind or stated
        if stated not in (None, self.pressure_kind):
            self._note(
                Message(Option("pressure_kind"), f" overrides the header, which says {stated}")
            )
        self.humidity_kind: Literal["relative", "absolute"] | None = None
        if humidity := self._found.get("humidity"):
            self.humidity_kind = "relative" if humidity.dimension == "percentage" else "absolute"

    def where(self, line: int) -> str:
        """The place of one of a block's `lines`, for a message."""
        return self._source.where(line)

    def __iter__(self) -> Iterator[SampleBlock]:
        self.bad_cells.clear()
        times = self._time_reader()
        numbers = NumberReader(self._options.decimal_mark, self._source.comma_separated)
        looked_ahead = numbers.settled
        empty = True
        for block in self._reader.blocks(BLOCK_ROWS):
            progress = self._source.progress
            if not looked_ahead and any(
                has_marks(block.columns[f.index]) for f in self._found.values()
            ):
                self._learn_mark(numbers)
                looked_ahead = True
            texts = joined([block.columns[n] for n in self._time.indexes])
            place = partial(self._place, block, self._time.indexes[-1])
            time, keep = read_times(texts, times, place, self._is_no_sample)
            if keep.any():
                empty = False
                block = block.only(np.flatnonzero(keep))
                values = {name: self._values(name, block, numbers) for name in self._found}
                yield SampleBlock(time[keep], values, block.lines, progress)
        if empty:
            raise InputError(f"{self._source.name} has a header but no samples")

    def _recognise(self, source: TableSource) -> tuple[Header, dict[str, Found], TimeColumns, Line]:
        rows = source.head()
        header = find_header(source, rows, self._options, _COLUMNS)
        found = find_columns(source, header, self._options, _COLUMNS)
        first = next((row for row in rows if row.number > header.last_line), None)
        if first is None:
            raise NoTableError(f"{source.name} has a header but no samples")
        if not (time := find_time_columns(source, header, self._options, first)):
            raise NoTableError(
                f"{source.where(header.line.number)}: no column of times; name it with ",
                Option("column", "time=HEADER"),
            )
        return header, found, time, first

    def _time_reader(self) -> TimeReader:
        """Read ahead to the first date that can be read in only one way."""
        reader = self._time.reader(self._options)
        for block in self._reader.blocks(_LEARNING_ROWS):
            reader.learn(distinct_dates(block.columns[self._time.indexes[0]]))
            if reader.settled:
                break
        return reader

    def _learn_mark(self, reader: NumberReader) -> None:
        """Read ahead to the first number that can be read in only one way."""
        for block in self._reader.blocks(_LEARNING_ROWS):
            for name, found in self._found.items():
                reader.learn(distinct(block.columns[found.index]), name == "temperature")
                if reader.settled:
                    return

    def _values(self, name: str, block: TextBlock, reader: NumberReader) -> Floats:
        found = self._found[name]
        place = partial(self._place, block, found.index)
        percent = found.dimension == "percentage"
        values, bad = read_numbers(block.columns[found.index], reader, place, percent)
        for text, count in bad.items():
            has_room = (name, text) in self.bad_cells or len(self.bad_cells) < MOST_BAD_TEXTS
            self.bad_cells[name, text if has_room else OTHER_TEXT] += count
        assert found.unit is not None
        with np.errstate(over="ignore"):
            values = values / 100 if percent else found.unit.to_si(values)
        if (overflown := np.isinf(values)).any():
            values[overflown] = np.nan
            self.bad_cells[name, OTHER_TEXT] += int(overflown.sum())
        return values

    def _place(self, block: TextBlock, column: int, row: int) -> str:
        title = self._header.titles[column]
        return self.where(int(block.lines[row])) + (f", column {quoted(title)}" if title else "")

    def _is_no_sample(self, time: str) -> bool:
        if is_summary(time):
            self._note(f"left out the row {quoted(time)}")
            return True
        # Files that were joined end to end repeat their header.
        return bool(time) and time.lstrip("\ufeff") == self._time.text(self._header.line)

    def _note(self, note: str) -> None:
        if note not in self.notes and len(self.notes) < MOST_BAD_TEXTS:
            self.notes.append(note)
