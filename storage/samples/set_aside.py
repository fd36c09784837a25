"""Polled readings that are kept but are in no total, because their time is in doubt."""

from typing import Literal, NamedTuple

import numpy as np

from gasledger.compute.volumes.calendar import MINUTE
from gasledger.storage.database.store import Store

from .records import SAMPLE, Samples, join, without_results

Cause = Literal["doubtful-clock", "time-on-record", "closed-month", "by-hand", "failure"]
_NO_ENTRY_IN_FORCE = (
    "(settled_by IS NULL OR EXISTS (SELECT 1 FROM entries WHERE withdraws = settled_by))"
)
_WAITING = (
    "FROM samples_set_aside WHERE meter = coalesce(?, meter) AND last >= ? AND first < ?"
    f" AND {_NO_ENTRY_IN_FORCE}"
)
_SAME_STRETCH = 5 * MINUTE


class AsideStretch(NamedTuple):
    meter: str
    start: int
    end: int
    readings: int
    cause: Cause


def set_aside(
    store: Store, meter: str, samples: Samples, cause: Cause, settled_by: int | None = None
) -> None:
    if len(samples):
        time = samples["time"]
        store.insert(
            "samples_set_aside",
            meter=meter,
            first=int(time.min()),
            last=int(time.max()),
            count=len(samples),
            cause=cause,
            settled_by=settled_by,
            data=without_results(samples).tobytes(),
        )


def aside_stretches(store: Store, meter: str | None, start: int, end: int) -> list[AsideStretch]:
    """Those that nobody has re-timed or dropped."""
    sql = f"SELECT meter, first, last + 1, count, cause {_WAITING} ORDER BY meter, cause, first"
    found: list[AsideStretch] = []
    for new in map(AsideStretch._make, store.rows(sql, meter, start, end)):
        old = found[-1] if found else None
        if old and old[::4] == new[::4] and new.start <= old.end + _SAME_STRETCH:
            found[-1] = old._replace(end=max(old.end, new.end), readings=old[3] + new.readings)
        else:
            found.append(new)
    return found


def newest_batch(store: Store) -> int:
    return int(store.value("SELECT max(id) FROM samples_set_aside") or 0)


def read_aside(store: Store, meter: str, start: int, end: int, newest: int) -> Samples:
    """In the order of their arrival, up to a batch."""
    blobs = store.column(
        f"SELECT data {_WAITING} AND id <= ? ORDER BY id", meter, start, end, newest
    )
    samples = join([np.frombuffer(blob, SAMPLE) for blob in blobs])
    return samples.compress((samples["time"] >= start) & (samples["time"] < end))


def settle_aside(store: Store, meter: str, start: int, end: int, entry: int, newest: int) -> None:
    sql = f"SELECT id, cause, data {_WAITING} AND id <= ?"
    for number, cause, data in store.rows(sql, meter, start, end, newest):
        samples = np.frombuffer(data, SAMPLE)
        inside = (samples["time"] >= start) & (samples["time"] < end)
        store.run("DELETE FROM samples_set_aside WHERE id = ?", number)
        set_aside(store, meter, samples.compress(inside), cause, entry)
        set_aside(store, meter, samples.compress(~inside), cause)


def aside_spans(store: Store, meter: str) -> list[tuple[int, int]]:
    """Of all, settled or not."""
    rows = store.rows("SELECT first, last + 1 FROM samples_set_aside WHERE meter = ?", meter)
    return [(start, end) for start, end in rows]
