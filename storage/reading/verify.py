"""Checking a store through: its file, its audit chain, and its totals against its samples."""

from collections.abc import Iterator

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER, HOUR, Calendar
from gasledger.compute.volumes.totals import REACH, TOTAL, Totals, add_up, period_total, same_totals
from gasledger.storage.database import audit
from gasledger.storage.database.store import Store, StoreError
from gasledger.storage.samples.journal import counts_by_day, kept_from, meter_numbers, read_samples
from gasledger.storage.samples.records import join
from gasledger.storage.timeline.calculation_basis import factors_of_meter
from gasledger.storage.timeline.timeline import load_calendar
from gasledger.storage.totals.booking import hour_total, stored_totals
from gasledger.storage.totals.integration import integrate
from gasledger.storage.totals.revisions import closed_month_at


def faults(store: Store) -> Iterator[str]:
    with store.reading():
        verdicts = [row[0] for row in store.rows("PRAGMA integrity_check(20)")]
        if verdicts != ["ok"]:
            yield from (f"the file is damaged: {' '.join(v.split())}" for v in verdicts)
            return
        yield from audit.faults(store)
        calendar = load_calendar(store)
        for meter in meter_numbers(store):
            for fault in (*_sum_faults(store, calendar, meter), *_sample_faults(store, meter)):
                yield f"meter '{meter}': {fault}"


def _sum_faults(store: Store, calendar: Calendar, meter: str) -> Iterator[str]:
    hours = stored_totals(store, "hour", meter, BEGINNING, FOREVER)
    with_minutes = store.rows("SELECT hour FROM minutes WHERE meter = ?", meter)
    for hour in sorted({*hours["start"].tolist(), *(row[0] for row in with_minutes)}):
        minutes = stored_totals(store, "minute", meter, hour, hour + HOUR)
        booked = _starting(hours, hour, hour + 1)
        expected = [hour_total(store, meter, hour, minutes)]
        if closed_month_at(store, hour):
            # A device's archive that came after the closing was not taken up.
            expected.append(period_total(minutes, hour, hour + HOUR))
        if not any(same_totals(booked, total) for total in expected):
            yield f"the hour from {_utc(hour)} is not the sum of its minutes"
    days = stored_totals(store, "gas-day", meter, BEGINNING, FOREVER)
    summed = add_up(hours, *calendar.days(hours["start"])) if len(hours) else hours
    for start in sorted({*days["start"].tolist(), *summed["start"].tolist()}):
        if not same_totals(_starting(days, start, start + 1), _starting(summed, start, start + 1)):
            yield f"the gas day from {_utc(start)} is not the sum of its hours"


def _sample_faults(store: Store, meter: str) -> Iterator[str]:
    factors, horizon = factors_of_meter(store, meter), kept_from(store, meter)
    days = set(counts_by_day(store, meter, BEGINNING, FOREVER))
    sql = f"SELECT hour - hour % {DAY} FROM minutes WHERE meter = ? AND length(records) GROUP BY 1"
    days |= {row[0] for row in store.rows(sql, meter)}
    for day in sorted(day for day in days if day >= horizon):
        try:
            blocks = read_samples(store, meter, day - REACH, day + DAY + REACH + 1, journal=False)
            minutes = _starting(integrate(join(list(blocks)), factors), day, day + DAY)
        except StoreError as error:
            yield str(error)
            continue
        if not same_totals(stored_totals(store, "minute", meter, day, day + DAY), minutes):
            yield f"the totals of the 24 hours from {_utc(day)} do not follow from the samples"


def _starting(totals: Totals, start: int, end: int) -> Totals:
    first, last = np.searchsorted(totals["start"], (start, end))
    return np.ascontiguousarray(totals[first:last], TOTAL)


def _utc(time: int) -> str:
    return f"{np.datetime64(time, 'ms').astype('datetime64[m]')}Z"
