"""A real InfluxDB on loopback, and the comparison of what it holds with a store."""

import base64
import json
import math
import ssl
import subprocess
import urllib.error
import urllib.parse
import urllib.request
from functools import partial
from pathlib import Path

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.storage.database.store import Store
from gasledger.storage.reading.columns import sample_columns, total_columns
from gasledger.storage.samples.journal import meter_numbers, read_samples
from gasledger.storage.samples.records import join
from gasledger.storage.timeline.timeline import load_calendar
from gasledger.storage.totals.groups import Groups
from gasledger.storage.totals.queries import meter_totals
from support import program
from support.command import wait_until
from support.ports import free_port

_CONFIG = """
reporting-enabled = false
bind-address = "127.0.0.1:{rpc_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
{http}
"""
_SAMPLE_FIELDS = ("dp_kpa", "pressure_mpa", "temperature_c", "standard_flow_m3_h")
_TOTAL_FIELDS = ("volume_m3", "mass_kg", "energy_mj", "coverage", "device_volume_m3", "revision")
_TOTAL_FIELDS += ("billable_volume_m3", "billable_energy_mj", "substituted_volume_m3")


class InfluxServer:
    """Use it in a `with` block. It keeps its port and its data over `stop` and `start`."""

    def __init__(self, folder, *, login=None, tls=False, max_body_size=None):
        """`login` is the name and password of an administrator, and turns authentication on."""
        self.folder, self.login, self.port = Path(folder), login, free_port()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self.certificate = self.folder / "certificate.pem" if tls else None
        self.process = None
        self._http = {"auth-enabled": login is not None}
        if max_body_size:
            self._http["max-body-size"] = max_body_size
        handlers = [urllib.request.ProxyHandler({})]
        if tls:
            self._make_certificate()
            context = ssl.create_default_context(cafile=self.certificate)
            handlers.append(urllib.request.HTTPSHandler(context=context))
        self._opener = urllib.request.build_opener(*handlers)

    def __enter__(self):
        try:
            self.start()
            if self.login:
                name, password = self.login
                self.query(f"CREATE USER {name} WITH PASSWORD '{password}' WITH ALL PRIVILEGES")
        except BaseException:
            self.stop(kill=True)
            raise
        return self

    def __exit__(self, *_):
        self.stop(kill=True)

    def start(self):
        http = "\n".join(f"{key} = {json.dumps(value)}" for key, value in self._http.items())
        config, log = self.folder / "influxdb.conf", self.folder / "influxd.log"
        config.write_text(
            _CONFIG.format(folder=self.folder, port=self.port, rpc_port=free_port(), http=http)
        )
        with log.open("ab") as file:
            command = [program("influxd"), "run", "-config", config]
            self.process = subprocess.Popen(command, stdout=file, stderr=file)
        wait_until(lambda: self.process.poll() is not None or self._answers())
        assert self.process.poll() is None, log.read_text()

    def stop(self, *, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()
            self.process = None

    def restart(self, *, kill=False):
        self.stop(kill=kill)
        self.start()

    def series(self, statement, database=""):
        """InfluxDB's own answer to one statement, with times in Unix milliseconds."""
        form = urllib.parse.urlencode({"q": statement, "db": database, "epoch": "ms"})
        (result,) = json.loads(self._post("/query", form))["results"]
        assert "error" not in result, f"{result['error']}: {statement}"
        return result.get("series", [])

    def query(self, statement, database=""):
        """Rows as dicts of tags and columns."""
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in self.series(statement, database)
            for row in series.get("values", [])
        ]

    def write(self, lines, database):
        self._post(f"/write?precision=ms&db={urllib.parse.quote(database)}", lines)

    def differences(self, site, *, samples=True):
        """Where the site's database departs from its store, in words; empty if nowhere."""
        store = Store(site.data_dir)
        try:
            with store.reading():
                return [
                    f"{measurement} of {tags}: {found}"
                    for measurement, tags, columns in _expected(site, store, samples)
                    if (found := self._compare(site, measurement, tags, columns))
                ]
        finally:
            store.close()

    def _compare(self, site, measurement, tags, columns):
        names = list(columns)[1:]
        where = " AND ".join(f'"{k}" = {text(v)}' for k, v in (tags | {"site": site.name}).items())
        # Every point has `flags`, so that points without a number are counted too.
        statement = f"SELECT {', '.join(names)}, flags FROM {measurement} WHERE {where}"
        series = self.series(statement, site.file.influxdb.database)
        rows = [row[:-1] for part in series for row in part["values"]]
        held = np.array(rows, float).reshape(-1, len(columns))
        wanted = np.column_stack(list(columns.values()))
        if held.shape != wanted.shape:
            return f"{len(held)} points instead of {len(wanted)}"
        for row, column in np.argwhere((held != wanted) & ~(np.isnan(held) & np.isnan(wanted))):
            name, time = list(columns)[column], math.floor(wanted[row, 0])
            return f"{name} at {time} is {held[row, column]} instead of {wanted[row, column]}"
        return None

    def _post(self, path, body):
        request = urllib.request.Request(self.url + path, body.encode())
        if self.login:
            secret = base64.b64encode(":".join(self.login).encode()).decode()
            request.add_header("Authorization", f"Basic {secret}")
        try:
            with self._opener.open(request, timeout=120) as reply:
                return reply.read()
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{error.read().decode()}: {body[:500]}") from None

    def _answers(self):
        try:
            with self._opener.open(f"{self.url}/ping", timeout=5):
                return True
        except OSError:
            return False

    def _make_certificate(self):
        key = self.folder / "key.pem"
        options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
        options += " -subj /CN=influxd -addext subjectAltName=IP:127.0.0.1"
        files = ["-keyout", key, "-out", self.certificate]
        subprocess.run(
            [program("openssl"), *options.split(), *files], check=True, capture_output=True
        )
        self._http |= {
            "https-enabled": True,
            "https-certificate": str(self.certificate),
            "https-private-key": str(key),
        }


def text(value):
    """A string literal of InfluxQL."""
    return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _expected(site, store, samples):
    calendar, always = load_calendar(store), (BEGINNING, FOREVER)
    meters = list(meter_numbers(store))
    for meter in meters if samples else ():
        columns = sample_columns(store, join(list(read_samples(store, meter, *always))))
        yield "samples", {"meter": meter}, {n: columns[n] for n in ("time", *_SAMPLE_FIELDS)}
    groups, of_meter = Groups(site, store, calendar), partial(meter_totals, store, calendar)
    owners = [("totals", "meter", meter, of_meter) for meter in meters]
    owners += [("group_totals", "group", group, groups.totals) for group in groups.names()]
    for measurement, tag, name, read in owners:
        for period in ("minute", "hour", "gas-day", "month"):
            columns = total_columns(store, read(name, period, *always))
            tags = {tag: name, "period": period}
            yield measurement, tags, {n: columns[n] for n in ("start", *_TOTAL_FIELDS)}
