"""Files of a meter's samples. Whole rows are read in blocks, so that any size fits in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gasledger.collector.files.cells.source import Line, TableSource
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header
from gasledger.collector.files.tables.time_columns import TimeColumns, find_time_columns
from gasledger.collector.files.values.arrays import Floats, Integers, has_text
from gasledger.compute.arrays import blocks
from gasledger.config.errors import InputError, Message, Option

from .description import ReadingsFile
from .inputs import MOST_BAD_TEXTS, OTHER_TEXT, InputValues
from .layout import Wanted
from .names import REQUIRED, SAMPLE_COLUMNS
from .opening import open_tables
from .record_signs import refuse_record_times, refuse_records
from .series import HELD_EVERY_MS, USUAL_HOLD_S, Series, aligned
from .table import BLOCK_ROWS, ReadingsTable

__all__ = ["BLOCK_ROWS", "MOST_BAD_TEXTS", "OTHER_TEXT", "SampleBlock", "SamplesFile"]

MOST_VALUES = 30_000_000  # of tags with their own times, which are held in memory
_FEWEST_ROWS_ON_CHANGE = 6


@dataclass(frozen=True)
class SampleBlock:
    time: Integers  # Unix ms
    values: dict[str, Floats]  # SI, relative humidity from 0 to 1; NaN where there is no number
    lines: Integers  # 0 for a row that is put together from several lines
    progress: float
    qualities: dict[str, NDArray[np.uint8]] = field(default_factory=dict)
    meter: str | None = None
    interval: float | None = None  # in s, where the times do not show it


class SamplesFile(ReadingsFile):
    def __init__(self, path: Path | str | Sequence[Path], options: ReadOptions) -> None:
        super().__init__(open_tables(path, options, Wanted(SAMPLE_COLUMNS, _times)), options)
        self._has_whole_rows = not options.hold and all(map(_has_whole_rows, self._tables))
        self._rows_are: set[str] = set()

    def __iter__(self) -> Iterator[SampleBlock]:
        empty = True
        for block in self._whole_rows() if self._has_whole_rows else self._joined_rows():
            empty = False
            yield block
        if empty:
            raise InputError(f"{self.name} has a header but no samples")

    def refuse_records(self) -> None:
        for table in self._tables:
            refuse_records(table)

    def description(self) -> list[str]:
        return super().description() + sorted(self._rows_are)

    def _whole_rows(self) -> Iterator[SampleBlock]:
        said = "Each row is an instant, joined to the next by a straight line (see "
        self._rows_are, count = {Message(said, Option("hold"), ").")}, 0
        for done, table in enumerate(self._tables):
            for time, rows in map(table.timed, table.rows()):
                if len(time):
                    progress, count = (done + rows.progress) / len(self._tables), count + len(time)
                    inputs = table.values(rows)
                    yield self._block(rows.meter, time, inputs, rows.block.lines, progress)
        if max(self.bad_cells[name, ""] for name in REQUIRED) > max(count / 10, 5):
            said = "empty cells are missing values; if they mean that nothing changed, add "
            self._own_notes.append(Message(said, Option("hold")))

    def _joined_rows(self) -> Iterator[SampleBlock]:
        hold = self._options.hold
        limit = f"for at most {(hold or USUAL_HOLD_S) / 60:g} min"
        for meter, series in self._series().items():
            if missing := [name for name in REQUIRED if name not in series]:
                whose = f" of '{meter}'" if meter else ""
                raise InputError(f"{self.name} has no value of {missing[0]}{whose}")
            time, inputs, is_held = aligned(series, hold)
            first = min(int(series[name].time[0]) for name in REQUIRED)
            if len(time) and (late := (int(time[0]) - first) // 60_000):
                self._own_notes.append(
                    f"left out the first {late:,} min, in which an input has no value"
                )
            self._rows_are.add(
                Message(f"Values come on change, and each holds {limit} (", Option("hold"), ").")
                if is_held
                else f"Each scan is an instant; a value that it lacks is held {limit}."
            )
            for rows in blocks(len(time), BLOCK_ROWS):
                own = {n: InputValues(v[rows], q[rows]) for n, (v, q) in inputs.items()}
                lines, interval = np.zeros(len(time[rows]), np.int64), HELD_EVERY_MS / 1000
                yield self._block(meter, time[rows], own, lines, 1.0, interval if is_held else None)

    def _series(self) -> dict[str | None, dict[str, Series]]:
        parts: dict[tuple[str | None, str], list[Series]] = {}
        count = 0
        for table in self._tables:
            for time, rows in map(table.timed, table.rows()):
                for name, column in rows.track.inputs.items() if len(time) else ():
                    # Beside other inputs, an empty cell says that this one was not reported.
                    is_alone = len(rows.track.inputs) == 1
                    given = np.flatnonzero(
                        is_alone | has_text(rows.block.columns[column.found.index])
                    )
                    if len(given):
                        track = replace(rows.track, inputs={name: column})
                        own = rows._replace(track=track, block=rows.block.only(given))
                        series = Series(time[given], *table.values(own)[name])
                        parts.setdefault((rows.meter, name), []).append(series)
                    if (count := count + len(given)) > MOST_VALUES:
                        raise InputError(f"{self.name} has over {MOST_VALUES:,} values; split it")
        found: dict[str | None, dict[str, Series]] = {}
        for meter, name in list(parts):
            found.setdefault(meter, {})[name] = self._in_order(name, parts.pop((meter, name)))
        return found

    def _in_order(self, name: str, parts: list[Series]) -> Series:
        time, values, quality = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(time, kind="stable")
        time, values, quality = time[order], values[order], quality[order]
        again = np.append(False, np.diff(time) == 0)
        differs = again & ~np.isclose(values, np.roll(values, 1), 3e-7, 0, equal_nan=True)
        if 0 < differs.sum() <= max(1, len(time) // 50):  # times are often cut to the second
            self._own_notes.append(
                f"took the later of two values of {name} at {differs.sum()} time(s)"
            )
        elif differs.any():
            when = np.datetime64(int(time[differs][0]), "ms")
            raise InputError(
                f"{self.name} has two different values of {name} for {when} UTC; if it holds "
                "several meters, choose one with ",
                Option("where", "HEADER=VALUE"),
            )
        last = ~np.roll(again, -1)
        return Series(time[last], values[last], quality[last])

    def _block(
        self,
        meter: str | None,
        time: Integers,
        inputs: dict[str, InputValues],
        lines: Integers,
        progress: float,
        interval: float | None = None,
    ) -> SampleBlock:
        inputs = self._with_atmosphere(inputs)
        values = {name: each.values for name, each in inputs.items()}
        qualities = {name: each.quality for name, each in inputs.items()}
        return SampleBlock(time, values, lines, progress, qualities, meter, interval)


def _times(
    source: TableSource, header: Header, options: ReadOptions, rows: Sequence[Line]
) -> TimeColumns | None:
    refuse_record_times(source, header, options, rows)
    return find_time_columns(source, header, options, rows[0])


def _has_whole_rows(table: ReadingsTable) -> bool:
    """Not if an input has a value only now and then. An outage leaves its values in long runs."""
    (track, *others), block = table.layout.tracks, table.first_block()
    if others or not set(REQUIRED) <= track.inputs.keys():
        return False
    if block is None or len(block.lines) < _FEWEST_ROWS_ON_CHANGE:
        return True
    for name in REQUIRED:
        filled = has_text(block.columns[track.inputs[name].found.index])
        in_a_run = np.count_nonzero(filled[1:] & filled[:-1])
        if 0 < filled.mean() <= 0.6 and 2 * in_a_run < filled.sum():
            return False
    return True
