"""Release 031d7e6 takes `flock` on the same files, and may be running during an upgrade."""

import fcntl
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from gasledger.storage.database.file_lock import exclusive
from gasledger.storage.database.lock import ServiceRunningError, service_is_running, service_lock


def test_the_service_lock_and_flock_shut_each_other_out(tmp_path):
    path = tmp_path / "service.lock"
    path.write_text("4242\n")
    with path.open() as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(ServiceRunningError, match="process 4242"), service_lock(tmp_path):
            pass
        assert path.read_text() == "4242\n"
    with service_lock(tmp_path), path.open() as other:
        assert service_is_running(tmp_path)
        with pytest.raises(BlockingIOError):
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert path.read_text() == f"{os.getpid()}\n"
    assert not service_is_running(tmp_path)


def test_who_waits_gets_the_lock_once_it_is_free(tmp_path):
    path = tmp_path / "influx.lock"
    path.touch()

    def take(wait):
        with path.open() as file, exclusive(file.fileno(), wait=wait) as ours:
            return ours

    with ThreadPoolExecutor(1) as pool:
        with path.open() as other:
            fcntl.flock(other, fcntl.LOCK_EX)
            waiting = pool.submit(take, True)
            assert not take(False) and not waiting.done()
        assert waiting.result()
