"""From the cells of a record to the moment from which its analysis holds."""

from dataclasses import replace
from datetime import date, timedelta

from gasledger.collector.files.analyses.records import Record
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.times import TimeReader
from gasledger.collector.files.values.zones import DAY, HOUR
from gasledger.config.errors import InputError

from .clocks import as_clock
from .dates import Dating


class AnalysisClock:
    """Reads the times of one series after another, with one order of day and month for all."""

    def __init__(self, dating: Dating, options: ReadOptions, records: list[Record]) -> None:
        self._dating, reader = dating, dating.columns.reader(options)
        reader.learn(self._text(record) for record in records)
        self._options = replace(options, date_order=reader.order)
        self._calendar = TimeReader(replace(self._options, timezone="UTC"))

    def times(self, records: list[Record]) -> list[int]:
        reader, times = self._dating.columns.reader(self._options), []
        for record in records:
            try:
                times.append(self._time(record, reader))
            except InputError as error:
                raise InputError(f"{record.where}: ", error) from None
        return times

    def _cells(self, record: Record) -> list[str]:
        day, *clock = map(record.line.cell, self._dating.columns.indexes)
        return [day, *(as_clock(text, self._dating.clock_form) for text in clock)]

    def _text(self, record: Record) -> str:
        day, *clock = self._cells(record)
        # A workbook's date has a midnight of its own.
        day = day.removesuffix("00:00:00").rstrip(" T") if clock else day
        return ", ".join([day, *clock])

    def _time(self, record: Record, reader: TimeReader) -> int:
        start_of = self._options.site.gas_day_start
        lead = HOUR if self._dating.ends_an_hour else 0
        if not (self._dating.is_gas_day and start_of):
            return reader.read(self._text(record)) - lead
        text, *clock = self._cells(record)
        days, rest = divmod(self._calendar.read(text), DAY)
        if rest:
            return reader.read(text) - lead
        day = date(1970, 1, 1) + timedelta(days)
        if not clock:
            return start_of(day)
        if (time := reader.read(f"{day} {clock[0]}") - lead) >= start_of(day):
            return time
        return reader.read(f"{day + timedelta(1)} {clock[0]}") - lead
