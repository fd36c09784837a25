"""Starting, informing and stopping the bookkeeper's process."""

import logging
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

from gasledger.config.site import Site

_LONGEST_FAREWELL_S = 60
_log = logging.getLogger(__name__)


class BookkeeperProcess:
    """It loads its libraries at once, and begins work when it is told a site."""

    def __init__(self) -> None:
        self._site: Site | None = None
        self._start()

    def tell(self, site: Site) -> None:
        self._site = site
        self._send(site)

    def revive(self) -> None:
        if (status := self._process.poll()) is not None:
            _log.error("The bookkeeper ended with status %d, and is started again", status)
            self._close_pipe()
            self._start()

    def stop(self) -> None:
        self.revive()
        self._send(None)
        try:
            self._process.wait(_LONGEST_FAREWELL_S)
        except subprocess.TimeoutExpired:
            _log.warning("The bookkeeper did not finish; its work resumes at the next start")
            self._process.kill()
            self._process.wait()
        self._close_pipe()

    def _start(self) -> None:
        level = str(_log.getEffectiveLevel())
        # -P: modules in the working folder must not stand in for installed ones.
        command = [sys.executable, "-P", "-m", "gasledger.service.jobs.bookkeeper", level]
        # In its own session, out of the reach of Ctrl-C while it starts.
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
        )
        if self._site:
            self._send(self._site)

    def _send(self, site: Site | None) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `revive` deals with that
            pickle.dump(site and replace(site, written={}), self._process.stdin)
            self._process.stdin.flush()

    def _close_pipe(self) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.close()
