"""One service for a store. The system frees the lock when its holder dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .file_lock import exclusive
from .store import StoreError

_held_here: set[Path] = set()


class ServiceRunningError(StoreError):
    pass


@contextmanager
def service_lock(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "service.lock").open("a+")
    except OSError as error:
        raise StoreError(f"{folder}: {error.strerror}") from None
    with file, exclusive(file.fileno(), wait=False) as ours:
        if not ours:
            file.seek(0)
            raise ServiceRunningError(
                f"a gasledger service (process {file.read(20).strip() or 'unknown'}) is already "
                f"running on the store in {folder}; stop it first"
            )
        file.truncate(0)
        file.write(f"{os.getpid()}\n")
        file.flush()
        _held_here.add(place := folder.resolve())
        try:
            yield
        finally:
            _held_here.discard(place)


def is_held_here(folder: Path) -> bool:
    return folder.resolve() in _held_here


def service_is_running(folder: Path) -> bool:
    try:
        with service_lock(folder):
            return False
    except ServiceRunningError:
        return True
