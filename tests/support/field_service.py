"""Site files of several meters like the example's, and the real service on a simulated field."""

import copy
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from gasledger.config.site import load_site
from gasledger.service.live.runtime import open_service
from gasledger.storage.events.alarms import open_alarm, open_alarms
from support import sites
from support.field import UNITS, link, serving, simulate, until

_EXAMPLE = sites.example_site()
DESIGN_POINT = {"dp": 25_000.0, "pressure": 700_000.0, "temperature": 283.15}


def gas_of_day(day):
    """One of the example's seven analyses, as mole fractions."""
    header, *rows = sites.ANALYSES.read_text().splitlines()
    pairs = list(zip(header.split(","), rows[day - 1].split(","), strict=True))
    return {name: float(share) / 100 for name, share in pairs[1:]}


def iso(time):
    return datetime.fromtimestamp(time / 1000, UTC).isoformat()


def meter_on(sources, **sections):
    """The example's meter. A section that is given is merged into the example's, at any depth."""
    meter = copy.deepcopy(_EXAMPLE["meters"][sites.METER])
    for transmitter in meter["inputs"].values():
        del transmitter["source"]
    inputs = {name: {"source": source} for name, source in sources.items()}
    return _merged(_merged(meter, {"poll_interval": "100 ms", "inputs": inputs}), sections)


def points_of(device):
    return {name: {"device": device, "point": name} for name in UNITS}


def write_site(folder, **sections):
    return load_site(sites.write_site(folder, site={"site": _EXAMPLE["site"]} | sections))


def flow_computer_site(folder, **device):
    """Meter "m" on the Enron device "fc", whose slow jobs run all the time."""
    often = {f"{job}_interval": "200 ms" for job in ("clock", "archive", "event")}
    return write_site(
        folder,
        links={"line": link(timeout="30 s")},
        devices={"fc": {"link": "line", "profile": "enron-flow-computer"} | often | device},
        meters={"m": meter_on(points_of("fc"), flow_computer="fc")},
        alarms={"device-fault": {"delay": "0 s"}},
    )


def _merged(base, changes):
    both = {k for k in changes if isinstance(base.get(k), dict) and isinstance(changes[k], dict)}
    return base | changes | {key: _merged(base[key], changes[key]) for key in both}


class Running:
    def __init__(self, service, field):
        self.service, self.field = service, field
        self.ledger, self.store = service.ledger, service.ledger.store

    def active(self):
        return {(alarm.kind, alarm.subject) for alarm in open_alarms(self.store) if alarm.active}

    async def alarm(self, kind, subject, scope="meter"):
        await until(lambda: (kind, subject) in self.active(), 60)
        return open_alarm(self.store, kind, scope, subject)

    async def gone(self, kind, subject):
        await until(lambda: (kind, subject) not in self.active(), 60)

    def latest(self, meter):
        pipeline = self.service.pipeline
        return pipeline.latest[pipeline.numbers[meter]].copy()

    async def sample(self, meter, condition):
        await until(lambda: self.latest(meter)["time"] and condition(self.latest(meter)), 60)
        return self.latest(meter)

    async def ticks(self, count):
        for _ in range(count):
            before = self.service.last_tick
            await until(lambda seen=before: self.service.last_tick != seen, 60)


@asynccontextmanager
async def station(site, field=None):
    async with (
        serving(field or simulate(site.wiring)) as field,
        open_service(site) as service,
        service.polling(),
    ):
        yield Running(service, field)
