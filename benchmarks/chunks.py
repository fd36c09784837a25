"""Bytes for a sealed sample of noisy dp, p, t and flow, against InfluxDB's."""

import os
from pathlib import Path
from unittest.mock import patch

from gasledger.storage.database.store import Store
from gasledger.storage.samples.chunks import make_chunks
from gasledger.storage.samples.records import as_written
from support.command import wait_until
from support.influx.server import InfluxServer
from support.sites import METER, write_site
from support.station import stored_samples

from .measuring import fill_store, report

_FIELDS = ("dp", "pressure", "temperature", "flow")


def measure(folder: Path) -> None:
    count = fill_store(write_site(folder), days=7, jitter_ms=3)
    store = Store(folder / "data")
    samples = stored_samples(store, METER)
    by_day = store.value("SELECT sum(length(data)) FROM chunks")
    hours = (samples[first : first + 3600] for first in range(0, count, 3600))
    by_hour = sum(len(chunk.data) for hour in hours for chunk in make_chunks(hour, sealed=True))
    report("gasledger, sealed by the hour, as when polled", f"{by_hour / count:.1f} bytes")
    report("gasledger, sealed by the day, as when imported", f"{by_day / count:.1f} bytes")

    compact_soon = {"INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION": "2s"}
    with patch.dict(os.environ, compact_soon), InfluxServer(folder / "influx") as influx:
        influx.query("CREATE DATABASE bench")
        for first in range(0, count, 50_000):
            part = samples[first : first + 50_000]
            rows = zip(*(as_written(part[n]).tolist() for n in _FIELDS), part["time"], strict=True)
            lines = ("s,meter=m dp={},p={},t={},flow={} {}".format(*row) for row in rows)
            influx.write("\n".join(lines), "bench")
        wait_until(lambda: not any(f.stat().st_size for f in influx.folder.rglob("*.wal")))
        size = sum(file.stat().st_size for file in influx.folder.rglob("*.tsm"))
    report("InfluxDB's compressed files, the same four fields", f"{size / count:.1f} bytes")
