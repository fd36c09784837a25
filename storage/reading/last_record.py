"""The newest record of a meter that has no live samples."""

from functools import lru_cache

from gasledger.compute.volumes.calendar import BEGINNING
from gasledger.storage.database.store import Store
from gasledger.storage.samples.chunks import Chunk, open_chunk
from gasledger.storage.samples.journal import chunks_touching
from gasledger.storage.samples.means import extents
from gasledger.storage.samples.records import Samples

_MOST_SAMPLES_OF_RECORDS = 3000  # in a day; a larger chunk is not worth opening


def last_record(store: Store, meter: str, moment: int) -> Samples | None:
    """Its last minute, with the time of its end. None if the newest reading is no record."""
    chunk = next(chunks_touching(store, meter, BEGINNING, moment, backwards=True), None)
    if chunk is None or chunk.size > _MOST_SAMPLES_OF_RECORDS or chunk.is_damaged:
        return None
    return _last_of(chunk)


@lru_cache(maxsize=4096)  # the console asks for every meter's, again and again
def _last_of(chunk: Chunk) -> Samples | None:
    last = open_chunk(chunk)[-1:].copy()
    last["time"] = extents(last)[1]
    return last if last["is_mean"][0] else None
