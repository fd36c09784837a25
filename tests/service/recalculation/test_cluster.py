import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import distributed
import pytest

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.errors import InputError
from gasledger.service.history import corrections
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.recalculation import cluster, planning
from gasledger.storage.totals.books import stored_totals
from support.command import refusal, run_json, wait_until
from support.ports import free_port
from support.sites import METER, import_days, import_lines, sample_lines
from support.station import stored_samples

SPAN = (BEGINNING, FOREVER)


@contextmanager
def dask(*arguments, web_port=0):
    command = [sys.executable, "-P", "-m", "dask", *map(str, arguments), "--no-dashboard"]
    command += ["--host", "127.0.0.1", "--dashboard-address", f"127.0.0.1:{web_port}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as started:
        try:
            yield started
        finally:
            started.kill()


@contextmanager
def running_cluster(folder, size):
    port, web_port = free_port(), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask("scheduler", "--port", port, web_port=web_port))
        options = ("--no-nanny", "--nthreads", 1, "--local-directory", folder)
        workers = [stack.enter_context(dask("worker", address, *options)) for _ in range(size)]
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == size, 120)
            worker_addresses = list(client.nthreads())
        yield SimpleNamespace(
            address=address,
            web_address=f"tcp://127.0.0.1:{web_port}",
            worker_addresses=worker_addresses,
            scheduler=scheduler,
            workers=workers,
        )


@pytest.fixture
def late_analyses(site, monkeypatch):
    """A site with a recalculation due, of a work unit for each of many days."""
    monkeypatch.setattr(planning, "_MOST_DAYS", 1)
    values = lambda s: f"{10 + s % 1300 / 100},0.7,{s % 23}"  # noqa: E731
    import_lines(site, sample_lines("2026-03-01T00:00Z", 24 * 86400, 120, values))
    import_days(site, range(1, 8), "--defer")
    return site


def recalculate_with_a_mishap(ledger, engine, mishap):
    def interrupted(work_units):
        for number, outcome in enumerate(engine(work_units)):
            if number == 5:
                mishap()
            yield outcome

    corrections.recalculate(ledger, [METER], *SPAN, "test", "analyses", engine=interrupted)


def history(ledger):
    totals = stored_totals(ledger.store, "minute", METER, *SPAN)
    return stored_samples(ledger.store, METER).tobytes(), totals.tobytes()


def test_a_cluster_that_loses_a_worker_gives_the_totals_of_a_local_run(late_analyses, tmp_path):
    shutil.copytree(tmp_path, tmp_path / "local", ignore=shutil.ignore_patterns("local"))
    local = open_ledger(tmp_path / "local" / "site.yaml", "test")
    remote = open_ledger(late_analyses, "test")
    (expected,) = run_json("recalculate", local.site.path, "--reason", "analyses")

    with running_cluster(tmp_path, 2) as running:
        command = ("recalculate", late_analyses, "--dry-run", "--scheduler", running.address)
        assert run_json(*command) == [expected]
        with cluster.cluster_engine(running.address) as engine:
            recalculate_with_a_mishap(remote, engine, running.workers[0].kill)
        assert running.workers[0].poll() is not None
    assert expected["volume_change_m3"] > 10_000
    assert history(remote) == history(local)


@pytest.mark.parametrize(
    ("victim", "blow", "cause"),
    [
        ("scheduler", signal.SIGSTOP, "no Dask scheduler answers"),
        ("scheduler", signal.SIGKILL, "failed|no Dask scheduler answers"),  # by what was under way
        ("worker", signal.SIGKILL, "has no worker"),
    ],
    ids=["frozen scheduler", "dead scheduler", "no worker left"],
)
def test_a_cluster_that_fails_midway_changes_nothing(
    late_analyses, tmp_path, monkeypatch, victim, blow, cause
):
    ledger = open_ledger(late_analyses, "test")
    before = history(ledger)

    with running_cluster(tmp_path, 1) as running:

        def mishap():
            monkeypatch.setattr(cluster, "_PATIENCE_S", 5)
            (running.scheduler if victim == "scheduler" else running.workers[0]).send_signal(blow)

        with pytest.raises(InputError) as error, cluster.cluster_engine(running.address) as engine:
            recalculate_with_a_mishap(ledger, engine, mishap)
    for part in (running.address, cause, "nothing changed"):
        error.match(part)
    assert history(ledger) == before


def test_an_address_that_is_not_the_schedulers_is_named(site, tmp_path, monkeypatch):
    def refused(address, patience_s):
        monkeypatch.setattr(cluster, "_PATIENCE_S", patience_s)
        message = refusal("recalculate", site, "--dry-run", "--scheduler", address)
        assert address in message
        return message

    assert "no Dask scheduler answers" in refused(f"tcp://127.0.0.1:{free_port()}", 1)
    assert "no Dask scheduler answers" in refused("tcp://127.0.0.1:port", 1)
    with running_cluster(tmp_path, 1) as running:
        assert "the dashboard's" in refused(running.web_address, 1)
        assert "a Dask worker" in refused(running.worker_addresses[0], 30)
