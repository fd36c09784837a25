"""The store's file: opening it, transactions, and its faults in plain words."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal

from gasledger.compute.errors import InputError

FORMAT_VERSION = 1
FILE_NAME = "ledger.sqlite"
_APPLICATION_ID = 0x47534C47
_PATIENCE_S = 120.0
# Larger stores would delay the first poll; `gasledger verify` reads those through.
_MOST_BYTES_CHECKED_AT_START = 256 * 2**20

IfThere = Literal["ABORT", "IGNORE", "REPLACE"]  # what to do if a row with that key exists


class StoreError(InputError):
    """The store cannot be read or written."""


class StoreBusyError(StoreError):
    """Another process is in a long transaction."""


class _RehearsalOverError(Exception):
    pass


def now() -> int:
    return time.time_ns() // 1_000_000


class Store:
    """One store, usable from any thread. Any number of processes may have it open."""

    def __init__(self, folder: Path, *, thorough: bool = False) -> None:
        self.path = folder / FILE_NAME
        self._file = self.path.absolute()  # a thread may connect after a change of folder
        self._local = threading.local()
        with _plain_errors(self.path):
            if not self.path.exists():
                _create(self.path)
        check_file(self.path, thorough=thorough)

    def close(self) -> None:
        """Closes the calling thread's connection."""
        if connection := self._local.__dict__.pop("connection", None):
            connection.close()

    @property
    def connection(self) -> sqlite3.Connection:
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        if connection is None:
            connection = sqlite3.connect(self._file, timeout=_PATIENCE_S, isolation_level=None)
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
            self._local.connection = connection
        return connection

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All or nothing. Inside another transaction it can fail alone."""
        with _plain_errors(self.path):
            connection = self.connection
            nested = connection.in_transaction
            connection.execute("SAVEPOINT part" if nested else "BEGIN IMMEDIATE")
            try:
                yield
                connection.execute("RELEASE part" if nested else "COMMIT")
            except BaseException:
                # SQLite has already rolled back after some errors, such as a full disk.
                if connection.in_transaction:
                    connection.execute("ROLLBACK TO part" if nested else "ROLLBACK")
                if connection.in_transaction:
                    connection.execute("RELEASE part")
                raise

    @contextmanager
    def rehearsing(self) -> Iterator[None]:
        """As `writing`, but nothing is kept."""
        with suppress(_RehearsalOverError), self.writing():
            yield
            raise _RehearsalOverError

    @contextmanager
    def reading(self) -> Iterator[None]:
        """One unchanging view of the store for several queries."""
        with _plain_errors(self.path):
            connection = self.connection
            outermost = not connection.in_transaction
            if outermost:
                connection.execute("BEGIN")
            try:
                yield
            finally:
                if outermost and connection.in_transaction:
                    connection.execute("ROLLBACK")

    def rows(self, sql: str, *parameters: Any) -> list[sqlite3.Row]:
        try:
            return self.connection.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise _explained(self.path, error) from error

    def row(self, sql: str, *parameters: Any) -> sqlite3.Row | None:
        return next(iter(self.rows(sql, *parameters)), None)

    def value(self, sql: str, *parameters: Any) -> Any:
        row = self.row(sql, *parameters)
        return None if row is None else row[0]

    def run(self, sql: str, *parameters: Any) -> int:
        """Runs a statement inside `writing`; gives the id of the last row inserted."""
        return self.connection.execute(sql, parameters).lastrowid or 0

    def insert(self, table: str, if_there: IfThere = "ABORT", /, **row: Any) -> int:
        """Adds a row, given by its columns, inside `writing`; gives its id."""
        return self.run(_insertion(table, if_there, tuple(row)), *row.values())

    def insert_many(
        self, table: str, columns: str, rows: Iterable[Sequence[Any]], if_there: IfThere = "ABORT"
    ) -> None:
        """`columns` names the values of each row, such as "meter, time"."""
        self.run_many(_insertion(table, if_there, tuple(columns.split(", "))), rows)

    def run_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        self.connection.executemany(sql, rows)

    def fact(self, name: str) -> Any:
        return self.value("SELECT value FROM facts WHERE name = ?", name)

    def set_fact(self, name: str, value: Any) -> None:
        self.insert("facts", "REPLACE", name=name, value=value)


def has_store(folder: Path) -> bool:
    return (folder / FILE_NAME).exists()


def damaged(path: Path, what: object) -> StoreError:
    return StoreError(
        f"{path} is damaged: {what}. Nothing was overwritten. Restore the latest backup with "
        "'gasledger restore SITE BACKUP', which keeps the damaged file beside it."
    )


def check_file(path: Path, *, thorough: bool) -> None:
    """Refuses a damaged, foreign or newer store, without writing to it."""
    with _plain_errors(path):
        size = path.stat().st_size
        if size == 0 or size % 512:
            raise damaged(path, f"the file is cut short at {size} bytes")
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as probe:
            application, version, page_size = (
                probe.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version", "page_size")
            )
            if application != _APPLICATION_ID:
                raise StoreError(f"{path} is not a gasledger store")
            if version > FORMAT_VERSION:
                raise StoreError(
                    f"{path} has format {version}, newer than format {FORMAT_VERSION} of this "
                    "release, and was left untouched; upgrade gasledger"
                )
            if size % page_size:
                raise damaged(path, f"the file is cut short at {size} bytes")
            if thorough and size <= _MOST_BYTES_CHECKED_AT_START:
                verdict = probe.execute("PRAGMA quick_check(1)").fetchone()[0]
                if verdict != "ok":
                    raise damaged(path, " ".join(verdict.split()))


@cache
def _insertion(table: str, if_there: IfThere, columns: tuple[str, ...]) -> str:
    places = ", ".join("?" * len(columns))
    return f"INSERT OR {if_there} INTO {table} ({', '.join(columns)}) VALUES ({places})"


def _create(path: Path) -> None:
    """Built aside and linked into place, so that a half-made store never has the name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"new-{os.getpid()}-{threading.get_ident()}.sqlite")
    draft.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(draft)) as connection:
            connection.executescript(
                f"PRAGMA page_size = 8192; BEGIN; PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {FORMAT_VERSION};"
                f"{Path(__file__).with_name('schema.sql').read_text('utf-8')}"
                "COMMIT; PRAGMA journal_mode = WAL;"
            )
        os.link(draft, path)
    except FileExistsError:
        pass  # another process was first
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise _explained(path, error) from error
    except OSError as error:
        if error.filename and Path(error.filename).parent in (path.parent, *path.parents):
            raise StoreError(f"{error.filename}: {error.strerror}") from error
        raise


def _explained(path: Path, error: sqlite3.Error) -> StoreError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return damaged(path, f"{error} (cut short or overwritten)")
    if code == sqlite3.SQLITE_BUSY:
        return StoreBusyError(f"{path} is busy with a long import or recalculation; try later")
    if code == sqlite3.SQLITE_FULL:
        return StoreError(f"{path}: the disk is full; this change was not stored")
    return StoreError(f"{path}: {error}")
