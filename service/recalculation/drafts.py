"""What a change has worked out before it takes the write lock, kept in a temporary file."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

import numpy as np

from gasledger.compute.volumes.calendar import DAY
from gasledger.compute.volumes.totals import Totals, one_after_another
from gasledger.storage.database.store import StoreError
from gasledger.storage.samples.chunks import Chunk
from gasledger.storage.samples.layers import without_repeats
from gasledger.storage.samples.records import SAMPLE, Samples, between, join, runs

from .work_units import DayCounts, DayOutcome

_MOST_BYTES_IN_MEMORY = 8 * 2**20


class Scratch:
    """It has no name on disk, so a crash leaves nothing behind."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY, dir=str(folder))  # noqa: SIM115

    def put(self, value: object) -> int:
        try:
            place = self._file.seek(0, os.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise StoreError(f"{self._folder}: {error.strerror}; nothing was changed") from None
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)

    def close(self) -> None:
        self._file.close()

    __del__ = close


class _Day(NamedTuple):
    made_from: object
    counts: DayCounts
    minutes: int  # places in the scratch file
    chunks: int | None


class Draft:
    """One meter's, by UTC day. A day is worked out again only if what it was made from changed."""

    def __init__(self, scratch: Scratch, reserve: Callable[[int], int] | None = None) -> None:
        self._scratch = scratch
        self._days: dict[int, _Day] = {}
        self._incoming: dict[int, list[int]] = {}
        self.incoming_spans: dict[int, tuple[int, int, int]] = {}  # first and last time, and count
        self.reserve = reserve  # gives the first of so many ids for bases
        # Bases that are not on record yet, by their contents: the id and the figures of each.
        self.bases: dict[str, list[tuple[int, dict[str, float]]]] = {}

    def take_in(self, readings: Samples) -> None:
        """They are in the order of time."""
        for first, size in zip(*runs(readings["time"] // DAY), strict=True):
            part = readings[first : first + size]
            start, last = int(part["time"][0]), int(part["time"][-1])
            day = start - start % DAY
            self._incoming.setdefault(day, []).append(self._scratch.put(_packed(part)))
            earliest, latest, count = self.incoming_spans.get(day, (start, last, 0))
            self.incoming_spans[day] = min(earliest, start), max(latest, last), count + int(size)

    def incoming(self, start: int, end: int) -> Samples:
        days = range(start - start % DAY, end, DAY)
        places = [place for day in days for place in self._incoming.get(day, ())]
        parts = [between(_unpacked(*self._scratch.get(place)), start, end) for place in places]
        return without_repeats(join(parts))

    def has(self, day: int, made_from: object) -> bool:
        return day in self._days and self._days[day].made_from == made_from

    def keep(self, day: int, made_from: object, outcome: DayOutcome) -> None:
        chunks = outcome.chunks and self._scratch.put(outcome.chunks)
        minutes = self._scratch.put(outcome.minutes)
        self._days[day] = _Day(made_from, outcome.counts, minutes, chunks)

    def counts(self, day: int) -> DayCounts:
        return self._days[day].counts

    def minutes(self, day: int) -> Totals:
        minutes: Totals = self._scratch.get(self._days[day].minutes)
        return minutes

    def minutes_between(self, start: int, end: int) -> Totals:
        return one_after_another([self.minutes(d) for d in sorted(self._days) if start <= d < end])

    def chunks(self, day: int) -> tuple[list[Chunk], list[Chunk]] | None:
        place = self._days[day].chunks
        return None if place is None else self._scratch.get(place)


def _packed(readings: Samples) -> tuple[bytes, int, dict[int, bytes]]:
    """Most of a reading's bytes are the same in all, and are kept once."""
    words = np.ascontiguousarray(readings).view(np.uint64).reshape(len(readings), -1)
    columns = {place: np.ascontiguousarray(column) for place, column in enumerate(words.T)}
    varying = {place: c.tobytes() for place, c in columns.items() if (c != c[0]).any()}
    return words[0].tobytes(), len(words), varying


def _unpacked(first: bytes, count: int, varying: dict[int, bytes]) -> Samples:
    words = np.frombuffer(bytearray(first) * count, np.uint64).reshape(count, -1)
    for place, column in varying.items():
        words[:, place] = np.frombuffer(column, np.uint64)
    return words.reshape(-1).view(SAMPLE)
