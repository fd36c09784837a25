"""Servers that are away, locked, overloaded or choosy."""

import signal
from email.utils import formatdate
from time import time

import pytest

from gasledger.compute.volumes.calendar import MINUTE
from gasledger.config.site import load_site
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.jobs.forwarding import Forwarding
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.store import Store
from gasledger.storage.influx.forwarder import Forwarder
from gasledger.storage.influx.status import load_status, queued_changes
from support.command import process, refusal, run, run_json, wait_until
from support.influx.server import InfluxServer
from support.sites import METER, alarm_states, import_days, import_lines, sample_lines, volumes
from support.station import Station, station_site, stored_samples

START = "2026-03-02T10:00+02:00"


class Job:
    """The service's job, on a clock that the test moves."""

    def __init__(self, site):
        self.time, self.ledger = 0.0, open_ledger(site, "test")
        self._forwarding = Forwarding(lambda: self.time)

    def run(self, after=0.0):
        self.time += after
        self._forwarding.run(self.ledger, lambda: False)
        return queued_changes(self.ledger.store)


@pytest.fixture
def queued(site_for):
    """A site for a server, with 61 samples waiting."""

    def make(server, **keys):
        site = site_for(server, **keys)
        import_lines(site, sample_lines(START, 600))
        return site

    return make


def test_volumes_equal_the_stores_after_influxdb_was_stopped_in_mid_run(tmp_path):
    with InfluxServer(tmp_path / "influxd") as influx:
        section = {"url": influx.url, "database": "gas", "max_lag": "2 s"}
        changes = {"influxdb": section, "groups": {"both": {"m0": 1, "m1": 1}}}
        site = station_site(tmp_path, 2, changes=changes)
        store = open_ledger(site, "test").store
        with Station(site), process("run", site, "--port", "0") as service:
            wait_until(lambda: load_status(store).points_written > 20)
            influx.stop()
            wait_until(lambda: alarm_states(site, "influx-lag") == ["unacknowledged"])
            # A write that meets the server as it shuts down gets a 500, until the next attempt.
            wait_until(lambda: "cannot reach" in run_json("influx", "status", site)["problem"])
            influx.start()
            wait_until(lambda: alarm_states(site, "influx-lag") == ["returned-unacknowledged"])
            run("influx", "refill", site)  # beside the service
            service.send_signal(signal.SIGTERM)
            assert service.wait(90) == 0
        assert influx.differences(load_site(site)) == []
        held = influx.query("SELECT * FROM totals WHERE period = 'hour' GROUP BY meter", "gas")
        assert [(row["meter"], round(row["volume_m3"], 10)) for row in held] == [
            (row["meter"], row["volume_m3"]) for row in volumes(site, "hour")
        ]
        assert len(stored_samples(store, "m0")) > 20
        events = influx.query("SELECT active FROM alarms WHERE kind = 'influx-lag'", "gas")
        assert [event["active"] for event in events][:2] == [1, 0]


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    with InfluxServer(folder, login=("admin", "s3cret-é"), tls=True, max_body_size=3000) as server:
        yield server


def test_password_tls_and_a_size_limit_on_the_real_server(locked, queued, site_for, monkeypatch):
    keys = {"username": "admin", "password_env": "GAS_PASSWORD"}
    site = queued(locked, **keys)
    assert "certificate verify failed" in refusal("influx", "sync", site)
    site_for(locked, **keys, ca_file="lost.pem")
    assert "lost.pem" in refusal("influx", "sync", site)
    site_for(locked, **keys, ca_file=str(locked.certificate))
    assert "GAS_PASSWORD is not set" in refusal("influx", "sync", site)
    monkeypatch.setenv("GAS_PASSWORD", "wrong")
    assert "answered 401" in refusal("influx", "sync", site)
    monkeypatch.setenv("GAS_PASSWORD", "s3cret-é\n")
    assert run_json("influx", "sync", site)["points_rejected"] == 0
    assert locked.differences(load_site(site)) == []


