"""A wall clock for other processes that a test can set, by libfaketime."""

import os
import time
from pathlib import Path

from support import missing, program

# libfaketime 0.9.10 also shifts the monotonic deadline that time.sleep hands to clock_nanosleep,
# which then fails. select takes a length of time instead.
_SLEEP = """\
import select, time
time.sleep = lambda seconds: select.select([], [], [], seconds) and None
"""


class ShiftedClock:
    """Processes with `environment`, and their children, follow `shift` at once.

    Their monotonic clocks stay true, as they do when a computer's clock is set.
    """

    def __init__(self, folder, seconds=0):
        prefix = Path(program("faketime")).resolve().parents[1]
        libraries = sorted(prefix.glob("lib*/*/faketime/libfaketimeMT.so.1"))
        libraries += prefix.glob("lib*/faketime/libfaketimeMT.so.1")
        if not libraries:
            missing("libfaketime is not installed")
        self._file = folder / "clock" / "offset"
        self._file.parent.mkdir()
        self._file.with_name("sitecustomize.py").write_text(_SLEEP)
        paths = [str(self._file.parent), os.environ.get("PYTHONPATH")]
        self.environment = os.environ | {
            "LD_PRELOAD": str(libraries[0]),
            "PYTHONPATH": os.pathsep.join(filter(None, paths)),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }
        self.shift(seconds)

    def shift(self, seconds):
        """From now on it is so many whole seconds ahead of the true time."""
        draft = self._file.with_name("next")
        draft.write_text(f"{seconds:+d}\n")
        draft.replace(self._file)
        self.seconds = seconds

    def now(self):
        """In ms."""
        return time.time_ns() // 10**6 + 1000 * self.seconds


def tidy_after_kill(pid):
    """The library removes its shared memory only at an orderly exit."""
    for name in (f"faketime_shm_{pid}", f"sem.faketime_sem_{pid}"):
        Path("/dev/shm", name).unlink(missing_ok=True)
