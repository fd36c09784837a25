"""The start and the end of each of a meter's records, from the cells that give its time."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.options import ReadOptions, StampedAt
from gasledger.collector.files.readings.record_columns import (
    RANGE,
    RANGE_AFTER_DATE,
    RANGE_OF_TIMES,
    RecordColumns,
    has_offset,
    is_bare_date,
)
from gasledger.collector.files.values.arrays import Integers
from gasledger.collector.files.values.times import DATE_AND_CLOCK, TimeReader
from gasledger.collector.files.values.zones import DAY, HOUR, find_zone
from gasledger.config.errors import InputError, Message, Option

LONGEST_RECORD = 25 * HOUR
_MINUTE = 60_000
_JITTER = 5_000  # devices stamp a record when they get round to it
_EPOCH = datetime.fromtimestamp(0, UTC)
_FIXED_OFFSET = Message(
    "for a clock that keeps one offset all year, give it, as in ", Option("timezone", "+02:00")
)


class Intervals(NamedTuple):
    start: Integers
    end: Integers
    in_words: str


class _Row(NamedTuple):
    place: int
    first: int  # ms on the wall clock, or in UTC if not local
    last: int | None  # the other end, where the row gives it
    is_local: bool
    is_a_date: bool = False
    day: int | None = None  # the midnight of a date that has a cell of its own


class RecordClock:
    """`dates` reads in UTC, and so gives the time on the wall clock."""

    def __init__(
        self, columns: RecordColumns, dates: TimeReader, options: ReadOptions, has_figures: bool
    ) -> None:
        self._columns, self._options = columns, options
        self._has_figures = has_figures  # a flow time or a volume, which a wrong length would belie
        self._read = cache(
            lambda text: (dates.read(text), not has_offset(text), is_bare_date(text))
        )
        self._zone_name = columns.zone or options.timezone
        self._instants = cache(self._instants_of)

    def intervals(self, cells: Sequence[tuple[str, ...]], where: Callable[[int], str]) -> Intervals:
        """In the order of the rows, which is that of time, forwards or backwards."""
        self._where, rows = where, []
        for place, texts in enumerate(cells):
            try:
                rows.append(self._parsed(place, texts))
            except InputError as error:
                raise InputError(f"{where(place)}: ", error) from None
        steps = np.sign(np.diff([row.first for row in rows]))
        rows = rows[::-1] if steps.sum() < 0 else rows
        start, end, said = self._placed(rows)
        order = np.argsort([row.place for row in rows])
        return Intervals(np.array(start, np.int64)[order], np.array(end, np.int64)[order], said)

    def _parsed(self, place: int, texts: tuple[str, ...]) -> _Row:
        form, day = self._columns.form, None
        if self._columns.has_date:
            day, *rest = texts
            texts = tuple(rest)
        if form == "range":
            day, texts = _both_ends(day, texts[0])
        midnight = None if day is None else self._read(day)[0]
        if form == "hour":
            if not re.fullmatch(r"([01]?\d|2[0-5])(\.0)?", texts[0]):
                raise InputError(f"{quoted(texts[0])} is not the number of an hour")
            assert midnight is not None
            return _Row(place, midnight + int(float(texts[0])) * HOUR, None, True, day=midnight)
        if day is not None:
            texts = tuple(day + DATE_AND_CLOCK + t + ":00" * t.isdigit() for t in texts)
        first, is_local, is_a_date = self._read(texts[0])
        last = self._read(texts[1])[0] if len(texts) > 1 else None
        if last is not None and day is not None and last <= first:
            last += DAY
        return _Row(place, first, last, is_local, is_a_date, midnight)

    def _placed(self, rows: list[_Row]) -> tuple[list[int], list[int], str]:
        side: StampedAt | None = self._options.stamp or self._columns.side
        if all(row.is_a_date for row in rows) or (side is None and self._are_dates(rows)):
            return self._gas_days(rows, side)
        if self._columns.form == "hour":
            numbers = {(row.first - (row.day or 0)) // HOUR for row in rows}
            side = side or ("start" if 0 in numbers and not numbers & {24, 25} else "end")
            if self._past_midnight(rows, side, by_name=False) == rows:
                return self._numbered_hours(rows, side)
        has_ends, side = rows[0].last is not None, side or "end"
        moved = self._past_midnight(rows, "start" if has_ends else side)
        said = " Times after midnight belong to the date before." * (moved != rows)
        stamps = self._in_utc(moved)
        if has_ends:
            ends = [self._end(row, start) for row, start in zip(moved, stamps, strict=True)]
            return stamps, ends, f"Each row is a mean between the two times that it gives.{said}"
        start, end, length = self._around(stamps, moved, side)
        stamp = Message(f"which {side}s at its time (", Option("stamp"), ")")
        return start, end, Message(f"Each row is a mean over {length}, ", stamp, f".{said}")

    def _are_dates(self, rows: list[_Row]) -> bool:
        """Programs write a date as its midnight, where no gas day begins."""
        at_midnight = all(row.is_local and row.first % DAY == 0 and not row.last for row in rows)
        is_daily = self._options.interval in (None, DAY / 1000) and (
            len(rows) > 1 or self._options.interval
        )
        if not (at_midnight and is_daily and self._columns.form == "stamp"):
            return False
        return self._on_the_wall(self._day_start(rows[0].first)) != rows[0].first

    def _gas_days(self, rows: list[_Row], side: str | None) -> tuple[list[int], list[int], str]:
        back = DAY * (side == "end" and rows[0].last is None)
        start = [self._day_start(row.first - back) for row in rows]
        end = [self._day_start(max(row.last or 0, row.first - back + DAY)) for row in rows]
        edge = "ends" if back else "starts"
        hour = self._columns.day_starts_at
        day = "gas day" if hour is None else f"day from {hour:02}:00, as a title says,"
        return start, end, f"Each row is a mean over the {day} that {edge} on its date."

    def _numbered_hours(self, rows: list[_Row], side: str) -> tuple[list[int], list[int], str]:
        """On the day of a clock change the rows are counted, as systems number them variously."""
        is_gas_day, start = self._columns.is_of_gas_days, list[int]()
        edge = self._day_start if is_gas_day else lambda day: self._instants(day)[0]
        for day, group in groupby(rows, lambda row: row.day or 0):
            own, first = list(group), edge(day)
            hours = (edge(day + DAY) - first) // HOUR
            numbers = [(row.first - day) // HOUR - (side == "end") for row in own]
            if hours != 24 and len(own) != hours:
                raise InputError(
                    f"{self._where(own[0].place)}: the clocks change on this day, so it has "
                    f"{hours} hours and not the file's {len(own)}; ",
                    _FIXED_OFFSET,
                )
            if hours == 24 and max(numbers) > 23:
                raise InputError(f"{self._where(own[-1].place)}: this day has only 24 hours")
            start += [first + n * HOUR for n in (numbers if hours == 24 else range(hours))]
        of_day = "the gas day" if is_gas_day else "the day, from midnight"
        said = (
            f"Each row is a mean over an hour. Hour {int(side == 'end')} is the first of {of_day}."
        )
        return start, [first + HOUR for first in start], said

    def _past_midnight(self, rows: list[_Row], side: str, by_name: bool = True) -> list[_Row]:
        """A report keeps a gas day's date for the hours after midnight."""
        moved = []
        for day, group in groupby(rows, lambda row: row.day or row.first - row.first % DAY):
            own = list(group)
            falls = [a.first - b.first >= 12 * HOUR for a, b in pairwise(own)]
            late = np.cumsum([False, *falls]) > 0
            if by_name and self._columns.is_of_gas_days and own[0].is_local:
                begins = self._on_the_wall(self._day_start(day)) + (side == "end")
                late = np.array([row.first < begins for row in own])
            moved += [
                row._replace(first=row.first + DAY, last=row.last and row.last + DAY) if on else row
                for row, on in zip(own, late.tolist(), strict=True)
            ]
        return moved

    def _in_utc(self, rows: list[_Row]) -> list[int]:
        """Each follows the one before, which tells the two passes of a repeated hour apart."""
        stamps: list[int] = []
        for row, after in zip(rows, [*rows[1:], None], strict=True):
            if not row.is_local:
                stamps.append(row.first)
                continue
            choices, as_an_end = self._instants(row.first), self._as_an_end(row.first)
            # A device may close an hour before it sets its clock.
            if not choices or (after and after.first == row.first):
                choices = as_an_end
            if not choices or (not self._instants(row.first) and self._meets(choices[0], after)):
                raise InputError(
                    f"{self._where(row.place)}: that time does not exist in {self._zone_name}, "
                    "where the clocks went forward; ",
                    _FIXED_OFFSET,
                )
            later = [time for time in choices if stamps and time > stamps[-1]]
            is_second = self._options.repeated_hour == "second"
            stamps.append(choices[-1] if is_second else (later or choices)[0])
        return stamps

    def _meets(self, time: int, row: _Row | None) -> bool:
        return row is not None and (row.last is not None or time in self._instants(row.first))

    def _end(self, row: _Row, start: int) -> int:
        assert row.last is not None
        last = row.last + next((n for n in (1000, _MINUTE) if (row.last + n) % HOUR == 0), 0)
        choices = self._as_an_end(last) if row.is_local else [last]
        return next((time for time in choices if time > start), start)

    def _around(
        self, stamps: list[int], rows: list[_Row], side: str
    ) -> tuple[list[int], list[int], str]:
        """A record is as long as most are, but never reaches over its neighbour's stamp."""
        time = np.array(stamps, np.int64)
        length = self._usual_length(np.unique(time), rows)
        if length >= 5 * _MINUTE:
            on_the_minute = (time + _JITTER) // _MINUTE * _MINUTE
            time = np.where(np.abs(time - on_the_minute) <= _JITTER, on_the_minute, time)
            length = round(length / _MINUTE) * _MINUTE
        way, known = 1 if side == "start" else -1, np.unique(time)
        far = time + way * length
        if length == DAY and rows[0].is_local:  # 23 or 25 hours when the clocks change
            walls = (self._on_the_wall(each) + way * DAY for each in time.tolist())
            far = np.array([(self._as_an_end(wall) or [wall])[0] for wall in walls])
        place = (np.searchsorted(known, time) + way).clip(0, len(known) - 1)
        step = np.abs(known[place] - time)
        joins = (step > 0) & (step <= np.abs(far - time) + min(length // 20, 5 * _MINUTE))
        far = np.where(joins, known[place], far)
        start, end = (time, far) if side == "start" else (far, time)
        return start.tolist(), end.tolist(), f"{length / _MINUTE:g} min"

    def _usual_length(self, times: Integers, rows: list[_Row]) -> int:
        if self._options.interval:
            return round(1000 * self._options.interval)
        if len(times) < 2 and self._has_figures:
            return HOUR
        # The commonest step, to the minute: a gap is longer, and a record closed early shorter.
        steps = np.diff(times)
        steps = np.where(steps > 4 * _MINUTE, (steps + _MINUTE // 2) // _MINUTE * _MINUTE, steps)
        steps[np.abs(steps - DAY) == HOUR] = DAY
        lengths, counts = np.unique(steps, return_counts=True)
        most = counts.max(initial=0)
        commonest = lengths[counts == most].tolist()
        length = next(iter([usual for usual in (HOUR, DAY) if usual in commonest] + commonest), 0)
        # Hourly records with some missing would pass for longer ones.
        if not length or (length > HOUR and length != DAY and (most < 6 or HOUR in lengths)):
            raise InputError(
                f"{self._where(rows[0].place)}: the times do not show how long a record is; give ",
                Option("interval", "1h"),
                " or the like",
            )
        return int(length)

    def _day_start(self, midnight: int) -> int:
        site, hour = self._options.site, self._columns.day_starts_at
        if hour is None and site.gas_day_start:
            start = site.gas_day_start(date(1970, 1, 1) + timedelta(midnight // DAY))
            local = datetime.fromtimestamp(start / 1000, find_zone(site.timezone))
            fixed, shift = self._zone().utcoffset(None), local.dst() or timedelta()
            # A device that ignores summer time begins its day by its own clock.
            keeps_winter_time = fixed is not None and fixed + shift == local.utcoffset()
            return start + keeps_winter_time * shift // timedelta(milliseconds=1)
        return self._as_an_end(midnight + (hour or 0) * HOUR)[0]

    def _as_an_end(self, wall: int) -> list[int]:
        return sorted({*self._instants(wall), *(time + 1 for time in self._instants(wall - 1))})

    def _instants_of(self, wall: int) -> list[int]:
        """None for a time that the clocks skip, and two for one that they repeat."""
        local = (_EPOCH + timedelta(milliseconds=wall)).replace(tzinfo=self._zone())
        times = {round(1000 * local.replace(fold=fold).timestamp()) for fold in (0, 1)}
        return sorted(time for time in times if self._on_the_wall(time) == wall)

    def _on_the_wall(self, time: int) -> int:
        local = (_EPOCH + timedelta(milliseconds=time)).astimezone(self._zone())
        return time + (local.utcoffset() or timedelta()) // timedelta(milliseconds=1)

    def _zone(self) -> tzinfo:
        if self._zone_name is None:
            raise InputError("the times have no UTC offset; name their ", Option("timezone"))
        return find_zone(self._zone_name)


def _both_ends(day: str | None, text: str) -> tuple[str | None, tuple[str, ...]]:
    if day is not None and (match := RANGE.fullmatch(text)):
        return day, match.groups()
    if day is None and (match := RANGE_AFTER_DATE.fullmatch(text)):
        return match[1], match.groups()[1:]
    if day is None and (match := RANGE_OF_TIMES.fullmatch(text)):
        return None, match.groups()
    raise InputError(f"{quoted(text)} is not a range of times like 07:00-08:00")