def test_a_user_who_may_only_write(locked, queued, database, monkeypatch):
    locked.query("CREATE USER writer WITH PASSWORD 'w'")
    monkeypatch.setenv("GAS_PASSWORD", "w")
    keys = {"username": "writer", "password_env": "GAS_PASSWORD"}
    site = queued(locked, **keys, ca_file=str(locked.certificate))
    assert "is missing and could not be created" in refusal("influx", "sync", site)
    locked.query(f'CREATE DATABASE "{database}"')
    locked.query(f'GRANT WRITE ON "{database}" TO writer')
    import_days(site, {1: "2026-04-01T09:00+03:00"})
    run("influx", "sync", site)
    assert locked.query("SELECT * FROM analyses", database)
    run("withdraw", site, "--meter", METER, "--time", "2026-04-01T09:00", "--reason", "wrong")
    run("influx", "sync", site)
    assert locked.query("SELECT * FROM analyses", database) == []
    assert locked.differences(load_site(site)) == []


def test_a_type_conflict_is_counted_and_alarmed_and_a_refill_mends_it(influx, database, queued):
    influx.query(f'CREATE DATABASE "{database}"')
    influx.write("samples,meter=theirs dp_kpa=1i 1772438400000", database)
    site = queued(influx)
    assert Job(site).run() <= 1  # the alarm itself
    status = run_json("influx", "status", site)
    assert status["points_rejected"] == 61
    assert "field type conflict" in status["last_refusal"]
    assert alarm_states(site, "influx-lag") == ["unacknowledged"]
    assert influx.differences(load_site(site), samples=False) == []
    assert "field type conflict" in refusal("influx", "refill", site)
    influx.query("DROP MEASUREMENT samples", database)
    assert run_json("influx", "refill", site)["points_rejected"] == 0
    Job(site).run()
    assert alarm_states(site, "influx-lag") == ["returned-unacknowledged"]
    assert influx.differences(load_site(site)) == []


def test_a_missing_retention_policy_keeps_the_queue(influx, database, queued):
    influx.query(f'CREATE DATABASE "{database}"')
    site = queued(influx, retention_policy="year")
    assert "retention policy not found" in refusal("influx", "sync", site)
    influx.query(f'CREATE RETENTION POLICY year ON "{database}" DURATION INF REPLICATION 1')
    run("influx", "sync", site)
    assert influx.query("SELECT count(dp_kpa) FROM year.samples", database)[0]["count"] == 61


def test_the_v2_api_is_used_where_there_is_one(mock, queued, database, monkeypatch):
    monkeypatch.setenv("GAS_TOKEN", "t0ken==")
    run("influx", "sync", queued(mock, org="Gas & Co", token_env="GAS_TOKEN"))
    assert mock.count("samples") == 61
    for request in mock.requests:
        assert request.path == "/api/v2/write"
        assert request.query == {"bucket": database, "org": "Gas & Co", "precision": "ms"}
        assert request.headers["Authorization"] == "Token t0ken=="


