"""Upgrading a store to the present format: a backup first, then all steps or none."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib import import_module

from gasledger.storage.database.backup import draft_copy
from gasledger.storage.database.file_lock import exclusive
from gasledger.storage.database.lock import ServiceRunningError, is_held_here, service_lock
from gasledger.storage.database.sqlite import plain_errors
from gasledger.storage.database.store import Store, StoreBusyError, StoreError, check_file

from .steps import FORMAT_VERSION, STEPS, schema_of

_OTHERS_MAY_CLOSE_MS = 5000
_PROGRESS_EVERY_S = 2.0
# Warnings, since those reach the terminal from any command and from a user's own program.
_log = logging.getLogger(__name__)


def upgrade(store: Store) -> None:
    with (
        plain_errors(store.path),
        (store.folder / "upgrade.lock").open("a") as file,
        exclusive(file.fileno(), wait=True),
    ):
        if (found := check_file(store.path, thorough=False)) == FORMAT_VERSION:
            return  # another process was first
        backup = store.path.with_name(f"before-format-{FORMAT_VERSION}.sqlite")
        with _without_a_service(store, found), closing(store):
            for left_over in store.folder.glob(f".{backup.name}.*"):
                left_over.unlink()
            _require_room(store)
            _log.warning("Upgrading %s from format %d; first a backup.", store.path, found)
            draft_copy(store.path, backup).replace(backup)
            with _alone(store):
                for version in range(found + 1, FORMAT_VERSION + 1):
                    store.run(schema_of(version))
                    import_module(f"..{STEPS[version]}", __name__).convert(store, _progress())
                store.run(f"PRAGMA user_version = {FORMAT_VERSION}")
    _log.warning("It now has format %d. %s holds it as it was.", FORMAT_VERSION, backup)


@contextmanager
def _without_a_service(store: Store, found: int) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            if not is_held_here(store.folder):
                stack.enter_context(service_lock(store.folder))
        except ServiceRunningError as error:
            raise ServiceRunningError(
                f"{store.path} has format {found} and must be upgraded, which cannot be done "
                f"under the older release: {error}. Nothing was changed."
            ) from None
        yield


@contextmanager
def _alone(store: Store) -> Iterator[None]:
    """A program of the older release that had the store open would go on in the old format."""
    store.connection.set_busy_timeout(_OTHERS_MAY_CLOSE_MS)
    try:
        store.value("PRAGMA user_version")  # opens the log as one that is shared
        store.run("PRAGMA locking_mode = EXCLUSIVE")
        with store.writing():
            yield
    except StoreBusyError:
        raise StoreError(
            f"{store.path} must be upgraded, but another program has it open, such as a command "
            "or a notebook of the older release; close that first. Nothing was changed."
        ) from None


def _require_room(store: Store) -> None:
    # The backup, and up to as much again for the records that are rewritten.
    needed, free = 2 * store.path.stat().st_size, shutil.disk_usage(store.folder).free
    if free < needed:
        raise StoreError(
            f"{store.path} must be upgraded, which takes {needed >> 20:,} MiB of free space with "
            f"its backup, and its disk has {free >> 20:,} MiB. Nothing was changed."
        )


def _progress() -> Callable[[float], None]:
    told = time.monotonic()

    def tell(share: float) -> None:
        nonlocal told
        if time.monotonic() > told + _PROGRESS_EVERY_S:
            told = time.monotonic()
            _log.warning("Upgrading: %.0f %%", 100 * share)

    return tell
