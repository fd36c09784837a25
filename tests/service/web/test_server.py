"""The `web` section, TLS, and whether /healthz tells the truth."""

import asyncio
import socket
import ssl
import subprocess
from contextlib import closing, suppress

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from gasledger.config.site import load_site
from gasledger.service.live.runtime import open_service
from gasledger.service.web import server
from gasledger.service.web.routes import monitoring
from gasledger.service.web.server import serve_console
from support import console as web
from support import program
from support.command import PROGRAM, refusal, run_json, wait_until
from support.console import VIEWER
from support.field import in_loop, until

TLS = {"certificate": "cert.pem", "key": "key.pem"}


def site_with(folder, **section):
    return web.write_site(folder, unpolled=["m"], web=section)


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"host": "0.0.0.0"}, "add web.users"),
        ({"host": "gas.example"}, "add web.users"),
        ({"allowed_hosts": ["gas.example"]}, "add web.users"),
        ({"host": "http://localhost:80"}, "leave out scheme and port"),
        ({"port": 70000}, "65535"),
        ({"users": {"a": {"role": "viewer", "password_hash": "hunter2"}}}, "gasledger password"),
        ({"users": {"a": {"role": "viewer", "password": "hunter2"}}}, "'password_hash'"),
        ({"tls": TLS}, "cert.pem: No such file"),
        ({"tls": {"certificate": "site.yaml", "key": "site.yaml"}}, "not a PEM certificate"),
    ],
)
def test_check_refuses_an_unsafe_or_broken_section(tmp_path, section, words):
    message = refusal("check", site_with(tmp_path, **section))
    assert words in message and "hunter2" not in message


def test_a_port_in_use_is_said_plainly_and_is_no_crash_on_record(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        path = site_with(tmp_path, port=taken.getsockname()[1])
        command = [*PROGRAM, "run", path, "--duration", "1s"]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 2
    assert "is in use" in ended.stderr and "Traceback" not in ended.stderr
    assert run_json("audit", path)[-1]["action"] == "calculation-stopped"


def test_tls_with_files_beside_the_site_file(tmp_path):
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    command = [program("openssl"), *request.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    with web.running(site_with(tmp_path, tls=TLS, users=web.users()), verify=trust) as console:
        assert console.url.startswith("https://")
        signing_in = {"name": VIEWER[0], "password": VIEWER[1]}
        answer = console.request("POST", "/api/session", None, json=signing_in)
        assert "Secure" in answer.headers["set-cookie"].split("; ")


@in_loop
async def test_health_fails_while_samples_are_not_processed(tmp_path, monkeypatch):
    site = load_site(web.write_site(tmp_path, polled=["m"]))
    with web.field_at_design_point(site.path):
        async with (
            open_service(site) as service,
            serve_console(service, 0) as url,
            service.polling(),
            httpx.AsyncClient(base_url=url, trust_env=False, timeout=60) as client,
        ):

            async def problems_once(status):
                async with asyncio.timeout(60):
                    while (answer := await client.get("/healthz")).status_code != status:
                        await asyncio.sleep(0.1)
                return " ".join(answer.json()["problems"])

            await until(lambda: service.pipeline.stored, 60)
            assert await problems_once(200) == ""
            monkeypatch.setattr(monitoring, "LONGEST_TICK_S", 1.5)
            with service.ledger.store.writing():  # as a long import in another process would
                assert "No samples have been processed" in await problems_once(503)
                assert "gasledger_healthy 0.0" in (await client.get("/metrics")).text
            monkeypatch.undo()
            assert await problems_once(200) == ""
            with service.ledger.store.writing():
                service.ledger.store.run("ALTER TABLE journal RENAME TO mislaid")
            await until(lambda: service.pipeline.problem, 60)
            assert "cannot be stored" in await problems_once(503)
            with service.ledger.store.writing():
                service.ledger.store.run("ALTER TABLE mislaid RENAME TO journal")
            assert await problems_once(200) == ""


@in_loop
async def test_silent_and_surplus_connections_are_dropped(tmp_path, monkeypatch):
    async def answer_to(request):
        reader, writer = await asyncio.open_connection("127.0.0.1", httpx.URL(url).port)
        with closing(writer), suppress(ConnectionResetError):
            writer.write(request)
            return await asyncio.wait_for(reader.read(12), 60)
        return b""

    request = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    site = load_site(site_with(tmp_path))
    async with open_service(site) as service, serve_console(service, 0) as url:
        assert await answer_to(request) == b"HTTP/1.1 200"
        monkeypatch.setattr(server, "FIRST_REQUEST_WITHIN_S", 0.1)
        assert await answer_to(request[:-2]) == b""
        monkeypatch.setattr(server, "MOST_CONNECTIONS", 0)
        assert await answer_to(request) == b""


def test_metrics_as_prometheus_reads_them(console):
    def scrape():
        families = text_string_to_metric_families(console.request("GET", "/metrics", VIEWER).text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    wait_until(lambda: scrape()["gasledger_samples_stored_total",])
    wait_until(lambda: scrape()["gasledger_polls_total", "line"])
    found = scrape()
    assert found["gasledger_link_up", "line"] == 1
    assert found["gasledger_meters",] == console.get("/api/fleet")["meter_count"]
    assert found["gasledger_samples_lost_total",] == found["gasledger_outbox_size",] == 0
    assert found["gasledger_alarms", "low", "out-of-service"] == 0
    assert ("gasledger_late_polls_total", "line") in found
    assert ("gasledger_influx_lag_seconds",) not in found, "the site has no InfluxDB"
