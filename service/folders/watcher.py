"""The process that watches the folders. It reads a pickled site, and ends when its input does."""

import logging
import os
import pickle
import select
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress

from gasledger.config.errors import InputError
from gasledger.service.ledger import Ledger
from gasledger.service.logs import log_to_stderr
from gasledger.storage.database.file_lock import exclusive
from gasledger.storage.database.store import Store, StoreError

from .folder_alarms import show_refusal
from .watch import COPIES, FolderWatch

_FAREWELL_S = 2.0  # an import that takes longer is cut off, and done again at the next start
_LONGEST_READ_S = 600.0
_log = logging.getLogger(__spec__.name)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    log_to_stderr(int(sys.argv[1]))
    try:
        site = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return
    ledger, stopping = Ledger(site, Store(site.data_dir)), threading.Event()
    watch = FolderWatch(ledger)
    looking = threading.Thread(target=_keep_looking, args=(ledger, watch, stopping), daemon=True)
    looking.start()
    while not select.select([sys.stdin], [], [], 10)[0]:
        # A share that has gone away may block a call for ever.
        if (reading := watch.reading) and time.monotonic() - reading[1] > _LONGEST_READ_S:
            message = f"The folder '{reading[0]}' does not answer, and holds up every other."
            with suppress(StoreError):
                show_refusal(ledger, reading[0], message)
    stopping.set()
    looking.join(_FAREWELL_S)
    os._exit(0)


def _keep_looking(ledger: Ledger, watch: FolderWatch, stopping: threading.Event) -> None:
    pause = min(2.0, *(folder.settle / 2 for folder in ledger.site.file.folders.values()))
    try:
        # The watcher of a service that was killed may still be at work.
        with (
            (ledger.store.folder / "folders.lock").open("ab") as lock,
            exclusive(lock.fileno(), wait=True),
        ):
            shutil.rmtree(ledger.store.folder / COPIES, ignore_errors=True)
            while not stopping.is_set():
                watch.look(stopping.is_set)
                stopping.wait(max(0.05, pause, min(10 * watch.listing_s, 60)))
    except BaseException as error:
        _log.error(
            "Watching the folders failed: %s", error, exc_info=not isinstance(error, InputError)
        )
        os._exit(1)


if __name__ == "__main__":
    main()
