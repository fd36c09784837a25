"""One file's table of readings, in blocks of rows by meter and by track."""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gasledger.collector.files.cells.opening import find_table
from gasledger.collector.files.cells.source import NoTableError, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.blocks import BlockReader, TextBlock
from gasledger.collector.files.tables.columns import check_names, is_summary
from gasledger.collector.files.tables.selection import RowSelection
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
)
from gasledger.collector.files.values.numbers import NumberReader
from gasledger.collector.files.values.quality import Verdict, read_qualities
from gasledger.collector.files.values.times import TimeReader
from gasledger.config.errors import InputError, Option

from .inputs import MOST_BAD_TEXTS, InputReader, InputValues, cells_of
from .layout import Wanted, recognise
from .names import REQUIRED
from .tracks import Track

BLOCK_ROWS = 250_000
LEARNING_ROWS = 5_000
MOST_FILES = 1_000


class TrackRows(NamedTuple):
    meter: str | None  # None in a table without a column of meters
    track: Track
    block: TextBlock
    progress: float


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

    def rows(self) -> Iterator[TrackRows]:
        """Each call begins anew."""
        self._selection, self._clocks = self._new_selection(), dict[object, TimeReader]()
        numbers = NumberReader(self.options.decimal_mark, self.source.comma_separated)
        self._reader = InputReader(numbers, self._verdicts())
        self.bad_cells, looked_ahead = self._reader.bad_cells, numbers.settled
        self.dates = self._date_order()
        for block in self._blocks(BLOCK_ROWS):
            progress = self.source.progress
            for meter, places in self._selection.by_meter(block.columns, len(block.lines)).items():
                for track, own in self._by_track(block.only(places)):
                    if not looked_ahead and any(
                        has_marks(own.columns[c.found.index]) for c in track.inputs.values()
                    ):
                        self._learn_mark(numbers)
                        looked_ahead = True
                    yield TrackRows(meter, track, own, progress)
        for note in self._selection.finish():
            self.note(note)

    def timed(self, rows: TrackRows) -> tuple[Integers, TrackRows]:
        """The rows that have a time, and those times in Unix ms."""
        meter, track, block, _ = rows
        if (meter, track) not in self._clocks:
            clock = self._clocks[meter, track] = deepcopy(self.dates)
            clock.clock = track.time.reader(self.options).clock
        texts = joined([block.columns[n] for n in track.time.indexes])
        place = partial(self.place, block, track.time.indexes[-1])
        is_no_row = partial(self.is_no_row, track)
        time, keep = read_times(texts, self._clocks[meter, track], place, is_no_row)
        rows = rows._replace(block=block.only(np.flatnonzero(keep)))
        self.watch(rows, time[keep])
        return time[keep], rows

    def watch(self, rows: TrackRows, time: Integers) -> None:
        self._selection.watch(rows.block.columns, time, (rows.meter, rows.track))

    def values(self, rows: TrackRows) -> dict[str, InputValues]:
        return {
            name: self._reader.read(
                *(name, column, self._wanted.columns[name], rows.block),
                partial(self.place, rows.block, column.found.index),
            )
            for name, column in rows.track.inputs.items()
        }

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

    def _new_selection(self) -> RowSelection:
        rows = self.layout.first_rows
        return RowSelection(self.source, self.header, self.options, self._used, rows)

    def _blocks(self, rows: int) -> Iterator[TextBlock]:
        layout, times = self.layout, self.layout.time_indexes
        others = dict.fromkeys([*layout.other_indexes, *self._selection.indexes])
        wanted = [n for n in others if n not in times]
        reader = BlockReader(self.source, self.header, layout.first_rows[0], times, wanted)
        return reader.blocks(rows)

    def _by_track(self, block: TextBlock) -> Iterator[tuple[Track, TextBlock]]:
        layout = self.layout
        if layout.tag_column is not None:
            codes, tags = encoded(block.columns[layout.tag_column])
        for track in layout.tracks:
            if track.tag is not None:
                is_own = np.array([tag.strip() == track.tag for tag in tags])[codes]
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

    def _verdicts(self) -> dict[int, dict[str, Verdict]]:
        """What a code means may show only from the others in its column."""
        marks: dict[int, dict[str, None]] = {
            n: {} for c in self.inputs.values() for n in c.qualities
        }
        for whole in self._blocks(BLOCK_ROWS) if marks else ():
            for track, block in self._by_track(whole):
                for column in track.inputs.values():
                    cells = block.columns[column.found.index]
                    valued = block.only(np.flatnonzero(has_digits(cells)))
                    for n in column.qualities:
                        marks[n].update(dict.fromkeys(distinct(valued.columns[n])))
        verdicts = {}
        for n, texts in marks.items():
            place = f"{self.source.name}, column {quoted(self.header.titles[n])}"
            verdicts[n], notes = read_qualities(texts, self.options.good_quality, place)
            for note in notes:
                self.note(note)
        return verdicts


def open_tables(
    paths: Path | str | Sequence[Path], options: ReadOptions, wanted: Wanted
) -> list[ReadingsTable]:
    """Of one file, or of several that have the inputs between them."""
    check_names(options, wanted.names)
    if isinstance(paths, Path | str) or len(paths) == 1:
        path = Path(paths if isinstance(paths, Path | str) else paths[0])
        return [ReadingsTable(path, options, wanted)]
    if len(paths) > MOST_FILES:
        raise InputError(f"an import takes at most {MOST_FILES:,} files")
    tables = [ReadingsTable(path, options, replace(wanted, is_part=True)) for path in paths]
    for name in [*REQUIRED, *options.columns.keys() & wanted.columns.keys()]:
        if not any(name in table.inputs for table in tables):
            raise NoTableError(
                f"none of the {len(paths)} files has {name}; name its header, its tag or its "
                "file with ",
                Option("column", f"{name}=HEADER"),
            )
    return tables
