"""An exclusive lock on an open file. The system frees it when its holder dies.

Not the filelock package: that waits by polling, and would miss the instant between two turns of
a busy holder. On Unix this must stay `flock`, which is what earlier releases take.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .store import StoreError

if sys.platform == "win32":
    import msvcrt

    # Far beyond the file's text, since nobody else may read a locked byte.
    _LOCKED_BYTE = 2**30
    _RETRY_S = 0.01

    @contextmanager
    def exclusive(descriptor: int, *, wait: bool) -> Iterator[bool]:
        while not (ours := _set_lock(descriptor, msvcrt.LK_NBLCK)) and wait:
            time.sleep(_RETRY_S)
        try:
            yield ours
        finally:
            if ours:
                _set_lock(descriptor, msvcrt.LK_UNLCK)

    def _set_lock(descriptor: int, mode: int) -> bool:
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, mode, 1)
        except PermissionError:
            return False
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
        return True

else:

    @contextmanager
    def exclusive(descriptor: int, *, wait: bool) -> Iterator[bool]:
        """Gives False if another holds the lock. Close the file afterwards: that frees it."""
        try:
            import fcntl
        except ImportError:
            raise StoreError("this needs file locks, and this Python has none (fcntl)") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            ours = True
        except BlockingIOError:
            ours = False
        yield ours
