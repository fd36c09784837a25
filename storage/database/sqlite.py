"""SQLite as the store uses it: which build, its connections and rows, and its faults in words.

It comes from apsw, whose wheels carry their own. Python's sqlite3 takes the system's, which on
many systems can lose commits when two processes write and checkpoint at once.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import apsw

from gasledger.compute.errors import InputError

PATIENCE_S = 120.0
# "The WAL-Reset Bug" of sqlite.org/wal.html is mended from 3.51.3 on, and in two older branches.
_MENDED_FROM = (3, 51, 3)
_MENDED_IN_BRANCH = {(3, 44): 6, (3, 50): 7}


class StoreError(InputError):
    """The store cannot be read or written."""


class StoreBusyError(StoreError):
    """Another process is in a long transaction."""


class QueryRow(tuple[Any, ...]):
    """A query's row. Its values go by place or by the name of their column."""

    __slots__ = ()
    places: ClassVar[dict[str, int]] = {}

    def keys(self) -> Iterable[str]:
        return self.places.keys()

    def __getitem__(self, key: Any) -> Any:
        return tuple.__getitem__(self, self.places[key] if isinstance(key, str) else key)


def has_wal_reset_bug(version: str) -> bool:
    major, minor, patch = map(int, version.split(".")[:3])
    mended_here = patch >= _MENDED_IN_BRANCH.get((major, minor), patch + 1)
    return (major, minor, patch) < _MENDED_FROM and not mended_here


def connect(path: Path, *, read_only: bool = False, create: bool = False) -> apsw.Connection:
    # An apsw from a distribution, or built from source, may use the system's SQLite after all.
    if has_wal_reset_bug(version := apsw.sqlite_lib_version()):
        raise StoreError(
            f"this apsw has SQLite {version}, which can lose commits (the WAL-reset bug), so "
            f"{path} was not opened; install apsw 3.51.3 or later from its wheel on PyPI"
        )
    flags = apsw.SQLITE_OPEN_READONLY if read_only else apsw.SQLITE_OPEN_READWRITE
    connection = apsw.Connection(str(path), flags | apsw.SQLITE_OPEN_CREATE * create)
    connection.set_busy_timeout(round(1000 * PATIENCE_S))
    return connection


def named_rows(cursor: apsw.Cursor) -> list[QueryRow]:
    try:
        columns = cursor.get_description()
    except apsw.ExecutionCompleteError:
        return []
    return list(map(_row_class(columns), cursor))


@cache
def _row_class(columns: tuple[tuple[str, str], ...]) -> type[QueryRow]:
    places: dict[str, int] = {}
    for place, (name, _) in enumerate(columns):
        places.setdefault(name, place)
    return type("QueryRow", (QueryRow,), {"__slots__": (), "places": places})


def damaged(path: Path, what: object) -> StoreError:
    return StoreError(
        f"{path} is damaged: {what}. Nothing was overwritten. Restore the latest backup with "
        "'gasledger restore SITE BACKUP', which keeps the damaged file beside it."
    )


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except apsw.Error as error:
        raise explained(path, error) from error
    except OSError as error:
        if error.filename and Path(error.filename).parent in (path.parent, *path.parents):
            raise StoreError(f"{error.filename}: {error.strerror}") from error
        raise


def explained(path: Path, error: apsw.Error) -> StoreError:
    cause = str(error).removeprefix(f"{type(error).__name__}: ")
    if isinstance(error, apsw.CorruptError | apsw.NotADBError):
        return damaged(path, f"{cause} (cut short or overwritten)")
    if isinstance(error, apsw.BusyError):
        return StoreBusyError(f"{path} is busy with a long import or recalculation; try later")
    if isinstance(error, apsw.FullError):
        return StoreError(f"{path}: the disk is full; this change was not stored")
    return StoreError(f"{path}: {cause}")
