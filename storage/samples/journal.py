"""Samples in the store: the journal of recent ticks, and each meter's chunks."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.volumes.calendar import BEGINNING, DAY
from gasledger.compute.volumes.totals import REACH
from gasledger.config.field.quality import INPUTS, Quality
from gasledger.storage.database.store import Store

from .chunks import Chunk, DamagedChunkError, make_chunks, open_chunk
from .records import (
    SAMPLE,
    Samples,
    between,
    in_order,
    in_si,
    join,
    qualities,
    runs,
)

_COLUMNS = "first, last, count, sealed, checksum, data"
_SEALED_FROM_COUNT = 3600

# The samples that totals are made from, and the readings that lie beneath those.
ChunkTable = Literal["chunks", "covered_chunks"]
CHUNK_TABLES: tuple[ChunkTable, ...] = ("chunks", "covered_chunks")
COVERED: ChunkTable = "covered_chunks"


class JournalRole(IntEnum):
    SAMPLES = 0
    COVERED = 1  # the readings of samples that an edit or a hold has changed
    DOUBTFUL = 2  # readings under a doubtful clock


def meter_numbers(store: Store) -> dict[str, int]:
    return {row["name"]: row["number"] for row in store.rows("SELECT name, number FROM meters")}


def meter_number(store: Store, meter: str) -> int:
    """0 for a meter that the store does not know."""
    return int(store.value("SELECT number FROM meters WHERE name = ?", meter) or 0)


def append_to_journal(
    store: Store, numbers: NDArray[np.uint32], samples: Samples, role: int = 0
) -> None:
    """One row for a whole tick: a row a sample would touch a page for each meter."""
    store.insert(
        "journal",
        last=int(samples["time"].max()),
        meters=numbers.astype("<u4").tobytes(),
        samples=samples.tobytes(),
        role=int(role),
    )


def oldest_tick(store: Store) -> int | None:
    """The time of the tick that has waited longest to be booked; None if none waits."""
    last: int | None = store.value("SELECT last FROM journal ORDER BY id LIMIT 1")
    return last


def journal_end(store: Store) -> int:
    return int(store.value("SELECT max(last) FROM journal") or BEGINNING)


def take_journal(store: Store, role: int = 0) -> Iterator[tuple[str, Samples]]:
    """Empties the journal of one role; gives each meter's samples in the order of their arrival."""
    rows = store.rows("SELECT meters, samples FROM journal WHERE role = ? ORDER BY id", int(role))
    if not rows:
        return
    store.run("DELETE FROM journal WHERE role = ?", int(role))
    numbers = np.frombuffer(b"".join(row[0] for row in rows), "<u4")
    order = np.argsort(numbers, kind="stable")
    samples = np.frombuffer(b"".join(row[1] for row in rows), SAMPLE).take(order)
    numbers = numbers[order]
    names = {number: name for name, number in meter_numbers(store).items()}
    for first, size in zip(*runs(numbers), strict=True):
        yield names[int(numbers[first])], samples[first : first + size]


def journalled(store: Store, meter: str, start: int = BEGINNING, role: int = 0) -> Samples:
    """A meter's samples that wait in the journal, in the order of their arrival."""
    number = meter_number(store, meter)
    sql = "SELECT meters, samples FROM journal WHERE last >= ? AND role = ? ORDER BY id"
    rows = store.rows(sql, start, int(role))
    return join(
        [np.frombuffer(s, SAMPLE).compress(np.frombuffer(m, "<u4") == number) for m, s in rows]
    )


def insert_chunks(
    store: Store, meter: str, chunks: Iterable[Chunk], table: ChunkTable = "chunks"
) -> None:
    store.insert_many(table, f"meter, {_COLUMNS}", ((meter, *chunk) for chunk in chunks))


def delete_chunks(
    store: Store, meter: str, start: int, end: int, table: ChunkTable = "chunks"
) -> None:
    store.run(f"DELETE FROM {table} WHERE meter = ? AND last >= ? AND last < ?", meter, start, end)


def chunks_touching(
    store: Store,
    meter: str,
    start: int,
    end: int,
    *,
    backwards: bool = False,
    table: ChunkTable = "chunks",
) -> Iterator[Chunk]:
    yield from map(
        Chunk._make,
        store.connection.execute(
            f"SELECT {_COLUMNS} FROM {table} WHERE meter = ? AND last >= ? AND last < ?"
            f" AND first < ? ORDER BY last {'DESC' if backwards else 'ASC'}",
            (meter, start, end + DAY, end),
        ),
    )


