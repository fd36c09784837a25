"""Files of records: means over an interval, with a flow time and the flow computer's volume."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.readings.description import ReadingsFile
from gasledger.collector.files.readings.inputs import InputValues
from gasledger.collector.files.readings.layout import Wanted
from gasledger.collector.files.readings.names import RECORD_COLUMNS, REQUIRED
from gasledger.collector.files.readings.opening import open_tables
from gasledger.collector.files.readings.record_columns import (
    RECORD_TIME_NAMES,
    RecordColumns,
    date_in,
    find_record_columns,
)
from gasledger.collector.files.readings.table import ReadingsTable, TrackRows
from gasledger.collector.files.values.arrays import Floats, Integers
from gasledger.collector.files.values.references import (
    StatedReference,
    given_reference,
)
from gasledger.collector.files.values.times import DATE_AND_CLOCK
from gasledger.config.errors import InputError, Option

from .figures import refuse_unread_figures, volume_reference
from .intervals import LONGEST_RECORD, RecordClock

MOST_RECORDS = 2_000_000
_WANTED = Wanted(RECORD_COLUMNS, find_record_columns, RECORD_TIME_NAMES, date_in)
_SLACK_OF_FLOW_TIME = 0.02  # for rounding, and for a clock that is set now and then


@dataclass(frozen=True)
class RecordBlock:
    """All of one meter's, in the order of time."""

    meter: str | None
    start: Integers
    end: Integers
    inputs: dict[str, InputValues]
    flow_time: Floats  # ms; all the time where the file has none, and NaN where a row lacks it
    volume: Floats  # m³; NaN where there is none
    lines: Integers


@dataclass
class _Gathered:
    """A meter's rows. Tags and files with the same cells for the time make one record."""

    table: ReadingsTable
    columns: RecordColumns
    last_date: str = ""
    places: dict[tuple[tuple[str, ...], int], int] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    seen: Counter[object] = field(default_factory=Counter)
    parts: list[tuple[list[int], dict[str, InputValues]]] = field(default_factory=list)


class RecordsFile(ReadingsFile):
    def __init__(self, path: Path | str | Sequence[Path], options: ReadOptions) -> None:
        super().__init__(open_tables(path, options, _WANTED), options)
        self.has_volume, self.has_flow_time = (
            bool(self._columns(n)) for n in ("volume", "flow_time")
        )
        self._rows_are: dict[str, None] = {}
        for table in self._tables:
            refuse_unread_figures(table)

    def __iter__(self) -> Iterator[RecordBlock]:
        gathered: dict[str | None, _Gathered] = {}
        count = 0
        for table in self._tables:
            for rows in table.rows():
                count += _gather(gathered, table, rows)
                if count > MOST_RECORDS:
                    raise InputError(f"{self.name} has over {MOST_RECORDS:,} records; split it")
        if not count:
            raise InputError(f"{self.name} has a header but no records")
        return (self._block(meter, own) for meter, own in gathered.items() if own.lines)

    def description(self) -> list[str]:
        return [*super().description(), *self._rows_are]

    def volume_reference(self, usual_temperature: float | None) -> StatedReference:
        """What the user or the file says. Where its unit hints at other conditions, one must."""
        if self._options.standard_conditions:
            return given_reference(self._options.standard_conditions)
        tables = [table for table in self._tables if "volume" in table.inputs]
        if len(stated := {volume_reference(table, usual_temperature) for table in tables}) > 1:
            raise InputError(f"{self.name}: the files' standard conditions differ")
        return next(iter(stated), StatedReference())

    def _block(self, meter: str | None, own: _Gathered) -> RecordBlock:
        def where(place: int) -> str:
            return self.where(own.lines[place])

        clock = RecordClock(
            own.columns, own.table.dates, self._options, self.has_volume or self.has_flow_time
        )
        start, end, said = clock.intervals([cells for cells, _ in own.places], where)
        self._rows_are[said] = None
        inputs = self._with_atmosphere(_by_input(own))
        length = (end - start).astype(np.float64)
        flow_time, volume = length, np.full(len(start), np.nan)
        if given := inputs.pop("flow_time", None):
            is_share = self._columns("flow_time")[0].found.dimension == "percentage"
            flow_time = given.values * (length if is_share else 1000)
        if given := inputs.pop("volume", None):
            volume = given.values
        for wrong, cause in (
            (length <= 0, "the record does not end after its start"),
            (length > LONGEST_RECORD, "a record is at most a day long; check the times"),
            ((volume < 0) | (flow_time < 0), "the volume or the flow time is negative"),
            (
                flow_time > length * (1 + _SLACK_OF_FLOW_TIME),
                "the flow time is longer than the record; check its unit, the interval, and "
                "whether the device keeps summer time",
            ),
        ):
            if wrong.any():
                raise InputError(f"{where(int(np.argmax(wrong)))}: {cause}")
        flow_time = np.minimum(flow_time, length)
        figures = [start, end, flow_time, volume, *(each.values for each in inputs.values())]
        rows = _in_order(start, end, np.column_stack(figures), where)
        inputs = {name: InputValues(v[rows], q[rows]) for name, (v, q) in inputs.items()}
        lines = np.array(own.lines)[rows]
        return RecordBlock(
            meter, start[rows], end[rows], inputs, flow_time[rows], volume[rows], lines
        )


