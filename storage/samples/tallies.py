"""Counts and checksums of readings, by which `verify` knows that none is gone or changed.

They add up, so an entry holds only what it added or took away.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER
from gasledger.storage.database.entries import NewPart, add_entry, parts_of
from gasledger.storage.database.store import Store

from .records import BLOCK, POLLED, Samples, reading_words, runs

_MODULUS = 2**52  # whole in any reader of JSON
_ODD = np.uint64(0x9E3779B97F4A7C15)


class DayTally(NamedTuple):
    day: int  # in UTC
    source: int
    size: int
    checksum: int | None  # None for the samples of a store of format 1


def tallies_of(samples: Samples, sign: int = 1) -> list[DayTally]:
    found = []
    for first in range(0, len(samples), BLOCK):
        block = samples[first : first + BLOCK]
        words = reading_words(block)
        mixed = words @ np.cumprod(np.full(words.shape[1], _ODD))
        mixed = (mixed ^ (mixed >> 29)) * _ODD
        day, source = block["time"] // DAY, block["source"]
        starts, sizes = runs((day << 32) + source)
        sums = np.add.reduceat(mixed ^ (mixed >> 32), starts)
        columns = (day[starts] * DAY, source[starts], sizes, sums)
        found += [
            DayTally(start, number, sign * size, sign * checksum)
            for start, number, size, checksum in zip(*(c.tolist() for c in columns), strict=True)
        ]
    return summed(found)


def summed(tallies: Iterable[DayTally]) -> list[DayTally]:
    """One for each day and source, but none that comes to nothing."""
    sums: dict[tuple[int, int], tuple[int, int | None]] = {}
    for day, source, size, checksum in tallies:
        count, total = sums.get((day, source), (0, 0))
        total = None if total is None or checksum is None else (total + checksum) % _MODULUS
        sums[day, source] = count + size, total
    return [DayTally(*key, *sums[key]) for key in sorted(sums) if any(sums[key])]


def difference_of(found: Iterable[DayTally], expected: Iterable[DayTally]) -> list[DayTally]:
    negated = (DayTally(*t[:2], -t.size, t.checksum and -t.checksum) for t in expected)
    return summed([*found, *negated])


def add_polled(store: Store, meter: str, tallies: Iterable[DayTally]) -> None:
    store.run_many(
        "INSERT INTO polled_tallies VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET"
        f" count = count + excluded.count, checksum = (checksum + excluded.checksum) % {_MODULUS}",
        [(meter, tally.day, tally.size, tally.checksum) for tally in tallies],
    )


def enter_polls(store: Store, before: int, actor: str, subject: str) -> None:
    """Makes an entry of the polls on the UTC days that end before a time."""
    source, day = "FROM polled_tallies WHERE day < ?", before - before % DAY
    if store.row(f"SELECT 1 {source} LIMIT 1", day) is None:
        return
    with store.writing():
        by_meter: dict[str, list[DayTally]] = {}
        for meter, start, *figures in store.rows(f"SELECT * {source} ORDER BY 1, 2", day):
            by_meter.setdefault(meter, []).append(DayTally(start, POLLED, *figures))
        store.run(f"DELETE {source}", day)
        parts = [
            NewPart(meter, "polls", days[0].day, days[-1].day + DAY, {"tallies": days})
            for meter, days in by_meter.items()
        ]
        if parts:
            add_entry(store, parts, actor, "polled", "polls-entered", subject)


def expected_tallies(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[DayTally]:
    """What the entries say that a meter's readings come to, those of withdrawn imports too."""
    parts = parts_of(store, meter, "samples", "polls", "set-aside", "damage", withdrawn_too=True)
    sql = "SELECT day, ?, count, checksum FROM polled_tallies WHERE meter = ?"
    rows = [row for part in parts for row in part.content["tallies"]]
    rows += store.rows(sql, POLLED, meter)
    return summed(DayTally(*row) for row in rows if start <= row[0] < end)
