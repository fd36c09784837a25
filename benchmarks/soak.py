"""Gateways drop, replies come late, InfluxDB restarts and the service is killed; then an audit.

python -m benchmarks.soak [--seconds 600] [--seed 1]
"""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.site import Site, load_site
from gasledger.service.verification import verify
from gasledger.storage.database import audit
from gasledger.storage.database.store import Store, now
from gasledger.storage.events import device_logs
from gasledger.storage.totals.books import stored_totals
from support.command import kill, process, run
from support.influx.server import InfluxServer
from support.sites import import_days
from support.station import Station, station_site, stored_samples, strangers

_METERS, _LINKS, _INTERVAL_MS, _TIMEOUT_S = 40, 8, 500, 0.3
_BRIDGE_MS = 5 * _INTERVAL_MS


class Soak:
    def __init__(self, site: Path, station: Station, influx: InfluxServer, seed: int) -> None:
        self.site, self.station, self.influx = load_site(site), station, influx
        self.faults: Counter[str] = Counter()
        self.outages: list[tuple[str, int, int]] = []
        self._chance, self._running = random.Random(seed), ExitStack()

    def run(self, seconds: float) -> None:
        faults = [self.drop_gateway, self.answer_late, self.answer_late]
        faults += [self.restart_influxdb, self.kill_service, self.import_analysis]
        end = time.monotonic() + seconds
        with self._running:
            self._start()
            while time.monotonic() < end:
                time.sleep(self._chance.uniform(1, 6))
                fault = self._chance.choice(faults)
                self.faults[fault.__name__] += 1
                fault()

    def drop_gateway(self) -> None:
        link = f"l{self._chance.randrange(_LINKS)}"
        self.station.call(self.station.field.drop(link))
        began = now()
        time.sleep(self._chance.uniform(3, 12))
        self.outages.append((link, began, now()))
        self.station.call(self.station.field.restore(link))

    def answer_late(self) -> None:
        for meter in self._chance.sample(list(self.site.wiring.meters.values()), 5):
            unit = self.station.field.unit(meter.points[0].link, meter.points[0].unit_id)
            unit.next_delays += [self._chance.uniform(1.1, 4) * _TIMEOUT_S for _ in range(2)]

    def restart_influxdb(self) -> None:
        self.influx.stop(kill=self._chance.random() < 0.5)
        time.sleep(self._chance.uniform(0, 8))
        self.influx.start()

    def kill_service(self) -> None:
        kill(self._service, with_children=self._chance.random() < 0.5)
        self._running.close()
        self._start()

    def import_analysis(self) -> None:
        when = datetime.fromtimestamp(now() // 1000 - 20, UTC).isoformat()
        meter = f"m{self._chance.randrange(_METERS)}"
        import_days(self.site.path, {self._chance.randint(1, 7): when}, meter=meter)

    def _start(self) -> None:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._service = self._running.enter_context(
            process("run", self.site.path, "--port", 0, **pipes)
        )
        assert "The console is at" in self._service.stdout.readline()


def meter_findings(soak: Soak, store: Store, meter: str, starts: list[int]) -> Iterator[str]:
    samples = stored_samples(store, meter)
    times, good = samples["time"], np.isfinite(samples["flow"])
    if wrong := strangers(samples, soak.station.served[meter], within_ms=1000):
        yield f"{len(wrong)} samples are not the replies to their polls"
    if not good.any() or not samples["flags"][~good].all():
        yield "it has no flow at all, or a sample without a flow has no flag"
    # Time without any sample is explained only by a restart.
    for place in np.flatnonzero(np.diff(times) > _BRIDGE_MS + 5000 * _TIMEOUT_S):
        if not any(times[place] < start <= times[place + 1] for start in starts):
            yield f"nothing explains the silence after {times[place]}"
    changes = device_logs.state_changes(store, meter, BEGINNING, FOREVER)
    logged = [row["time"] for row in changes if row["state"] == "input-failed"]
    if logged != times[np.diff(good, prepend=True)].tolist():
        yield "the log of states does not show each gap's start and end"
    for link, began, ended in soak.outages:
        inside = good[(times > began) & (times < ended - 1000)]
        if link in soak.site.wiring.links_of(meter) and inside.any():
            yield f"it has a flow while {link} was down"
    steps, minutes = np.diff(times[good]), stored_totals(store, "minute", meter, BEGINNING, FOREVER)
    flow = samples["flow"][good].astype(float) / 3600
    areas, bridged = (flow[1:] + flow[:-1]) / 2 * steps / 1000, steps <= _BRIDGE_MS
    expected = [steps[bridged].sum() / 1000, areas[bridged].sum(), areas[~bridged].sum()]
    booked = [minutes[name].sum() for name in ("covered", "volume", "estimated_volume")]
    if not np.allclose(booked, expected, rtol=1e-9):
        yield f"coverage, volume and estimate are {booked} instead of {expected}"


def findings(soak: Soak, site: Site) -> list[str]:
    store = Store(site.data_dir)
    log = audit.entries(store, BEGINNING, FOREVER, None)
    starts = [entry["time"] for entry in log if entry["action"] == "calculation-started"]
    run("influx", "sync", site.path)
    return [
        *(f"{m}: {f}" for m in site.file.meters for f in meter_findings(soak, store, m, starts)),
        *verify.faults(store),
        *soak.influx.differences(site),
    ]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with TemporaryDirectory() as folder, InfluxServer(Path(folder, "influx")) as influx:
        changes = {"influxdb": {"url": influx.url, "database": "soak"}}
        changes |= {f"links.l{n}.timeout": f"{_TIMEOUT_S} s" for n in range(_LINKS)}
        changes |= {f"links.l{n}.protocol": "modbus-rtu-over-tcp" for n in range(0, _LINKS, 2)}
        site = station_site(Path(folder), _METERS, _LINKS, f"{_INTERVAL_MS} ms", changes)
        with Station(site) as station:
            soak = Soak(site, station, influx, options.seed)
            soak.run(options.seconds)
        found = findings(soak, soak.site)
        stored = Store(soak.site.data_dir).value("SELECT sum(count) FROM chunks")
    print(", ".join(f"{name}: {count}" for name, count in sorted(soak.faults.items())))
    print(f"{stored:,} samples of {_METERS} meters on record")
    print("\n".join(found) or "Samples, gaps, totals and InfluxDB all agree.")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
