"""Faults at random beside live polling; then an audit.

Gateways drop, replies come late, InfluxDB restarts, the service is killed, its clock steps, and
edits are made and withdrawn. It needs libfaketime.

python -m benchmarks.soak [--seconds 600] [--seed 1]
"""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from gasledger.config.site import load_site
from gasledger.service.verification import verify
from gasledger.storage.database.store import Store, now
from support.clock import ShiftedClock, tidy_after_kill
from support.command import kill, process, run, run_json
from support.influx.server import InfluxServer
from support.sites import import_days
from support.station import Station, station_site

from .soak_audit import INTERVAL_MS, TIMEOUT_S, Edit, Excursion, Story, meter_findings

_METERS, _LINKS = 40, 8
_EDITED_METERS = 4  # few, so that edits overlap
_STEPS_S = (3, 20, 1800, 86400, 365 * 86400)
_UNNOTICED_STEP_MS = 5000
_WHY = ("--reason", "a soak")


class Soak:
    def __init__(self, site: Path, station: Station, influx: InfluxServer, seed: int) -> None:
        self.site, self.station, self.influx = load_site(site), station, influx
        self.faults: Counter[str] = Counter()
        self.found: list[str] = []
        self.story, self._clock = Story(), ShiftedClock(site.parent)
        self._chance, self._running = random.Random(seed), ExitStack()

    def run(self, seconds: float) -> None:
        faults = [self.drop_gateway, self.answer_late, self.answer_late]
        faults += [self.restart_influxdb, self.kill_service, self.import_analysis]
        faults += [self.step_clock, self.step_clock, self.edit_input, self.hold_input]
        faults += [self.substitute_volume, self.withdraw_edit]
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
        self.story.outages.append((link, began, now()))
        self.station.call(self.station.field.restore(link))

    def answer_late(self) -> None:
        for meter in self._chance.sample(list(self.site.wiring.meters.values()), 5):
            unit = self.station.field.unit(meter.points[0].link, meter.points[0].unit_id)
            unit.next_delays += [self._chance.uniform(1.1, 4) * TIMEOUT_S for _ in range(2)]

    def restart_influxdb(self) -> None:
        self.influx.stop(kill=self._chance.random() < 0.5)
        time.sleep(self._chance.uniform(0, 8))
        self.influx.start()

    def kill_service(self) -> None:
        kill(self._service, with_children=self._chance.random() < 0.5)
        self.story.kills.append(now())
        tidy_after_kill(self._service.pid)
        self._running.close()
        self._start()

    def import_analysis(self) -> None:
        when = _iso(now() // 1000 * 1000 - 20_000)
        meter = f"m{self._chance.randrange(_METERS)}"
        import_days(self.site.path, {self._chance.randint(1, 7): when}, meter=meter)

    def step_clock(self) -> None:
        """Away and, some polls later, back: each is a step."""
        seconds, began = self._chance.choice(_STEPS_S) * self._chance.choice((-1, 1)), now()
        self._clock.shift(seconds)
        time.sleep(self._chance.uniform(3, 8))
        self._clock.shift(0)
        self.story.excursions.append(Excursion(began, now(), 1000 * seconds))

    def edit_input(self) -> None:
        scale, value = self._chance.randint(90, 110) / 100, self._chance.randint(5, 20)
        kind, number, options = self._chance.choice(
            [
                ("scale", scale, ("--scale", scale)),
                ("value", value, ("--value", f"{value}kPa")),
                ("discard", 0, ("--discard",)),
            ]
        )
        self._edit(kind, number, "--input", "dp", *options)

    def substitute_volume(self) -> None:
        volume = self._chance.randint(1, 40)
        self._edit("volume", volume, "--volume", f"{volume}m3")

    def hold_input(self) -> None:
        meter, value, seconds = self._edited_meter(), *self._chance.sample(range(5, 20), 2)
        what = ("--input", "dp", "--value", f"{value}kPa", "--for", f"{seconds}s")
        asked = now()
        entry = run_json("input", "constant", self.site.path, "--meter", meter, *what, *_WHY)
        # The store dates it, so the start is read back.
        listed = run_json("entries", self.site.path, "--meter", meter)
        (text,) = [each["start"] for each in listed if each["entry"] == entry["entry"]]
        start = round(1000 * datetime.fromisoformat(text).timestamp())
        if not asked <= start <= now() + _UNNOTICED_STEP_MS:
            self.found.append(f"{meter}: a hold asked for at {_iso(asked)} starts at {text}")
        self.story.edits[entry["entry"]] = Edit(meter, start, start + 1000 * seconds, "hold", value)

    def withdraw_edit(self) -> None:
        if self.story.edits:
            entry = self._chance.choice(list(self.story.edits))
            run("withdraw", self.site.path, "--entry", entry, *_WHY)
            del self.story.edits[entry]

    def _edit(self, kind: str, value: float, *options: object) -> None:
        """Up to the present, as a rule, where it meets polls that are not booked yet."""
        meter, end = self._edited_meter(), now() - self._chance.choice((0, 0, 30_000))
        start = end - self._chance.randint(2000, 90_000)
        span = ("--meter", meter, "--from", _iso(start), "--to", _iso(end))
        entry = run_json("edit", self.site.path, *span, *options, *_WHY)["entry"]
        self.story.edits[entry] = Edit(meter, start, end, kind, value)

    def _edited_meter(self) -> str:
        return f"m{self._chance.randrange(_EDITED_METERS)}"

    def _start(self) -> None:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._service = self._running.enter_context(
            process("run", self.site.path, "--port", 0, env=self._clock.environment, **pipes)
        )
        assert "The console is at" in self._service.stdout.readline()


def _iso(moment: int) -> str:
    return datetime.fromtimestamp(moment / 1000, UTC).isoformat(timespec="milliseconds")


def findings(soak: Soak) -> list[str]:
    site, store, found = soak.site, Store(soak.site.data_dir), list(soak.found)
    for meter, replies in soak.station.served.items():
        (link,) = site.wiring.links_of(meter)
        found += [f"{meter}: {f}" for f in meter_findings(soak.story, store, meter, link, replies)]
    run("influx", "sync", site.path)
    return [*found, *verify.faults(store), *soak.influx.differences(site)]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with TemporaryDirectory() as folder, InfluxServer(Path(folder, "influx")) as influx:
        changes = {"influxdb": {"url": influx.url, "database": "soak"}}
        changes |= {f"links.l{n}.timeout": f"{TIMEOUT_S} s" for n in range(_LINKS)}
        changes |= {f"links.l{n}.protocol": "modbus-rtu-over-tcp" for n in range(0, _LINKS, 2)}
        site = station_site(Path(folder), _METERS, _LINKS, f"{INTERVAL_MS} ms", changes)
        with Station(site) as station:
            soak = Soak(site, station, influx, options.seed)
            soak.run(options.seconds)
        found = findings(soak)
        stored = Store(soak.site.data_dir).value("SELECT sum(count) FROM chunks")
    print(", ".join(f"{name}: {count}" for name, count in sorted(soak.faults.items())))
    print(f"{stored:,} samples of {_METERS} meters on record")
    print("\n".join(found) or "Samples, gaps, edits, totals and InfluxDB all agree.")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