def chunk_ids_by_day(
    store: Store, meter: str, start: int, end: int
) -> dict[int, list[tuple[ChunkTable, int]]]:
    """No id is used twice, so these change whenever a UTC day's samples do."""
    ids: dict[int, list[tuple[ChunkTable, int]]] = {}
    for table in CHUNK_TABLES:
        sql = f"SELECT last, id FROM {table} WHERE meter = ? AND last >= ? AND last < ? ORDER BY 1"
        for last, number in store.rows(sql, meter, start - start % DAY, end + -end % DAY):
            ids.setdefault(last - last % DAY, []).append((table, number))
    return ids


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


def counts_by_day(
    store: Store, meter: str, start: int, end: int, table: ChunkTable = "chunks"
) -> dict[int, int]:
    """Samples on each UTC day that a span touches, by the day's start."""
    counts: dict[int, int] = {}
    for last, count in store.rows(
        f"SELECT last, count FROM {table} WHERE meter = ? AND last >= ? AND last < ?",
        meter,
        start - start % DAY,
        end + -end % DAY,
    ):
        day = last - last % DAY
        counts[day] = counts.get(day, 0) + count
    return counts


def read_samples(
    store: Store, meter: str, start: int, end: int, *, journal: bool = True, intact: bool = False
) -> Iterator[Samples]:
    """A span's samples in blocks. Call it inside `store.reading()`.

    With `intact`, damaged chunks are passed over.
    """
    newest = BEGINNING
    for chunk in chunks_touching(store, meter, start, end):
        newest = chunk.last
        try:
            if len(block := between(open_chunk(chunk), start, end)):
                yield block
        except DamagedChunkError as error:
            if not intact:
                raise DamagedChunkError(f"meter '{meter}': {error}") from None
            note_damage(store, meter, chunk)
    if journal:
        recent = journalled(store, meter, start)
        recent = recent.compress(advancing(recent["time"], newest))
        if len(block := between(recent, start, end)):
            yield block


def last_value(store: Store, meter: str, name: str, moment: int) -> float | None:
    """In SI units."""
    found = last_with_value(store, meter, name, moment)
    return float(in_si(found, name)[0]) if len(found) else None


def last_with_value(store: Store, meter: str, name: str, moment: int) -> Samples:
    """The newest sample within reach before a time that has this input. A constant is none."""
    samples = join(list(read_samples(store, meter, moment - REACH, moment, intact=True)))
    usable = qualities(samples)[:, INPUTS.index(name)] != Quality.CONSTANT
    return samples.take(np.flatnonzero(usable & np.isfinite(samples[name]))[-1:])


def read_covered(store: Store, meter: str, start: int, end: int) -> Samples:
    chunks = chunks_touching(store, meter, start, end, table=COVERED)
    return in_order(join([between(open_chunk(chunk), start, end) for chunk in chunks]))


def note_damage(store: Store, meter: str, chunk: Chunk) -> None:
    """For the alarm. In memory, since whoever comes upon a chunk may only be reading."""
    store.damage_seen.add((meter, chunk.first))


def advancing(time: NDArray[np.int64], after: int) -> NDArray[np.bool_]:
    """Which times are later than `after` and than all before them."""
    return time > np.maximum.accumulate(np.concatenate(([after], time)))[:-1]


def seal_chunks(store: Store, moment: int) -> None:
    """Compresses a meter's plain chunks once there are enough, or their day is over."""
    for table in CHUNK_TABLES:
        for meter, first, last in store.rows(
            f"SELECT meter, min(first), max(last) FROM {table} INDEXED BY {table}_unsealed WHERE"
            f" NOT sealed GROUP BY meter, first / {DAY} HAVING sum(count) >= ? OR max(last) < ?",
            _SEALED_FROM_COUNT,
            moment - moment % DAY,
        ):
            _seal(store, table, meter, first, last)


def _seal(store: Store, table: ChunkTable, meter: str, first: int, last: int) -> None:
    # Compressed outside the transaction, so that polled samples never wait for it.
    source, span = f"FROM {table} WHERE meter = ? AND last BETWEEN ? AND ?", (meter, first, last)
    rows = store.rows(f"SELECT id, {_COLUMNS} {source} ORDER BY last", *span)
    chunks = [Chunk._make(row[1:]) for row in rows]
    if damaged := [chunk for chunk in chunks if chunk.is_damaged]:
        note_damage(store, meter, damaged[0])
        return
    sealed = make_chunks(in_order(join([open_chunk(chunk) for chunk in chunks])), sealed=True)
    with store.writing():
        if {row[0] for row in rows} == set(store.column(f"SELECT id {source}", *span)):
            delete_chunks(store, meter, first, last + 1, table)
            insert_chunks(store, meter, sealed, table)


def kept_from(store: Store, meter: str) -> int:
    """The time before which the meter's totals can no longer be made from samples."""
    return int(store.value("SELECT kept_from FROM meters WHERE name = ?", meter) or BEGINNING)
