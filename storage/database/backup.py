"""Backup while the service runs, and restore while it does not."""

import os
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import apsw

from .lock import service_lock
from .sqlite import connect
from .store import FILE_NAME, Store, StoreError, check_file, damaged


def back_up(store: Store, target: Path) -> None:
    if target.exists():
        raise StoreError(f"{target} already exists; name a new file")
    draft_copy(store.path, target).replace(target)


def restore(backup: Path, folder: Path) -> Path | None:
    """Gives the folder into which the store that was there has been moved."""
    if not backup.is_file():
        raise StoreError(f"{backup}: no such file")
    check_file(backup, thorough=False)
    target = folder / FILE_NAME
    with service_lock(folder):
        draft = draft_copy(backup, target, journal="WAL")
        aside = None
        if present := sorted(folder.glob(f"{FILE_NAME}*")):
            aside = folder / f"replaced-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
            aside.mkdir()
            for file in present:
                file.rename(aside / file.name)
        draft.replace(target)
    return aside


def draft_copy(source: Path, target: Path, journal: str = "DELETE") -> Path:
    """A checked copy of one moment of the source, on disk beside the target."""
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with (
            closing(connect(source.absolute(), read_only=True)) as original,
            closing(connect(draft.absolute(), create=True)) as copy,
        ):
            with copy.backup("main", original, "main") as copying:
                copying.step()
            verdict = copy.pragma("quick_check", 1)
            copy.pragma("journal_mode", journal)
    except apsw.Error as error:
        draft.unlink(missing_ok=True)
        raise StoreError(f"cannot copy {source} to {target}: {error}") from None
    if verdict != "ok":
        draft.unlink()
        raise damaged(source, " ".join(verdict.split()))
    return draft