def _gather(gathered: dict[str | None, _Gathered], table: ReadingsTable, rows: TrackRows) -> int:
    """Gives the number of new records."""
    time = rows.track.time
    columns = time if isinstance(time, RecordColumns) else RecordColumns(time.indexes, time.zone)
    own = gathered.setdefault(rows.meter, _Gathered(table, columns))
    if (columns.form, columns.has_date, columns.zone, columns.side) != (
        own.columns.form, own.columns.has_date, own.columns.zone, own.columns.side,
    ):  # fmt: skip
        raise InputError(f"{table.source.name} gives its times in another way; import it apart")
    texts = zip(*(rows.block.columns[n].to_pylist() for n in time.indexes), strict=True)
    before, kept, places = len(own.lines), [], []
    for row, (line, written) in enumerate(zip(rows.block.lines.tolist(), texts, strict=True)):
        cells = tuple(map(str.strip, written))
        if columns.has_date and not cells[0] and all(cells[1:]):  # a report gives a date once
            cells = (own.last_date, *cells[1:])
        is_odd = not all(cell[:1].isdigit() for cell in cells)
        if is_odd and table.is_no_row(rows.track, DATE_AND_CLOCK.join(cells)):
            continue
        own.last_date = cells[0]
        turn = own.seen[cells, *rows.track.inputs]  # the autumn's repeated hour comes twice
        own.seen[cells, *rows.track.inputs] += 1
        if (place := own.places.setdefault((cells, turn), len(own.lines))) == len(own.lines):
            own.lines.append(line)
        kept.append(row)
        places.append(place)
    if kept:
        rows = rows._replace(block=rows.block.only(np.array(kept)))
        table.watch(rows, rows.block.lines)
        own.parts.append((places, table.values(rows)))
    return len(own.lines) - before


def _by_input(own: _Gathered) -> dict[str, InputValues]:
    inputs: dict[str, InputValues] = {}
    for name in [*REQUIRED, *(name for _, values in own.parts for name in values)]:
        if name not in inputs:
            size = len(own.lines)
            inputs[name] = InputValues(np.full(size, np.nan), np.zeros(size, np.uint8))
    for places, values in own.parts:
        for name, each in values.items():
            inputs[name].values[places], inputs[name].quality[places] = each
    return inputs


def _in_order(
    start: Integers, end: Integers, figures: Floats, where: Callable[[int], str]
) -> Integers:
    """The rows by their time, without those that repeat another."""
    rows = np.argsort(start, kind="stable")
    same = np.isclose(figures[rows[1:]], figures[rows[:-1]], 0, 0, equal_nan=True).all(axis=1)
    rows = rows[np.append(True, ~same)]
    if len(clash := np.flatnonzero(start[rows[1:]] < end[rows[:-1]])):
        raise InputError(
            f"{where(int(rows[clash[0] + 1]))}: the record overlaps another one "
            f"({where(int(rows[clash[0]]))}); if the file holds several meters, choose one with ",
            Option("where", "HEADER=VALUE"),
        )
    return np.asarray(rows)
