import logging
import sys
from contextlib import closing
from dataclasses import replace

import psutil
import pytest

from gasledger.config.site import load_site
from gasledger.service.live import bookkeeper_process
from gasledger.service.live.bookkeeper_process import BookkeeperProcess
from gasledger.storage.database.store import Store
from support.command import process, run_json, wait_until
from support.faulty_bookkeeper import BROKEN, CAUSE, replace_apscheduler, run_before_apscheduler
from support.sites import assert_sound
from support.station import Station, station_site, stored_samples


@pytest.fixture
def log(caplog, monkeypatch):
    """Whatever an earlier test has made of the package's logger."""
    monkeypatch.setattr(bookkeeper_process._log, "handlers", [caplog.handler])
    monkeypatch.setattr(bookkeeper_process._log, "propagate", False)
    caplog.set_level(logging.INFO, bookkeeper_process.__name__)
    return caplog


def revive_until(bookkeeper, condition):
    wait_until(lambda: (bookkeeper.revive(), condition())[1])


def test_run_stores_on_and_says_what_waits_while_its_bookkeeper_dies(tmp_path, monkeypatch):
    replace_apscheduler(monkeypatch, tmp_path, BROKEN)
    site, store, log = station_site(tmp_path, 1), Store(tmp_path / "data"), tmp_path / "log"
    with (
        Station(site),
        log.open("w") as file,
        process("run", site, "--port", 0, stderr=file) as running,
    ):
        wait_until(lambda: "2 times in a row" in log.read_text())
        stored = len(stored_samples(store, "m0"))
        wait_until(lambda: len(stored_samples(store, "m0")) > stored)
    assert running.returncode == 0
    assert f"ERROR The bookkeeper ended ({CAUSE}). Polling and storing go on" in log.read_text()
    assert log.read_text().count("Traceback") == 1
    assert_sound(site)


def test_a_healthy_spell_wipes_out_earlier_deaths(site, monkeypatch, log):
    stand_in = replace_apscheduler(monkeypatch, site.parent, "import os; os.kill(os.getpid(), 9)")
    monkeypatch.setattr(bookkeeper_process, "_HEALTHY_AFTER_S", 0)
    bookkeeper = BookkeeperProcess()
    try:
        bookkeeper.tell(load_site(site))
        revive_until(bookkeeper, lambda: bookkeeper.failure)
        assert "ended 3 times in a row: signal 9" in bookkeeper.failure
        monkeypatch.setenv("PYTHONPATH", str(stand_in.with_name("nothing")))
        revive_until(bookkeeper, lambda: "working again" in log.text)
    finally:
        bookkeeper.stop()
    assert bookkeeper.failure is None


def test_a_little_work_between_deaths_is_no_healthy_spell(site, monkeypatch):
    monkeypatch.setattr(bookkeeper_process, "_HEALTHY_AFTER_S", float("inf"))
    bookkeeper = BookkeeperProcess()
    try:
        bookkeeper.tell(load_site(site))
        for _ in range(3):
            assert bookkeeper.failure is None
            revive_until(bookkeeper, lambda: bookkeeper._life.reports.worked)
            bookkeeper._life.process.kill()
            bookkeeper._life.process.wait()
            bookkeeper.revive()
        assert "3 times in a row" in bookkeeper.failure
    finally:
        bookkeeper.stop()


def test_a_bookkeeper_that_lives_but_cannot_book_has_failed(site):
    site = load_site(site)
    with closing(Store(site.data_dir).connection) as connection:
        connection.execute("DROP TABLE journal")
    bookkeeper = BookkeeperProcess()
    bookkeeper.tell(site)
    bookkeeper.stop()
    assert "never booked anything: The job 'book' failed" in bookkeeper.failure


def test_a_bookkeeper_that_hangs_holds_up_nothing(site, monkeypatch):
    replace_apscheduler(monkeypatch, site.parent, "import time; time.sleep(600)")
    monkeypatch.setattr(bookkeeper_process, "_LONGEST_SEND_S", 0)
    monkeypatch.setattr(bookkeeper_process, "_LONGEST_FAREWELL_S", 0)
    bookkeeper = BookkeeperProcess()
    child = psutil.Process(bookkeeper._life.process.pid)
    bookkeeper.tell(replace(load_site(site), path="more than a pipe holds" * 10**5))
    bookkeeper.stop()
    assert "never booked anything" in bookkeeper.failure and not child.is_running()


def test_a_process_that_cannot_be_started_is_a_death_like_another(site, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(site.with_name("no-python")))
    bookkeeper = BookkeeperProcess()
    bookkeeper.tell(load_site(site))
    bookkeeper.stop()
    assert "could not be started" in bookkeeper.failure


def test_the_stop_is_on_record_only_after_the_bookkeepers_last_work(site, monkeypatch):
    # Stands in for a bookkeeper that starts so late that it enters old polls while it finishes.
    last_work = f"""
import atexit, pathlib
from gasledger.storage.database import audit, store
folder = pathlib.Path({str(site.parent / "data")!r})
atexit.register(lambda: audit.record(store.Store(folder), "test", "polls-entered", "site"))
"""
    run_before_apscheduler(monkeypatch, site.parent, last_work)
    with process("run", site, "--port", 0, "--duration", "0.1s") as running:
        assert running.wait() == 0
    actions = [line["action"] for line in run_json("audit", site)]
    assert actions[-2:] == ["polls-entered", "calculation-stopped"]
