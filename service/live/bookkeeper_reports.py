"""What the bookkeeper's process tells its parent, as lines of JSON in a pipe."""

import json
import os
from contextlib import suppress

# The parent may read only after the child has ended, so all must fit into the pipe.
_MOST_CHARACTERS = 3000


class Reporter:
    """The child's end."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._worked = descriptor, False

    def worked(self) -> None:
        if not self._worked:
            self._worked = True
            self._write(worked=True)

    def failed(self, error: str, trace: str = "") -> None:
        error = " ".join(error.split())
        self._write(error=error[:_MOST_CHARACTERS], trace=trace[-_MOST_CHARACTERS:])

    def _write(self, **report: object) -> None:
        with suppress(BrokenPipeError):  # the parent is gone, and this process is about to follow
            os.write(self._descriptor, f"{json.dumps(report)}\n".encode())


class Reports:
    """The parent's end, for one life of the child."""

    def __init__(self, descriptor: int) -> None:
        os.set_blocking(descriptor, False)
        self._pipe, self._unread = os.fdopen(descriptor, "rb", buffering=0), b""
        self.worked = False
        self.error = self.trace = ""

    def read(self) -> None:
        *lines, self._unread = (self._unread + (self._pipe.read() or b"")).split(b"\n")
        for report in map(json.loads, lines):
            if "worked" in report:
                self.worked = True
            else:
                self.error, self.trace = report["error"], report["trace"]

    def close(self) -> None:
        self._pipe.close()
