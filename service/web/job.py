"""The far side of `own_process`: reads one job from standard input and writes its outcome."""

import os
import pickle
import signal
import sys

from gasledger.config.errors import InputError
from gasledger.service.ledger import Ledger
from gasledger.service.logs import log_to_stderr
from gasledger.storage.database.store import Store, StoreError


def main() -> None:
    # Ctrl-C reaches the whole process group; the server decides when this process ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)
    log_to_stderr(int(sys.argv[1]))
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # whatever a library prints must not mix with the answer
        site, job, arguments, named = pickle.load(sys.stdin.buffer)
        try:
            outcome = job(Ledger(site, Store(site.data_dir)), *arguments, **named)
        except InputError as error:
            # Rebuilt, since subclasses with arguments of their own do not survive pickling.
            outcome = (StoreError if isinstance(error, StoreError) else InputError)(error.message)
        pickle.dump(outcome, answer)


if __name__ == "__main__":
    main()
