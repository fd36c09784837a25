"""One service for a store. The system frees the lock when its holder dies."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .store import StoreError


class ServiceRunningError(StoreError):
    pass


@contextmanager
def service_lock(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "service.lock").open("a+")
    except OSError as error:
        raise StoreError(f"{folder}: {error.strerror}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            raise ServiceRunningError(
                f"a gasledger service (process {file.read(20).strip() or 'unknown'}) is already "
                f"running on the store in {folder}; stop it first"
            ) from None
        file.truncate(0)
        file.write(f"{os.getpid()}\n")
        file.flush()
        yield


def service_is_running(folder: Path) -> bool:
    try:
        with service_lock(folder):
            return False
    except ServiceRunningError:
        return True
