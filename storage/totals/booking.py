"""Writing totals: minutes into hours into gas days, with earlier revisions kept."""

from dataclasses import dataclass

import numpy as np

from gasledger.compute.errors import InputError
from gasledger.compute.flags import Flag
from gasledger.compute.volumes.calendar import FOREVER, HOUR, Calendar
from gasledger.compute.volumes.totals import REACH, TOTAL, Totals, merge, period_total, same_totals
from gasledger.config.errors import Option
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import Store
from gasledger.storage.samples.chunks import make_chunks, open_chunk
from gasledger.storage.samples.journal import (
    advancing,
    chunk_extent,
    chunks_touching,
    insert_chunks,
    take_journal,
)
from gasledger.storage.samples.records import Samples, runs
from gasledger.storage.timeline.calculation_basis import factors_of
from gasledger.storage.timeline.timeline import load_calendar

from .integration import has_device_figure, has_flow, integrate
from .records import as_blob, from_blobs
from .revisions import Revision, closed_month_at

_NONE = np.zeros(0, TOTAL)


class ClosedMonthError(InputError):
    pass


def book_journal(store: Store) -> dict[str, int]:
    """Moves the journal into chunks and totals; gives the samples set aside, by meter."""
    set_aside = {}
    with store.writing():
        calendar = load_calendar(store)
        for meter, arrived in take_journal(store):
            time = arrived["time"]
            # After the clock stepped back, these times are already on record and booked.
            taken = chunk_extent(store, meter, int(time.min()), int(time.max()) + REACH + 1)
            fresh = advancing(time, taken[1] if taken else -FOREVER)
            if not fresh.all():
                late = arrived.compress(~fresh)
                first = int(late["time"][0])
                store.insert("samples_set_aside", meter=meter, first=first, data=late.tobytes())
                set_aside[meter] = len(late)
            if fresh.any():
                _append(Books(store, calendar, meter), arrived.compress(fresh))
    return set_aside


def _append(books: "Books", samples: Samples) -> None:
    store, meter = books.store, books.meter
    first, last = int(samples["time"][0]), int(samples["time"][-1])
    wanted = {kind for kind in (has_flow, has_device_figure) if kind(samples).any()}
    before: dict[object, Samples] = {}
    for chunk in chunks_touching(store, meter, first - REACH, first, backwards=True):
        earlier = open_chunk(chunk)
        for kind in wanted - before.keys():
            if len(places := np.flatnonzero(kind(earlier))):
                before[kind] = earlier[places[-1] : places[-1] + 1]
        if len(before) == len(wanted):
            break
    ids = {n for part in (samples, *before.values()) for n in part["basis"].tolist()}
    factors = factors_of(store, ids)
    books.add(integrate(samples, factors, before.get(has_flow), before.get(has_device_figure)))
    insert_chunks(store, meter, make_chunks(samples, sealed=False))
    note_change(store, "samples", meter, first, last + 1)


def hour_total(store: Store, meter: str, hour: int, minutes: Totals) -> Totals:
    """The sum of an hour's minutes, with the device's archive where it has that hour."""
    total = period_total(minutes, hour, hour + HOUR)
    # A device closes an hour in parts when its settings change.
    archived = store.value(
        "SELECT sum(volume) FROM device_archive WHERE meter = ?1 AND period = 'hour'"
        " AND start >= ?2 AND start < ?3 AND end <= ?3"
        " GROUP BY meter HAVING sum(end - start) = ?3 - ?2",
        meter,
        hour,
        hour + HOUR,
    )
    if archived is not None:
        if not len(total):
            total = np.zeros(1, TOTAL)
            total["start"], total["end"] = hour, hour + HOUR
        total["device_volume"], total["device_covered"] = archived, HOUR / 1000
        if total["covered"][0] < HOUR / 1000 - 1e-6:
            total["estimated_volume"] = max(0.0, archived - total["volume"][0])
            total["flags"] |= np.uint32(Flag.ESTIMATED | Flag.DEVICE_ARCHIVE)
    return total


def stored_totals(store: Store, period: str, meter: str, start: int, end: int) -> Totals:
    """Current totals that start within a span; the period is minute, hour or gas-day."""
    if period == "minute":
        sql = "SELECT records FROM minutes WHERE meter = ? AND hour > ? AND hour < ? ORDER BY hour"
        blobs = store.rows(sql, meter, start - HOUR, end)
        minutes = from_blobs([row[0] for row in blobs])
        first, last = np.searchsorted(minutes["start"], (start, end))
        return minutes[first:last]
    sql = "SELECT record FROM totals WHERE period = ? AND meter = ? AND start >= ? AND start < ?"
    blobs = store.rows(f"{sql} ORDER BY start", period, meter, start, end)
    return from_blobs([row[0] for row in blobs])


