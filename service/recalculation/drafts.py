"""What a change has worked out before it takes the write lock, kept in a temporary file."""

import os
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

import numpy as np

from gasledger.compute.arrays import blocks
from gasledger.compute.volumes.calendar import DAY, MINUTE
from gasledger.compute.volumes.totals import Totals, starting_within
from gasledger.storage.database.store import StoreError
from gasledger.storage.samples.chunks import Chunk
from gasledger.storage.samples.layers import without_repeats
from gasledger.storage.samples.records import BLOCK, SAMPLE, Samples, between, runs

from .work_units import DayCounts, DayOutcome

_MOST_BYTES_IN_MEMORY = 8 * 2**20
_Packed = tuple[bytes, dict[int, bytes]]  # the first reading, and the columns of words that vary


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


class _Piece(NamedTuple):
    """Some of the incoming readings."""

    first: int
    last: int
    size: int
    place: int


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
        self._incoming: dict[int, list[_Piece]] = {}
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
            for block in (part[rows] for rows in blocks(len(part), BLOCK)):
                span = int(block["time"][0]), int(block["time"][-1])
                place = self._scratch.put(_packed(block))
                self._incoming.setdefault(day, []).append(_Piece(*span, len(block), place))
            earliest, latest, count = self.incoming_spans.get(day, (start, last, 0))
            self.incoming_spans[day] = min(earliest, start), max(latest, last), count + int(size)

    @property
    def size(self) -> int:
        """The number of incoming readings."""
        return sum(count for _, _, count in self.incoming_spans.values())

    def incoming(self, start: int, end: int) -> Samples:
        days = range(start - start % DAY, end, DAY)
        pieces = [piece for day in days for piece in self._incoming.get(day, ())]
        pieces = [piece for piece in pieces if piece.first < end and piece.last >= start]
        readings, done = np.empty(sum(piece.size for piece in pieces), SAMPLE), 0
        for piece in pieces:
            _unpack(self._scratch.get(piece.place), readings[done : done + piece.size])
            done += piece.size
        return between(without_repeats(readings), start, end)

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

    def days_of_minutes(self, start: int, end: int) -> Iterator[Totals]:
        """The minutes that touch a span, a day at a time."""
        for day in sorted(self._days):
            if start - DAY < day < end:
                yield starting_within(self.minutes(day), start - start % MINUTE, end)

    def chunks(self, day: int) -> tuple[list[Chunk], list[Chunk]] | None:
        place = self._days[day].chunks
        return None if place is None else self._scratch.get(place)


def _packed(readings: Samples) -> _Packed:
    """Most of a reading's bytes are the same in all, and are kept once."""
    words = np.ascontiguousarray(readings).view(np.uint64).reshape(len(readings), -1)
    columns = np.ascontiguousarray(words.T)
    return words[0].tobytes(), {n: c.tobytes() for n, c in enumerate(columns) if (c != c[0]).any()}


def _unpack(packed: _Packed, into: Samples) -> None:
    first, varying = packed
    words = into.view(np.uint64).reshape(len(into), -1)
    words[:] = np.frombuffer(first, np.uint64)
    for place, column in varying.items():
        words[:, place] = np.frombuffer(column, np.uint64)