def test_a_password_that_only_the_old_api_takes(mock, queued, monkeypatch):
    monkeypatch.setenv("GAS_PASSWORD", "open sesame")
    unauthorized = (401, {"code": "unauthorized", "message": "unauthorized access"}, {})
    mock.answer = lambda request: unauthorized if "v2" in request.path else None
    run("influx", "sync", queued(mock, username="Aladdin", password_env="GAS_PASSWORD"))
    assert mock.count("samples") == 61
    assert [request.path for request in mock.requests].count("/api/v2/write") == 1
    # The example of RFC 7617.
    assert mock.requests[-1].headers["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


@pytest.mark.parametrize(
    ("status", "body", "headers"),
    [
        (400, {"code": "invalid", "message": "Please provide either orgID or org"}, {}),
        (401, {"code": "unauthorized", "message": "token t0ken is unknown"}, {}),
        (404, {"code": "not found", "message": 'bucket "gas" not found'}, {}),
        (500, {"error": "timeout"}, {}),
        (502, "<html>Bad Gateway</html>", {"Retry-After": "soon"}),
        (200, "<html>Welcome to some other server</html>", {}),
        (302, "", {"Location": "/login"}),
    ],
)
def test_no_point_is_given_up_for_a_fault_of_the_server(
    mock, queued, monkeypatch, status, body, headers
):
    monkeypatch.setenv("GAS_TOKEN", "t0ken")
    site = queued(mock, token_env="GAS_TOKEN")
    mock.answer = lambda _: (status, body, headers)
    message = refusal("influx", "sync", site)
    assert f"answered {status}" in message
    assert "t0ken" not in message + run("influx", "status", site)
    assert "/login" not in [request.path for request in mock.requests]
    mock.answer = lambda _: None
    assert run_json("influx", "sync", site)["problem"] is None
    assert mock.count("samples") == 61


@pytest.mark.parametrize(("status", "as_date"), [(429, False), (503, True)])
def test_retry_after_is_obeyed(mock, queued, status, as_date):
    job = Job(queued(mock))
    wait = formatdate(time() + 1000, usegmt=True) if as_date else 1000
    mock.answer = lambda _: (status, {"message": "later"}, {"Retry-After": wait})
    job.run()
    mock.answer = lambda _: None
    assert job.run(after=800) > 0
    assert len(mock.requests) == 1
    assert job.run(after=201) == 0
    assert mock.count("samples") == 61


def test_pauses_after_errors_double_up_to_half_a_minute(mock, queued):
    job, attempts = Job(queued(mock)), []
    mock.answer = lambda _: attempts.append(job.time) or (500, {"error": "engine is closed"}, {})
    for _ in range(95):
        job.run(after=1)
    assert attempts == [1, 2, 4, 8, 16, 32, 62, 92]


@pytest.mark.parametrize(
    ("status", "message"), [(400, "unable to parse '...': bad"), (413, "request too large")]
)
def test_a_line_that_spoils_its_whole_request_is_singled_out(mock, queued, status, message):
    spoilt = (status, {"code": "invalid", "message": message}, {})
    mock.answer = lambda request: spoilt if b" 1772438410000" in request.body else None
    site = queued(mock)
    assert message in refusal("influx", "sync", site)
    report = run_json("influx", "status", site)
    assert (report["points_rejected"], report["queued_changes"]) == (1, 0)
    assert mock.count("samples") == 60


def test_a_422_is_counted_and_not_sent_again(mock, queued):
    text = "failure writing points to database: partial write: points beyond retention policy"
    partial = (422, {"code": "unprocessable entity", "message": f"{text} dropped=7"}, {})
    mock.answer = lambda request: partial if b"samples," in request.body else None
    assert run_json("influx", "sync", queued(mock))["points_beyond_retention"] == 7
    assert sum(b"samples," in request.body for request in mock.requests) == 1


def test_a_server_that_cannot_delete_is_reported_and_does_not_block(mock, queued):
    site = queued(mock)
    import_days(site, {1: "2026-04-01T09:00+03:00"})
    run("influx", "sync", site)
    run("withdraw", site, "--meter", METER, "--time", "2026-04-01T09:00", "--reason", "wrong")
    assert "could not be deleted" in refusal("influx", "sync", site)
    report = run_json("influx", "status", site)
    assert (report["deletions_refused"], report["queued_changes"]) == (1, 0)


def test_the_queue_does_not_grow_through_an_outage(mock, queued):
    job = Job(queued(mock))
    job.run()
    mock.lines.clear()
    mock.answer = lambda _: (503, {"message": "starting"}, {})
    for minute in range(11):
        with job.ledger.store.writing():
            start = 1772438400000 + minute * MINUTE
            note_change(job.ledger.store, "samples", METER, start, start + 50_001)
        assert job.run(after=61) == 1
    mock.answer = lambda _: None
    assert job.run(after=61) == 0
    assert mock.count("samples") == 61


def test_the_service_stands_back_while_a_command_feeds(mock, queued):
    site = load_site(queued(mock))
    job = Job(site.path)
    with Forwarder(site, Store(site.data_dir)).turn(wait=True):
        assert job.run() > 0
        assert not mock.requests
    assert job.run() == 0
