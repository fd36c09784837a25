"""Finding chunks that fail their checksum, and moving them out of the way."""

from gasledger.compute.volumes.calendar import BEGINNING, DAY, FOREVER
from gasledger.compute.volumes.comparison import HELD_INPUT
from gasledger.storage.database.store import Store

from .chunks import Chunk, make_chunks
from .input_edits import places_of_originals
from .journal import (
    CHUNK_TABLES,
    ChunkTable,
    chunks_touching,
    delete_chunks,
    insert_chunks,
    read_covered,
    read_samples,
)
from .records import join


def damaged_chunks(
    store: Store, meter: str, start: int = BEGINNING, end: int = FOREVER
) -> list[tuple[ChunkTable, Chunk]]:
    return [
        (table, chunk)
        for table in CHUNK_TABLES
        for chunk in chunks_touching(store, meter, start, end, table=table)
        if chunk.is_damaged
    ]


def move_damaged(store: Store, meter: str, table: ChunkTable, chunk: Chunk) -> None:
    span = {"first": chunk.first, "last": chunk.last}
    store.insert("damaged_chunks", meter=meter, data=chunk.data, **span)
    sql = f"DELETE FROM {table} WHERE meter = ? AND last = ? AND data = ?"
    store.run(sql, meter, chunk.last, chunk.data)


def drop_edited_without_readings(store: Store, meter: str, start: int, end: int) -> None:
    """Within one UTC day. They would pass for readings, and be edited a second time."""
    day = start - start % DAY, start - start % DAY + DAY
    samples = join(list(read_samples(store, meter, *day, journal=False)))
    orphans = (samples["flags"] & int(HELD_INPUT) != 0) & (samples["time"] >= start)
    orphans &= samples["time"] < end
    places = places_of_originals(samples, read_covered(store, meter, start, end))
    orphans[places[places >= 0]] = False
    delete_chunks(store, meter, *day)
    insert_chunks(store, meter, make_chunks(samples.compress(~orphans), sealed=True))