@dataclass
class Books:
    """One meter's totals. Without a revision, they are only added to as time goes on."""

    store: Store
    calendar: Calendar
    meter: str
    revision: Revision | None = None

    def add(self, minutes: Totals) -> None:
        hours = self._by_hour(minutes)
        hours = {hour: merge(self._minutes(hour), new) for hour, new in hours.items()}
        if self._write(hours):
            start, end = int(minutes["start"][0]), int(minutes["end"][-1])
            note_change(self.store, "totals", self.meter, start, end)

    def replace(self, start: int, end: int, minutes: Totals) -> None:
        """Makes `minutes` the only ones within a span."""
        first, last = self.calendar.hour_start(start), self.calendar.hour_start(end - 1) + HOUR
        old = stored_totals(self.store, "minute", self.meter, first, last)
        outside = old.compress((old["start"] < start) | (old["start"] >= end))
        before, after = self._by_hour(old), self._by_hour(merge(outside, minutes))
        self._write_whole_hours(
            {
                hour: after.get(hour, _NONE)
                for hour in sorted(before.keys() | after.keys())
                if hour not in before or not same_totals(before[hour], after.get(hour, _NONE))
            }
        )

    def refresh(self, hours: list[int]) -> None:
        """Takes up the device's archive for these hours."""
        self._write_whole_hours({hour: self._minutes(hour) for hour in sorted(hours)})

    def _write_whole_hours(self, hours: dict[int, Totals]) -> None:
        if written := self._write(hours):
            span = (written[0], written[-1] + HOUR)
            note_change(self.store, "totals", self.meter, *span, revised=self.revision is not None)

    def _write(self, hours: dict[int, Totals]) -> list[int]:
        written = [hour for hour in hours if self._is_open(hour)]
        for hour in written:
            minutes = np.frombuffer(bytearray(hours[hour].tobytes()), TOTAL)
            total = hour_total(self.store, self.meter, hour, minutes)
            minutes["revision"] = self._put("hour", hour, total)
            records = as_blob(minutes)
            self.store.insert("minutes", "REPLACE", meter=self.meter, hour=hour, records=records)
        if written:
            starts, ends = (edges.tolist() for edges in self.calendar.days(np.array(written)))
            for start, end in dict(zip(starts, ends, strict=True)).items():
                parts = stored_totals(self.store, "hour", self.meter, start, end)
                self._put("gas-day", start, period_total(parts, start, end))
        if self.revision and written:
            self.revision.start = min(self.revision.start, written[0])
            self.revision.end = max(self.revision.end, written[-1] + HOUR)
        return written

    def _put(self, period: str, start: int, total: Totals) -> int:
        """Stores one total, or none; gives its revision."""
        key = {"period": period, "meter": self.meter, "start": start}
        old = stored_totals(self.store, period, self.meter, start, start + 1)
        number = max([1, *old["revision"].tolist(), *total["revision"].tolist()])
        if revision := self.revision:
            if revision.first_touch(period, start):
                if period == "gas-day":
                    revision.days[start] = _figures(old) * 2
                if len(old):
                    minutes = as_blob(self._minutes(start)) if period == "hour" else None
                    row = key | {"record": as_blob(old), "minutes": minutes}
                    self.store.insert("superseded_totals", superseded_by=revision.number, **row)
                    number, revision.supersedes = revision.number, True
            if period == "gas-day":
                revision.days[start][2:] = _figures(total)
        if len(total):
            total["revision"] = number
            self.store.insert("totals", "REPLACE", record=as_blob(total), **key)
        else:
            sql = "DELETE FROM totals WHERE period = ? AND meter = ? AND start = ?"
            self.store.run(sql, *key.values())
        return number

    def _is_open(self, hour: int) -> bool:
        month = closed_month_at(self.store, hour)
        if month and self.revision and not self.revision.may_adjust:
            raise ClosedMonthError(
                f"this would change {month} for meter '{self.meter}', and that month is closed; "
                "add ",
                Option("adjust"),
                " to record the change as an adjustment",
            )
        return not month or self.revision is not None

    def _minutes(self, hour: int) -> Totals:
        sql = "SELECT records FROM minutes WHERE meter = ? AND hour = ?"
        return from_blobs([self.store.value(sql, self.meter, hour) or b""])

    def _by_hour(self, minutes: Totals) -> dict[int, Totals]:
        hours = self.calendar.hour_start(minutes["start"])
        return {int(hours[i]): minutes[i : i + n] for i, n in zip(*runs(hours), strict=True)}


def _figures(total: Totals) -> list[float]:
    return [float(total["volume"].sum()), float(total["energy"].sum())]
