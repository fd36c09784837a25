"""One file's table of readings, in blocks of rows by meter and by track."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.files.ahead import read_ahead
from gasledger.collector.files.cells.opening import find_table
from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.blocks import BlockReader, TextBlock
from gasledger.collector.files.tables.columns import is_summary
from gasledger.collector.files.tables.selection import RowSelection
from gasledger.collector.files.tables.time_columns import unclear_zones
from gasledger.collector.files.values.arrays import (
    Integers,
    distinct,
    distinct_dates,
    encoded,
    has_digits,
    has_marks,
    joined,
    lengths,
    read_times,
    rows_with,
)
from gasledger.collector.files.values.headers import key
from gasledger.collector.files.values.numbers import NumberReader
from gasledger.collector.files.values.quality import Verdict
from gasledger.collector.files.values.times import TimeReader
from gasledger.config.errors import InputError
from gasledger.config.field.quality import Quality

from .inputs import MOST_BAD_TEXTS, InputReader, InputValues, cells_of
from .layout import Wanted, recognise
from .names import STOP_TAGS
from .qualities import verdicts_of
from .tracks import Track

BLOCK_ROWS = 250_000
LEARNING_ROWS = 5_000


class TrackRows(NamedTuple):
    meter: str | None  # None in a table without a column of meters
    track: Track
    block: TextBlock
    progress: float
    with_others: TextBlock  # the meter's rows of all tracks


class ReadingsTable:
    """The header is checked at once. `notes` and `bad_cells` are complete after the last rows."""

    def __init__(self, path: Path, options: ReadOptions, wanted: Wanted) -> None:
        self.options, self._wanted = options, wanted
        self.source, self.layout = find_table(
            path, options, lambda source: recognise(source, path, options, wanted)
        )
        layout, header = self.layout, self.layout.header
        self.header, self.inputs = header, layout.inputs
        self._used = [*layout.time_indexes, *layout.other_indexes]
        self._selection = self._new_selection()
        header.note_ignored([*self._used, *self._selection.columns])
        self.notes = list(dict.fromkeys(header.notes + self.source.notes))
        self.bad_cells: Counter[tuple[str, str]] = Counter()
        self.marks, self._verdicts = self._marks(), dict[int, dict[str, Verdict]]()

    def judge_qualities(self, all_marks: list[str]) -> None:
        """Before the rows. What a code means may show only from the other files of the import."""
        for n, marks in self.marks.items():
            title = self.header.titles[n]
            place = f"{self.source.name}, column {quoted(title)}"
            self._verdicts[n], notes = verdicts_of(title, marks, all_marks, self.options, place)
            for note in notes:
                self.note(note)

    def rows(self) -> Iterator[TrackRows]:
        """Each call begins anew."""
        self._selection, self._clocks = self._new_selection(), dict[object, TimeReader]()
        self._shared: tuple[TextBlock | None, tuple[Integers, Integers] | None] = None, None
        numbers = NumberReader(self.options.decimal_mark, self.source.comma_separated)
        self._reader = InputReader(numbers, self._verdicts)
        self.bad_cells, looked_ahead = self._reader.bad_cells, numbers.settled
        self.dates = self._date_order()
        blocks = ((block, self.source.progress) for block in self._blocks(BLOCK_ROWS))
        # The look for the decimal mark reads the same source, so the two may not run at once.
        for block, progress in read_ahead(blocks, is_safe=lambda: looked_ahead):  # noqa: B023
            self._check_block(block)
            for meter, places in self._selection.by_meter(block.columns, len(block.lines)).items():
                whole = block.only(places)
                for track, own in self._by_track(whole):
                    if not looked_ahead and any(
                        has_marks(own.columns[c.found.index]) for c in track.inputs.values()
                    ):
                        self._learn_mark(numbers)
                        looked_ahead = True
                    yield TrackRows(meter, track, own, progress, whole)
        for note in self._selection.finish():
            self.note(note)

    def timed(self, rows: TrackRows) -> tuple[Integers, TrackRows]:
        """The rows that have a time, and those times in Unix ms."""
        if shared := self._times_of_all_tags(rows):
            lines, time = shared
            time, keep = (
                time[np.searchsorted(lines, rows.block.lines).clip(max=len(lines) - 1)],
                np.isin(rows.block.lines, lines),
            )
        else:
            time, keep = self._read_times(rows.track, rows.block, (rows.meter, rows.track))
        block = rows.block
        rows = rows._replace(block=block.only(np.flatnonzero(keep)))
        self.watch(rows, time[keep])
        return time[keep], rows

    def watch(self, rows: TrackRows, time: Integers) -> None:
        self._selection.watch(rows.block.columns, time, (rows.meter, rows.track))

    def values(self, rows: TrackRows) -> dict[str, InputValues]:
        inputs = {
            name: self._reader.read(
                *(name, column, self._wanted.columns[name], rows.block),
                partial(self.place, rows.block, column.found.index),
            )
            for name, column in rows.track.inputs.items()
        }
        if (n := self.layout.tag_column) is not None:
            stopped = np.concatenate([rows_with(rows.block.columns[n], tag) for tag in STOP_TAGS])
            for values, quality in inputs.values():
                values[stopped], quality[stopped] = np.nan, Quality.STALE
        return inputs

    def first_block(self) -> TextBlock | None:
        return next(self._blocks(LEARNING_ROWS), None)

    def place(self, block: TextBlock, column: int, row: int) -> str:
        title = self.header.titles[column]
        where = self.source.where(int(block.lines[row]))
        return where + (f", column {quoted(title)}" if title else "")

    def is_no_row(self, track: Track, time: str) -> bool:
        if is_summary(time):
            self.note(f"left out the row {quoted(time)}")
            return True
        # Files that were joined end to end repeat their header.
        return bool(time) and time.lstrip("\ufeff") == track.time.text(self.header.line)

    def note(self, note: str) -> None:
        if note not in self.notes and len(self.notes) < MOST_BAD_TEXTS:
            self.notes.append(note)

    def _read_times(
        self, track: Track, block: TextBlock, series: object, together: int = 1
    ) -> tuple[Integers, NDArray[np.bool_]]:
        if series not in self._clocks:
            reader = self._clocks[series] = copy(self.dates)
            reader.clock = track.time.reader(self.options).clock
            reader.clock.together = together
        texts = joined([block.columns[n] for n in track.time.indexes])
        place = partial(self.place, block, track.time.indexes[-1])
        return read_times(texts, self._clocks[series], place, partial(self.is_no_row, track))

    def _times_of_all_tags(self, rows: TrackRows) -> tuple[Integers, Integers] | None:
        """Lines and their times. Where tags take turns, any shows that the clock went back."""
        tag_column, whole = self.layout.tag_column, rows.with_others
        if tag_column is None or self.options.repeated_hour != "in-order":
            return None
        if self._shared[0] is not whole:
            self._shared = whole, None
            lines = np.concatenate([own.lines for _, own in self._by_track(whole)])
            own = whole.only(np.flatnonzero(np.isin(whole.lines, lines)))
            codes, tags = encoded(own.columns[tag_column])
            if np.count_nonzero(np.diff(codes)) >= len(tags):
                time, keep = self._read_times(rows.track, own, rows.meter, len(tags))
                self._shared = whole, (own.lines[keep], time[keep])
        return self._shared[1]

    def _new_selection(self) -> RowSelection:
        rows = self.layout.first_rows
        return RowSelection(self.source, self.header, self.options, self._used, rows)

    def _blocks(self, rows: int) -> Iterator[TextBlock]:
        layout, times = self.layout, self.layout.time_indexes
        others = dict.fromkeys([*layout.other_indexes, *self._selection.indexes])
        wanted = [n for n in others if n not in times]
        reader = BlockReader(self.source, self.header, layout.first_rows[0], times, wanted)
        return reader.blocks(rows)

    def _by_track(self, block: TextBlock, stops: bool = True) -> Iterator[tuple[Track, TextBlock]]:
        layout = self.layout
        if layout.tag_column is not None:
            codes, tags = encoded(block.columns[layout.tag_column])
        for track in layout.tracks:
            if track.tag is not None:
                is_own = np.array([tag.strip() in (track.tag, *STOP_TAGS * stops) for tag in tags])[
                    codes
                ]
            else:
                own = [*track.time.indexes, *(c.found.index for c in track.inputs.values())]
                is_own = np.asarray(sum(lengths(block.columns[n]) for n in own)) > 0
            if is_own.any():
                yield track, block if is_own.all() else block.only(np.flatnonzero(is_own))

    def _date_order(self) -> TimeReader:
        """Read ahead to the first date that can be read in only one way."""
        reader = TimeReader(replace(self.options, timezone="UTC"))
        for block in self._blocks(LEARNING_ROWS):
            for index in {track.time.indexes[0] for track in self.layout.tracks}:
                reader.learn(map(self._wanted.date_of, distinct_dates(block.columns[index])))
            if reader.settled:
                break
        return reader

    def _learn_mark(self, reader: NumberReader) -> None:
        """Read ahead to the first number that can be read in only one way."""
        for whole in self._blocks(LEARNING_ROWS):
            for track, block in self._by_track(whole):
                for name, column in track.inputs.items():
                    reader.learn(distinct(cells_of(column, block)[0]), name == "temperature")
                    if reader.settled:
                        return

    def _marks(self) -> dict[int, list[str]]:
        """The distinct texts of each quality column, where there is a value to judge."""
        marks = {n: dict[str, None]() for c in self.inputs.values() for n in c.qualities}
        for whole in self._blocks(BLOCK_ROWS) if marks else ():
            for track, block in self._by_track(whole, stops=False):
                for column in track.inputs.values():
                    has_value = has_digits(block.columns[column.found.index])
                    has_value &= has_digits(block.columns[track.time.indexes[0]])
                    valued = block.only(np.flatnonzero(has_value))
                    for n in column.qualities:
                        marks[n].update(dict.fromkeys(distinct(valued.columns[n])))
        return {n: list(own) for n, own in marks.items()}

    def _check_block(self, block: TextBlock) -> None:
        """Files that were joined end to end may not have the same columns, units or zone."""
        line, layout = self.header.line, self.layout
        for n in {layout.time_indexes[0], layout.tag_column} - {None}:
            assert n is not None
            for row in rows_with(block.columns[n], line.cell(n)).tolist():
                for index in self._used:
                    if key(cell := block.columns[index][row].as_py()) != key(line.cell(index)):
                        raise InputError(
                            f"{self.source.where(int(block.lines[row]))}: this header has "
                            f"{quoted(cell)} where the first has {quoted(line.cell(index))}; "
                            "save each part as a file of its own"
                        )
        if (n := layout.zone_column) is not None:
            zones = set(distinct(block.columns[n])) - {"", line.cell(n)}
            if zones - {layout.tracks[0].time.zone}:
                raise unclear_zones(self.source, line.cell(n), zones)
