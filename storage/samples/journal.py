"""Samples in the store: the journal of recent ticks, and each meter's chunks."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.volumes.calendar import BEGINNING, DAY
from gasledger.storage.database.store import Store

from .chunks import Chunk, make_chunks, open_chunk
from .records import SAMPLE, Samples, between, join, runs

_COLUMNS = "first, last, count, sealed, checksum, data"
_SEALED_FROM_COUNT = 3600


def meter_numbers(store: Store) -> dict[str, int]:
    return {row["name"]: row["number"] for row in store.rows("SELECT name, number FROM meters")}


def meter_number(store: Store, meter: str) -> int:
    """0 for a meter that the store does not know."""
    return int(store.value("SELECT number FROM meters WHERE name = ?", meter) or 0)


def append_to_journal(store: Store, numbers: NDArray[np.uint32], samples: Samples) -> None:
    """One row for a whole tick: a row a sample would touch a page for each meter."""
    store.insert(
        "journal",
        last=int(samples["time"].max()),
        meters=numbers.astype("<u4").tobytes(),
        samples=samples.tobytes(),
    )


def oldest_tick(store: Store) -> int | None:
    """The time of the tick that has waited longest to be booked; None if none waits."""
    last: int | None = store.value("SELECT last FROM journal ORDER BY id LIMIT 1")
    return last


def journal_end(store: Store) -> int:
    return int(store.value("SELECT max(last) FROM journal") or BEGINNING)


def take_journal(store: Store) -> Iterator[tuple[str, Samples]]:
    """Empties the journal; gives each meter's samples in the order of their arrival."""
    rows = store.rows("SELECT meters, samples FROM journal ORDER BY id")
    store.run("DELETE FROM journal")
    numbers = np.frombuffer(b"".join(row[0] for row in rows), "<u4")
    order = np.argsort(numbers, kind="stable")
    samples = np.frombuffer(b"".join(row[1] for row in rows), SAMPLE).take(order)
    numbers = numbers[order]
    names = {number: name for name, number in meter_numbers(store).items()}
    for first, size in zip(*runs(numbers), strict=True):
        yield names[int(numbers[first])], samples[first : first + size]


def insert_chunks(store: Store, meter: str, chunks: Iterable[Chunk]) -> None:
    store.insert_many("chunks", f"meter, {_COLUMNS}", ((meter, *chunk) for chunk in chunks))


def delete_chunks(store: Store, meter: str, start: int, end: int) -> None:
    store.run("DELETE FROM chunks WHERE meter = ? AND last >= ? AND last < ?", meter, start, end)


def chunks_touching(
    store: Store, meter: str, start: int, end: int, *, backwards: bool = False
) -> Iterator[Chunk]:
    yield from (
        Chunk(*row)
        for row in store.connection.execute(
            f"SELECT {_COLUMNS} FROM chunks WHERE meter = ? AND last >= ? AND last < ?"
            f" AND first < ? ORDER BY last {'DESC' if backwards else 'ASC'}",
            (meter, start, end + DAY, end),
        )
    )


def chunk_extent(store: Store, meter: str, start: int, end: int) -> tuple[int, int] | None:
    """First and last time of the chunks that touch a span."""
    first, last = store.rows(
        "SELECT min(first), max(last) FROM chunks"
        " WHERE meter = ? AND last >= ? AND last < ? AND first < ?",
        meter,
        start,
        end + DAY,
        end,
    )[0]
    return None if first is None else (first, last)


def counts_by_day(store: Store, meter: str, start: int, end: int) -> dict[int, int]:
    """Samples on each UTC day that a span touches, by the day's start."""
    counts: dict[int, int] = {}
    for last, count in store.rows(
        "SELECT last, count FROM chunks WHERE meter = ? AND last >= ? AND last < ?",
        meter,
        start - start % DAY,
        end + -end % DAY,
    ):
        day = last - last % DAY
        counts[day] = counts.get(day, 0) + count
    return counts


def read_samples(
    store: Store, meter: str, start: int, end: int, *, journal: bool = True
) -> Iterator[Samples]:
    """A span's samples in blocks. Call it inside `store.reading()`."""
    newest = BEGINNING
    for chunk in chunks_touching(store, meter, start, end):
        newest = chunk.last
        if len(block := between(open_chunk(chunk), start, end)):
            yield block
    if journal:
        number = meter_number(store, meter)
        rows = store.connection.execute(
            "SELECT meters, samples FROM journal WHERE last >= ? ORDER BY id", (start,)
        )
        recent = join(
            [np.frombuffer(s, SAMPLE).compress(np.frombuffer(m, "<u4") == number) for m, s in rows]
        )
        recent = recent.compress(advancing(recent["time"], newest))
        if len(block := between(recent, start, end)):
            yield block


def advancing(time: NDArray[np.int64], after: int) -> NDArray[np.bool_]:
    """Which times are later than `after` and than all before them."""
    return time > np.maximum.accumulate(np.concatenate(([after], time)))[:-1]


def seal_chunks(store: Store, moment: int) -> None:
    """Compresses a meter's plain chunks once there are enough, or their day is over."""
    for meter, first, last in store.rows(
        f"SELECT meter, min(first), max(last) FROM chunks INDEXED BY chunks_unsealed"
        f" WHERE NOT sealed GROUP BY meter, first / {DAY} HAVING sum(count) >= ? OR max(last) < ?",
        _SEALED_FROM_COUNT,
        moment - moment % DAY,
    ):
        # Compressed outside the transaction, so that polled samples never wait for it.
        span = (meter, first, last)
        identify = "SELECT id FROM chunks WHERE meter = ? AND last BETWEEN ? AND ?"
        with store.reading():
            ids = [row[0] for row in store.rows(identify, *span)]
            parts = [open_chunk(c) for c in chunks_touching(store, meter, first, last + 1)]
        whole = join(parts)
        sealed = make_chunks(whole, sealed=True)
        with store.writing():
            unchanged = ids == [row[0] for row in store.rows(identify, *span)]
            if unchanged and len(ids) == len(parts):
                delete_chunks(store, meter, first, last + 1)
                insert_chunks(store, meter, sealed)


def kept_from(store: Store, meter: str) -> int:
    """The time before which the meter's totals can no longer be made from samples."""
    return int(store.value("SELECT kept_from FROM meters WHERE name = ?", meter) or BEGINNING)


def drop_samples_before(store: Store, moment: int) -> int:
    """Applies the retention in whole days; gives the number of samples dropped."""
    horizon = moment - moment % DAY
    dropped = 0
    for meter in meter_numbers(store):
        # One more day stays: the first total after the horizon leans on the sample before it.
        if count := sum(counts_by_day(store, meter, BEGINNING, horizon - DAY).values()):
            with store.writing():
                delete_chunks(store, meter, BEGINNING, horizon - DAY)
                horizon_so_far = max(horizon, kept_from(store, meter))
                store.run("UPDATE meters SET kept_from = ? WHERE name = ?", horizon_so_far, meter)
            dropped += count
    return dropped
